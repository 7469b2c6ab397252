"""The product as users get it, away from the checkout."""

import json
import os
import re
import subprocess
import sys
import venv
import zipfile
from concurrent.futures import ThreadPoolExecutor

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
def installed(tmp_path_factory):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    folder = tmp_path_factory.mktemp("installed")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, cwd=ROOT)
    sources = {"wheel": next(folder.glob("*.whl")), "git": f"git+{ROOT.as_uri()}"}

    def install(name):
        venv.create(folder / name, with_pip=True)
        python = folder / name / PROGRAMS / "python"
        run(
            python,
            "-m",
            "pip",
            "install",
            "--no-compile",
            "--constraint",
            LOCK,
            sources[name],
            cwd=folder,
        )

    with ThreadPoolExecutor() as pool:
        list(pool.map(install, sources))
    return folder


@pytest.mark.parametrize(("source", "amplifier"), [("wheel", "actichamp"), ("git", "biosemi")])
def test_the_headless_demo_runs_and_replays(installed, tmp_path, source, amplifier):
    wordloop = installed / source / PROGRAMS / "wordloop"
    options = ["--headless", "--amplifier", amplifier, "--data-dir", "data", "--json"]
    demo = json.loads(run(wordloop, "demo", *options, cwd=tmp_path))
    assert (demo["n_predictions"], demo["n_tracking_updates"] >= 3) == (4, True)
    replayed = json.loads(
        run(wordloop, "replay", demo["session"], "--verify", "--json", cwd=tmp_path)
    )
    assert (replayed["identical"], replayed["n_predictions"]) == (True, 4)


def test_the_wheel_holds_four_packages_and_the_pages(installed):
    with zipfile.ZipFile(next(installed.glob("*.whl"))) as wheel:
        names = wheel.namelist()
    assert {name.split("/")[0] for name in names if "dist-info" not in name} == {
        f"wordloop_{part}" for part in ("acquisition", "models", "stimuli", "server")
    }
    assert "wordloop_server/web/console/views/naming.js" in names


def test_the_lock_file_pins_versions_and_holds_no_address():
    assert all(
        re.fullmatch(r"[\w.-]+==[\w.]+( ; [^/:]+)?", line) for line in LOCK.read_text().splitlines()
    )
