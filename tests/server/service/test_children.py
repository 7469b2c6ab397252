"""Helper processes, under a code page that is not UTF-8."""

import os

import pytest

from tests.support.processes import serving, until

CRASHING = """
import os
from wordloop_stimuli.neuromodulation.driver import Driver
class Box(Driver):
    settings = ["burst"]
    def __init__(self, options): self.how = options["how"]
    def deliver(self, permit): pass
    def __enter__(self):
        if self.how == "crash":
            os._exit(7)
        raise OSError("Gerät Ω fehlt")
"""


@pytest.mark.realtime
def test_drivers_connect_from_any_path_and_never_fail_silently(tmp_path, monkeypatch):
    (tmp_path / "lab.py").write_text(CRASHING, encoding="utf-8")
    (tmp_path / "lab-1.dist-info").mkdir()
    (tmp_path / "lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1\n")
    (tmp_path / "lab-1.dist-info/entry_points.txt").write_text(
        "[wordloop.drivers]\nlab = lab:Box\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    with serving("serve", tmp_path / "Müller Łódź") as served:
        served.call("POST", "/devices", {"name": "good", "driver": "virtual"})
        for how in ("crash", "complain"):
            served.call("POST", "/devices", {"name": how, "driver": "lab", "options": {"how": how}})
        until(lambda: served.state["gate"]["devices"] == ["good"], 60)
        until(lambda: len(served.state["notices"]) == 2, 60)
        assert sorted(notice["message"] for notice in served.state["notices"]) == [
            "The driver of crash ended with the code 7. It is being started again.",
            "complain cannot be used: Gerät Ω fehlt",
        ]
