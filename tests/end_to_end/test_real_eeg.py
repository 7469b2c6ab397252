"""The commands, on public recordings."""

import csv

import mne
import numpy as np
import pytest
import soundfile
from sklearn.metrics import roc_auc_score

from tests.support.live import play_live
from tests.support.processes import wordloop, wordloop_json
from tests.support.speech import word_onset_errors


@pytest.fixture(scope="module")
def calibrated(shared, tmp_path_factory):
    model = tmp_path_factory.mktemp("model") / "S004.json"
    return model, wordloop_json(
        "naming", "calibrate", shared / "trials/S004_calibration.csv", "--out", model
    )


def test_the_claim_at_calibration_holds_on_later_runs(shared, calibrated):
    model, claim = calibrated
    assert (claim["validated"], claim["n_trials"]) == (True, 87)
    assert claim["auc_interval"][0] < claim["auc"] < claim["auc_interval"][1]
    assert claim["p_value"] == 1 / 201
    assert claim["best_ete"]["end"] < claim["decision_time"] < 1
    table = shared / "trials/S004_later.csv"
    later = wordloop_json("naming", "predict", table, "--model", model)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [p["onset"] for p in later["predictions"]] == [float(row["onset"]) for row in rows]
    auc = roc_auc_score(
        [row["outcome"] == "correct" for row in rows],
        [p["p_correct"] for p in later["predictions"]],
    )
    assert auc > claim["auc"] - 0.05
    assert later["watch"]["status"] == "working"
    own = wordloop_json(
        "naming", "predict", shared / "trials/S004_calibration.csv", "--model", model
    )
    assert own["watch"] is None


@pytest.mark.realtime
def test_a_run_played_over_lsl_gives_subscribers_what_predict_gives(shared, calibrated, tmp_path):
    """The run's first 23 s. `bench live` plays a whole one."""
    raw = mne.io.read_raw_edf(shared / "trials/S004R08.edf", verbose="error").crop(0, 23)
    raw.save(tmp_path / "run_raw.fif", fmt="double", verbose="error")
    onsets = raw.annotations.onset
    (tmp_path / "t.csv").write_text(
        "recording,onset\n" + "".join(f"run_raw.fif,{onset}\n" for onset in onsets)
    )
    expected = wordloop_json("naming", "predict", tmp_path / "t.csv", "--model", calibrated[0])[
        "predictions"
    ]
    on_lsl, on_socket, session = play_live(
        tmp_path / "run_raw.fif", calibrated[0], tmp_path, len(onsets)
    )
    assert on_lsl == on_socket
    assert [(p["p_correct"], p["reason"]) for p in on_lsl] == [
        (p["p_correct"], p["reason"]) for p in expected
    ]
    assert [p["reason"] for p in on_lsl] == ["gap"] + [None] * 5
    assert [p["decision_time"] - p["onset_time"] for p in on_lsl[1:]] == pytest.approx(
        [159 / 160] * 5, abs=1e-4
    )
    assert wordloop_json("replay", session, "--verify")["n_predictions"] == 5
    again = wordloop_json("naming", "predict", session, "--model", calibrated[0])["predictions"]
    assert [p["p_correct"] for p in again] == [p["p_correct"] for p in expected]


def test_explore_writes_the_published_analysis(shared, tmp_path):
    found = wordloop_json(
        "naming", "explore", shared / "trials/S004_calibration.csv", "--out", tmp_path
    )
    assert found["accuracy"] > found["chance_ceiling"] > 0.65
    assert int(found["best_ete"]["electrode"][-1]) % 2 == 1
    assert found["best_ete"]["end"] - found["best_ete"]["start"] > 0.0099
    assert {path.stem for path in tmp_path.iterdir()} == {
        "accuracy",
        "p_raw",
        "p_fdr",
        "auroc_p_fdr",
        "best_ete",
        "etes",
        "summary",
    }
    assert len((tmp_path / "etes.csv").read_text().splitlines()) == 1 + 23 * (221 + 261)


@pytest.mark.parametrize("listener", ["S2", "S7"])
def test_story_follow_finds_tracking_and_none_against_a_reversed_envelope(
    shared, tmp_path, listener
):
    table = shared / f"listening/{listener}_parts.csv"
    updates = wordloop_json("story", "follow", table)["updates"]
    assert [update["time"] for update in updates] == list(range(2, 501, 2))
    band = updates[-1]["bands"]["broadband"]
    assert band["significant"]
    assert all(u["significant"] and u["p_value"] <= 0.05 for u in updates if u["time"] >= 120)
    assert band["r"] == pytest.approx(
        np.mean(sorted(band["r_by_electrode"].values())[-5:]), abs=1e-4
    )
    envelope, rate = soundfile.read(shared / "listening/envelope.wav")
    soundfile.write(tmp_path / "envelope.wav", envelope[::-1], rate, "FLOAT")
    recording = shared / f"listening/{listener}.vhdr"
    (tmp_path / "parts.csv").write_text(table.read_text().replace(recording.name, str(recording)))
    updates = wordloop_json("story", "follow", tmp_path / "parts.csv")["updates"]
    assert not any(band["significant"] for update in updates for band in update["bands"].values())
    assert not any(update["significant"] for update in updates)


def test_a_template_of_one_listener_serves_another_and_never_the_same(shared, tmp_path):
    """Each listener's first two parts."""
    for name in ("S2", "S7"):
        rows = (shared / f"listening/{name}_parts.csv").read_text().splitlines()[:3]
        table = "\n".join(rows).replace("envelope.wav", f"{shared}/listening/envelope.wav")
        (tmp_path / f"{name}.csv").write_text(
            table.replace(f"{name}.vhdr", f"{shared}/listening/{name}.vhdr")
        )
    template = tmp_path / "template.json"
    wordloop("story", "template", tmp_path / "S7.csv", "--out", template)
    found = wordloop_json("story", "follow", tmp_path / "S2.csv", "--template", template)
    assert found["updates"][-1]["significant"]
    refused = wordloop("story", "follow", tmp_path / "S7.csv", "--template", template, code=2)
    assert "would be circular" in refused.stderr


def test_inspect(shared):
    found = wordloop_json("inspect", shared / "formats/bdf/test.bdf")
    assert (found["sfreq"], found["n_samples"]) == (2048, 2048)
    assert [channel["role"] for channel in found["channels"]] == ["eeg"] * 64 + ["aux"] * 8 + [
        "trigger"
    ]
    assert [event["label"] for event in found["events"]] == ["128"]


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        ("inspect absent.edf", "absent.edf: there is no such file"),
        ("replay {data}/trials", "session.json"),
        (
            "naming predict {data}/trials/S004_later.csv --model {data}/README.md",
            "README.md is not a model",
        ),
        (
            "naming calibrate {data}/trials/S004_later.csv --out m --deadline 1000",
            "deadline of 1000 s",
        ),
        ("story follow {data}/trials/S004_later.csv", "row 2: give either `audio` or `envelope`"),
    ],
)
def test_bad_input_exits_2_with_one_message(shared, arguments, fault):
    done = wordloop(*(word.format(data=shared) for word in arguments.split()), "--json", code=2)
    assert done.stdout == ""
    assert done.stderr.count("wordloop:") == 1
    assert fault in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("listener", "forward", "backward"), [("S2", 0.079, 0.140), ("S13", 0.057, 0.134)]
)
def test_story_analyze_meets_the_references(shared, listener, forward, backward):
    found = wordloop_json(
        "story", "analyze", shared / f"listening/{listener}_parts.csv", "--nulls", 39
    )
    assert (found["significant"], found["p_value"]) == (True, 1 / 40)
    assert found["bands"]["broadband"]["significant"]
    assert found["bands"]["broadband"]["mutual_information"]["bits"] > 0
    assert found["bands"]["broadband"]["r"] > forward - 0.01
    assert found["backward"]["story"]["r"] > backward - 0.01


def test_story_align_is_within_25_ms_of_the_public_textgrids(shared, tmp_path):
    assert np.median(word_onset_errors(shared, tmp_path)) <= 0.025
