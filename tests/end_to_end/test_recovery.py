import json

import numpy as np
import pytest
import soundfile
from prometheus_client.parser import text_string_to_metric_families

from tests.support.kills import kill_at_random
from tests.support.processes import until, wordloop_json


@pytest.mark.realtime
def test_random_kills_lose_no_label_and_no_sample(demo_dir):
    found = kill_at_random(demo_dir, ["web", "daemon", "web", "daemon"], seed=5)
    assert (found.lost_before_kill, found.gaps) == ([0, 0], [])
    assert found.n_labels > 0
    assert (found.n_labels_lost, found.n_unanswered, found.replayed["differences"]) == (0, 0, [])


def test_a_block_goes_on_where_it_was_after_the_daemon_dies(visit):
    visit.start_block(2)
    visit.score_next("phonemic")
    visit.served.child("wordloop_server.daemon").kill()
    paused = until(
        lambda: (a := visit.served.state["activity"]) and a["phase"] == "paused" and a, 60
    )
    assert (paused["n_done"], paused["n_total"]) == (1, 2)
    until(lambda: visit.served.state["amplifier"]["state"] == "flowing")
    visit.served.call("PATCH", "/session/naming", {"action": "resume"})
    visit.score_next()
    assert [trial["outcome"] for trial in visit.trials] == ["phonemic", "correct"]
    until(lambda: visit.served.state["health"]["n_timed"])
    families = text_string_to_metric_families(visit.served.http.get("/metrics").text)
    told = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert told["wordloop_prediction_latency_seconds_count",] == 1  # since the daemon's restart
    assert told["wordloop_prediction_latency_seconds", "0.5"] > 0
    assert told["wordloop_samples_total",] > 500 * 2
    assert ("wordloop_backlog_seconds", "disk") in told


def test_replay_notices_any_change_and_takes_another_model(visit, tmp_path):
    visit.show()
    # The clip outlasts its score, and the room's noise in it is not turned up to a roar.
    clip, rate = soundfile.read(visit.folder.response_file(1))
    assert len(clip) / rate > 2.5
    assert 0 < clip[: rate // 2].std() < 0.015
    visit.served.call("POST", "/session/story", {"story": "the-blue-bicycle"})
    until(lambda: len(visit.served.get(f"/sessions/{visit.session}/tracking")) >= 2)
    visit.served.call("POST", "/session/end")
    session, live = visit.folder.path, visit.served.get(f"/sessions/{visit.session}/tracking")
    assert wordloop_json("replay", session, "--verify")["n_tracking_updates"] == len(live)
    followed = wordloop_json("story", "follow", session)["updates"]
    assert [update["bands"] for update in followed] == [update["bands"] for update in live]

    model = json.loads(next(session.glob("models/*")).read_text(encoding="utf-8"))
    model["words"]["offset"] += 1
    (tmp_path / "bolder.json").write_text(json.dumps(model))
    bolder = wordloop_json("replay", session, "--model", tmp_path / "bolder.json")
    assert not bolder["identical"]
    assert bolder["predictions"][0]["p_correct"] > visit.trials[0]["p_correct"]

    samples = np.fromfile(session / "recording.eeg", "<f4").reshape(-1, 42)
    samples[::50, 5] += 0.001
    samples.tofile(session / "recording.eeg")
    differences = wordloop_json("replay", session, "--verify", code=1)["differences"]
    assert {difference.split()[0] for difference in differences} == {"Prediction", "Tracking"}
