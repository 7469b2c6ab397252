"""The product as users get it, away from the checkout."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import venv
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.support.data import ROOT
from wordloop_stimuli.speech.transcript import read_textgrid

LOCK = ROOT / "deploy" / "requirements.lock"
PROGRAMS = "Scripts" if os.name == "nt" else "bin"
BARE = {"PIP_NO_CACHE_DIR": "1", "UV_NO_CACHE": "1", "CC": "false", "CXX": "false"}
"""A machine with no cache and no compiler."""
PLATFORMS = ["x86_64-pc-windows-msvc", "aarch64-apple-darwin", "x86_64-manylinux_2_28"]
COSTLY = pytest.mark.costly("installs")
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("installing")]


def pythons_here():
    """This one, and all that pyenv or the path has, by version."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    programs = [sys._base_executable, *sorted(pyenv.glob("versions/*/bin/python"))]
    programs += filter(
        None, (shutil.which(f"python3.{minor}", path=os.defpath) for minor in range(6, 15))
    )
    asking = "import sys; print('%d.%d.%d' % sys.version_info[:3])"
    return {subprocess.check_output([p, "-c", asking], text=True).strip(): p for p in programs}


PYTHONS = pythons_here()
SUPPORTED = {
    version.rpartition(".")[0]: version
    for version in sorted(PYTHONS, key=Version, reverse=True)
    if re.match(r"3\.1[1-4]\.", version)
}
"""The oldest release here of each supported Python."""
OLDEST, *OTHERS = sorted(SUPPORTED.values(), key=Version)


def run(*command, cwd, code=0, lowly=False):
    """Installing is `lowly`, so that it leaves the cores to tests that run against the clock."""
    outside = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        [*["nice", "-n", "8"] * (lowly and os.name != "nt"), *map(str, command)],
        cwd=cwd,
        env=outside | BARE,
        capture_output=True,
        text=True,
    )
    assert done.returncode == code, done.stderr
    return done


def check_the_demo(*wordloop, cwd, amplifier="actichamp"):
    options = ["--headless", "--amplifier", amplifier, "--data-dir", "data", "--json"]
    demo = json.loads(run(*wordloop, "demo", *options, cwd=cwd).stdout)
    assert (demo["n_predictions"], demo["n_tracking_updates"] >= 3) == (4, True)
    replayed = run(*wordloop, "replay", demo["session"], "--verify", "--json", cwd=cwd, lowly=True)
    assert json.loads(replayed.stdout)["identical"]


@pytest.fixture
def checkout():
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return ROOT


@pytest.fixture
def scratch(tmp_path):
    """Each environment takes a gigabyte, and pytest would keep three runs of them."""
    yield tmp_path
    shutil.rmtree(tmp_path, ignore_errors=True)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, cwd=ROOT, lowly=True)
    return next(folder.glob("*.whl"))


@COSTLY
@pytest.mark.parametrize("platform", PLATFORMS)
@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14"])
def test_the_lock_resolves_from_wheels_alone(python, platform, monkeypatch):
    monkeypatch.setenv("MACOSX_DEPLOYMENT_TARGET", "14.0")
    uv = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--extra", "dev"]
    target = ["--python-version", python, "--python-platform", platform, "--only-binary", ":all:"]
    plain = ["--constraint", LOCK, "--no-header", "--no-annotate"]
    resolved = set(run(*uv, *target, *plain, cwd=ROOT, lowly=True).stdout.split())
    assert len(resolved) > 100
    assert resolved <= set(LOCK.read_text().split())
    assert any(pin.startswith("pocketsphinx") for pin in resolved) == (python != "3.14")


@pytest.mark.parametrize(
    "version", [OLDEST, *(pytest.param(version, marks=COSTLY) for version in OTHERS)]
)
def test_a_new_clone_runs_the_demo(version, checkout, shared, scratch):
    run("git", "clone", "--quiet", checkout, scratch / "new clone", cwd=scratch)
    wordloop = [PYTHONS[version], scratch / "new clone/deploy/run.py"]
    run(*wordloop, "demo", "--help", cwd=scratch, lowly=True)
    check_the_demo(*wordloop, cwd=scratch)
    # Pythons differ in their release of pocketsphinx.
    (scratch / "text.txt").write_text("in being comparatively modern")
    files = [shared / "speech/LJ001-0002.wav", "text.txt", "--out", "aligned.TextGrid"]
    run(*wordloop, "story", "align", *files, cwd=scratch, lowly=True)
    ours, its = (
        [word.start for word in read_textgrid(path).words]
        for path in (scratch / "aligned.TextGrid", shared / "speech/LJ001-0002.TextGrid")
    )
    assert ours == pytest.approx(its, abs=0.08)


def test_a_python_that_is_too_old_is_told_so():
    """This one pretends to be old, so that it is tried even where there is no old one."""
    pretending = "import sys; sys.version_info, sys.version = (3, 10, 1), '3.10.1'; "
    commands = {"3.10.1": [sys.executable, "-c", f"{pretending}exec(open('deploy/run.py').read())"]}
    for version, program in PYTHONS.items():
        if Version(version) < Version("3.11"):
            commands[version] = [program, "deploy/run.py"]
    for version, command in commands.items():
        told = run(*command, "demo", cwd=ROOT, code=1).stderr
        assert told == f"wordloop needs Python 3.11 to 3.14. This is Python {version}.\n"


@COSTLY
def test_pip_installs_it_from_a_wheel_and_from_git(wheel, checkout, scratch):
    """With no lock file, so these are the newest releases that the project allows."""
    venv.create(scratch / "empty", with_pip=True)
    python, wordloop = (scratch / "empty" / PROGRAMS / name for name in ("python", "wordloop"))
    install = ["-m", "pip", "install", "--no-compile", "--only-binary", ":all:"]
    for source, amplifier in ((wheel, "biosemi"), (f"git+{checkout.as_uri()}", "rda")):
        (folder := scratch / amplifier).mkdir()
        run(python, *install, source, cwd=folder, lowly=True)
        check_the_demo(wordloop, cwd=folder, amplifier=amplifier)
        run(python, "-m", "pip", "uninstall", "--yes", "wordloop", cwd=folder, lowly=True)
        assert not wordloop.exists()


def test_without_pocketsphinx_only_its_features_refuse(shared, tmp_path):
    """As on Python 3.14, for which it has no wheel."""
    without = "import sys; sys.modules['pocketsphinx'] = None"
    wordloop = [
        sys.executable,
        "-c",
        f"{without}; from wordloop_server.cli.main import main; main()",
    ]
    (tmp_path / "text.txt").write_text("in being comparatively modern")
    files = [shared / "speech/LJ001-0002.wav", "text.txt", "--out", "aligned.TextGrid"]
    refused = run(*wordloop, "story", "align", *files, cwd=tmp_path, code=2).stderr
    assert "pocketsphinx, which has no wheel for Python" in refused
    check_the_demo(*wordloop, cwd=tmp_path)


def test_the_wheel_holds_five_packages_and_the_pages(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    assert {name.split("/")[0] for name in names if "dist-info" not in name} == {
        f"wordloop{part}" for part in ("", "_acquisition", "_models", "_stimuli", "_server")
    }
    assert {
        "wordloop_server/web/console/views/run.js",
        "wordloop_server/reports/visit_report.html",
        "wordloop/naming/__init__.pyi",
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
