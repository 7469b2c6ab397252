"""A Stop that someone was told of holds, whatever the daemon was doing."""

import json
import time

import psutil
import pytest

from tests.support.processes import serving, stop_command, until


def reaches(*options):
    return json.loads(stop_command(*options, "--json")) == {"reached_daemon": True}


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

        assert reaches("--data-dir", first.data_dir)
        assert stopped_and_released() == [True, False]
        for wrong_folder in ([], ["--data-dir", tmp_path / "mistyped"]):
            assert reaches(*wrong_folder)
            assert stopped_and_released() == [True, True]

        daemon = psutil.Process(first.child("wordloop_server.daemon").pid)
        daemon.suspend()
        try:
            assert "did NOT confirm" in stop_command("--data-dir", first.data_dir, code=1)
        finally:
            daemon.resume()
        until(lambda: first.state["gate"]["state"] == "stopped")

        # With no data folder, there is no address, no latch and no list of who is signed in.
        second.data_dir.rename(tmp_path / "unplugged")
        assert second.call("POST", "/stimulation/stop")["state"] == "stopped"
        assert second.state["gate"]["reason"] == "stopped by owner"
        stranger = second.http.post("/api/stimulation/stop", headers={"Authorization": "Bearer x"})
        assert stranger.status_code == 401
        (tmp_path / "unplugged").rename(second.data_dir)
        until((second.data_dir / "stopped").exists)
        second.call("POST", "/stimulation/release")
        second.data_dir.rename(tmp_path / "unplugged")
        assert reaches("--data-dir", second.data_dir)
        until(lambda: second.state["gate"]["state"] == "stopped")
