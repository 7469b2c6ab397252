"""The product as users get it, away from the checkout."""

import json
import os
import re
import subprocess
import sys
import venv
import zipfile

import pytest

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


def test_the_wheel_runs_the_headless_demo_and_a_git_install_replays_it(wheel, tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    venv.create(tmp_path / "clean")
    python, wordloop = (tmp_path / "clean" / PROGRAMS / name for name in ("python", "wordloop"))
    install = [sys.executable, "-m", "pip", "--python", python, "install", "--no-compile"]
    run(*install, "--constraint", LOCK, wheel, cwd=tmp_path)
    options = ["--headless", "--amplifier", "biosemi", "--data-dir", "data", "--json"]
    demo = json.loads(run(wordloop, "demo", *options, cwd=tmp_path))
    assert (demo["n_predictions"], demo["n_tracking_updates"] >= 3) == (4, True)

    run(*install, "--force-reinstall", "--no-deps", f"git+{ROOT.as_uri()}", cwd=tmp_path)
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


def test_the_lock_file_pins_versions_and_holds_no_address():
    assert all(
        re.fullmatch(r"[\w.-]+==[\w.]+( ; [^/:]+)?", line) for line in LOCK.read_text().splitlines()
    )
