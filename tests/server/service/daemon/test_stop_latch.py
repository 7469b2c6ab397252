"""A Stop that someone was told of holds, whatever the daemon was doing."""

import time

import psutil
import pytest

from tests.support.processes import serving, until, wordloop, wordloop_json


@pytest.mark.realtime
def test_stop_reaches_every_gate_and_fails_aloud_where_it_cannot(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "default"))
    with serving("serve", tmp_path / "a") as first, serving("serve", tmp_path / "b") as second:

        def stopped_and_released():
            time.sleep(0.5)  # for the daemons' next reports
            states = [served.state["gate"]["state"] for served in (first, second)]
            for served in (first, second):
                served.call("POST", "/stimulation/release")
            return [state == "stopped" for state in states]

        assert wordloop_json("stop", "--data-dir", first.data_dir) == {"reached_daemon": True}
        assert stopped_and_released() == [True, False]
        for wrong_folder in ([], ["--data-dir", tmp_path / "mistyped"]):
            assert wordloop_json("stop", *wrong_folder) == {"reached_daemon": True}
            assert stopped_and_released() == [True, True]

        daemon = psutil.Process(first.child("wordloop_server.daemon").pid)
        daemon.suspend()
        try:
            assert (
                "did NOT confirm" in wordloop("stop", "--data-dir", first.data_dir, code=1).stdout
            )
        finally:
            daemon.resume()
        until(lambda: first.state["gate"]["state"] == "stopped")
