import contextlib
import json
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.support.processes import serving, until, wordloop_json
from tests.support.visit import screen


@pytest.mark.skipif(sys.platform != "linux", reason="it reaches a pipe through /proc")
def test_the_web_process_can_die_without_costing_a_sample_or_a_label(visit):
    visit.start_block(2)
    visit.score_next("phonemic")
    daemon, amplifier = (
        visit.served.child(f"wordloop_server.{name}") for name in ("daemon", "demo.amplifier")
    )
    # The demo's amplifier ends when its input closes, so this holds the input open.
    with Path(f"/proc/{amplifier.pid}/fd/0").open("wb"):
        visit.served.process.kill()
        try:
            with (
                serving("serve", visit.served.data_dir) as again,
                contextlib.closing(screen(again)),
            ):
                visit.served = again
                assert again.state["session"]["id"] == visit.session
                assert (again.state["activity"]["phase"], again.state["activity"]["n_done"]) == (
                    "paused",
                    1,
                )
                again.call("PATCH", "/session/naming", {"action": "resume"})
                visit.score_next()
                assert [trial["outcome"] for trial in visit.trials] == ["phonemic", "correct"]
                again.call("POST", "/session/end")
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                daemon.kill()
    recording = visit.folder.recording()
    counter = recording.read(0, recording.n_samples)[:, recording.layout.columns("counter")[0]]
    assert set(np.diff(counter)) == {1}
    assert wordloop_json("replay", visit.folder.path, "--verify")["n_predictions"] == 2


def test_replay_notices_any_change_and_takes_another_model(visit, tmp_path):
    visit.show()
    visit.served.call("POST", "/session/story", {"story": "the-blue-bicycle"})
    until(lambda: len(visit.served.get(f"/sessions/{visit.session}/tracking")) >= 2)
    visit.served.call("POST", "/session/end")
    session, live = visit.folder.path, visit.served.get(f"/sessions/{visit.session}/tracking")
    assert wordloop_json("replay", session, "--verify")["n_tracking_updates"] == len(live)
    followed = wordloop_json("story", "follow", session)["updates"]
    assert [update["bands"] for update in followed] == [update["bands"] for update in live]

    model = json.loads(next(session.glob("models/*")).read_text(encoding="utf-8"))
    model["readout"]["offset"] += 1
    (tmp_path / "bolder.json").write_text(json.dumps(model))
    bolder = wordloop_json("replay", session, "--model", tmp_path / "bolder.json")
    assert not bolder["identical"]
    assert bolder["predictions"][0]["p_correct"] > visit.trials[0]["p_correct"]

    samples = np.fromfile(session / "eeg.eeg", "<f4").reshape(-1, 42)
    samples[::50, 5] += 0.001
    samples.tofile(session / "eeg.eeg")
    differences = wordloop_json("replay", session, "--verify", code=1)["differences"]
    assert {difference.split()[0] for difference in differences} == {"Prediction", "Tracking"}
