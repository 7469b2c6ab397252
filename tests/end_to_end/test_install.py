"""The product as users get it, away from the checkout."""

import ast
import json
import os
import re
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.data import ROOT

LOCK = ROOT / "deploy" / "requirements.lock"
PROGRAMS = "Scripts" if os.name == "nt" else "bin"


def run(*command, cwd):
    outside = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=outside, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


@pytest.mark.realtime
def test_the_wheel_runs_the_headless_demo_and_a_git_install_replays_it(wheel, tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    venv.create(tmp_path / "clean")
    python, wordloop = (tmp_path / "clean" / PROGRAMS / name for name in ("python", "wordloop"))
    # The dependencies are borrowed, which spares a minute. The checkout's own path file is not.
    packages = run(
        python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))", cwd=tmp_path
    )
    Path(packages.strip(), "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    install = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        "--ignore-installed",
    ]
    run(*install, wheel, cwd=tmp_path)
    where = run(python, "-c", "import wordloop_server as w; print(w.__file__)", cwd=tmp_path)
    assert Path(where.strip()).is_relative_to(tmp_path)
    options = ["--headless", "--amplifier", "biosemi", "--data-dir", "data", "--json"]
    demo = json.loads(run(wordloop, "demo", *options, cwd=tmp_path))
    assert (demo["n_predictions"], demo["n_tracking_updates"] >= 3) == (4, True)

    run(*install, "--no-build-isolation", f"git+{ROOT.as_uri()}", cwd=tmp_path)
    replayed = json.loads(
        run(wordloop, "replay", demo["session"], "--verify", "--json", cwd=tmp_path)
    )
    assert (replayed["identical"], replayed["n_predictions"]) == (True, 4)


def test_the_wheel_holds_four_packages_and_the_pages(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    assert {name.split("/")[0] for name in names if "dist-info" not in name} == {
        f"wordloop_{part}" for part in ("acquisition", "models", "stimuli", "server")
    }
    assert {
        "wordloop_server/web/console/views/run.js",
        "wordloop_server/review/report.html",
    } < names


def test_all_that_the_source_imports_is_a_declared_dependency(wheel):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    listed = [*project["dependencies"], *extras["cluster"], *extras["transformer"]]
    declared = {canonicalize_name(Requirement(line).name) for line in listed}
    with zipfile.ZipFile(wheel) as archive:
        trees = [
            ast.parse(archive.read(name)) for name in archive.namelist() if name.endswith(".py")
        ]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {name.name for node in nodes if isinstance(node, ast.Import) for name in node.names}
    outside = {m.partition(".")[0] for m in modules if not m.startswith("wordloop")}
    providers = packages_distributions()
    assert [
        module
        for module in outside - sys.stdlib_module_names
        if not declared & set(map(canonicalize_name, providers.get(module, [module])))
    ] == []


def test_the_lock_file_pins_versions_and_holds_no_address():
    assert all(
        re.fullmatch(r"[\w.-]+==[\w.]+( ; [^/:]+)?", line) for line in LOCK.read_text().splitlines()
    )
