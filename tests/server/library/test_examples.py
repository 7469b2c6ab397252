"""Each example goes from public files to a figure."""

import re
import runpy
import sys

import pytest
from matplotlib import image, pyplot

from tests.support.data import ROOT

pytestmark = pytest.mark.slow
RUNS = [f"trials/S004R{run:02}.edf" for run in (3, 4, 7)]
STORY = ["listening/S7.vhdr", "listening/envelope.wav"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(ROOT / "docs/examples" / f"{name}.py"), run_name="__main__")
        (figure,) = tmp_path.glob("*.png")
        assert image.imread(figure).std() > 0.05
        return capsys.readouterr().out

    yield run
    pyplot.close("all")


@pytest.mark.parametrize(
    ("name", "files", "figure", "least"),
    [
        ("naming_from_a_recording", RUNS, "AUC on the later run:", 0.8),
        ("naming_in_scikit_learn", RUNS, "Held-out AUC:", 0.8),
        ("tracking_a_story", STORY, "Broadband: r", 0.09),
        ("coming_from_mtrfpy_or_eelbrain", STORY, "best r", 0.09),
    ],
)
def test_on_public_eeg(run, shared, name, files, figure, least):
    printed = run(name, *(shared / file for file in files))
    assert min(map(float, re.findall(rf"{figure} ([\d.]+)", printed))) > least


def test_on_a_session_that_a_release_stored(run, stored_v1):
    printed = run("replaying_a_session", *stored_v1.glob("sessions/*"))
    assert "DEMO-32" in printed
    assert "tracking updates (simulated data)" in printed
