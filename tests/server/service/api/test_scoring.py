"""Scores, words and names, against a real `wordloop serve` with no amplifier."""

import contextlib
import io

import PIL.Image
import pytest

from tests.support.processes import serving, until
from tests.support.visit import screen, sign_in_as
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.devices import Device
from wordloop_server.storage.store import Store

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    data = tmp_path_factory.mktemp("scoring")
    options = {"port": "none", "box": "biosemi", "idle": 255, "codes": {"burst": 254}}
    Store(DataDir(data)).devices.add(Device(name="as released", driver="serial", options=options))
    with serving("serve", data) as running:
        yield running


@pytest.fixture(scope="module")
def session(served):
    """Four trials: one left for a repeat, that repeat, one skipped, and one named."""
    served.call("POST", "/patients", {"code": "P1"})
    session = served.call("POST", "/sessions", {"patient": "P1", "eeg": False})["id"]
    with contextlib.closing(screen(served)):
        served.call("POST", "/session/naming", {"n_concrete": 3, "n_abstract": 0, "n_practice": 0})
        for trial, action in enumerate(["repeat", None, "skip", None], start=1):
            until(lambda trial=trial: served.state["activity"]["trial"] == trial, 60)
            if action:
                served.call("PATCH", "/session/naming", {"action": action})
            else:
                served.call(
                    "PUT", f"/sessions/{session}/trials/{trial}/outcome", {"outcome": "correct"}
                )
        until(lambda: not served.state["activity"])
    served.call("POST", "/session/end")
    return f"/sessions/{session}"


def test_a_picture_that_is_repeated_counts_once_and_a_skip_can_be_taken_back(served, session):
    def fates():
        return [(t["attempt"], t["not_counted"]) for t in served.get(f"{session}/trials")]

    def score(trial, outcome):
        served.call("PUT", f"{session}/trials/{trial}/outcome", {"outcome": outcome})
        return served.get(session)["n_correct"], served.get(session)["n_scored"]

    assert fates() == [
        ("first", "not scored"),
        ("repeat", None),
        ("skipped", "skipped"),
        ("first", None),
    ]
    assert score(3, "correct") == (3, 3)
    assert score(1, "semantic") == (2, 3)
    assert fates() == [("first", None), ("repeat", "repeated"), ("first", None), ("first", None)]


def test_two_scores_at_once_are_told_to_everyone(served, session):
    address = f"{session}/trials/2/outcome"
    refused = served.call("PUT", address, {"outcome": "mixed", "replaces": None}, 409)["detail"]
    assert "as correct by owner, and then as mixed" in refused
    assert served.state["notices"][-1]["message"] == refused
    other = sign_in_as(served, "colleague", "colleague")
    assert served.http.put(f"/api{address}", json={"outcome": "formal"}, headers=other).is_success
    assert (
        "as formal by colleague. The second score stands" in served.state["notices"][-1]["message"]
    )


def test_a_second_rater_is_someone_else_and_sees_no_score(served, session):
    voice = DataDir(served.data_dir).session(session.split("/")[-1]).response_file(4)
    voice.parent.mkdir()
    voice.write_bytes(b"")
    served.call("PUT", f"{session}/trials/4/said", {"text": "a word"})
    address = f"{session}/trials/4/second-outcome"
    assert served.get("/patients/P1/second-rating")["next"] is None
    served.call("PUT", address, {"outcome": "correct"}, 409)
    rater = sign_in_as(served, "María", " MARI\u0301A")
    offered = served.http.get("/api/patients/P1/second-rating", headers=rater).json()["next"]
    assert set(offered) == {"session", "trial", "target", "also_correct", "image"}
    assert served.http.put(f"/api{address}", json={"outcome": "semantic"}, headers=rater).is_success
    assert served.get("/patients/P1/second-rating")["agreement"]["correct"]["share"] == 0
    assert served.get(f"{session}/trials")[3]["outcome"] == "correct"


def test_codes_are_trimmed_names_are_explained_and_unlikely_dates_are_questioned(served):
    assert served.call("POST", "/patients", {"code": " P2\u00a0"})["code"] == "P2"
    assert "^" not in served.call("POST", "/devices", {"name": "a/b"}, 422)["detail"]
    score = {"date": "2062-01-05", "test": "WAB", "score": 50}
    assert "in the future" in served.call("POST", "/patients/P2/scores", score, 409)["detail"]
    table = "patient,date,test,score\nP2,2062-01-05,WAB,50"
    assert "row 2: The date" in served.http.post("/api/clinical-scores", content=table).text
    assert served.get("/patients/P2/scores") == []
    served.call("POST", "/patients/P2/scores", score | {"confirmed": True})


def test_a_set_is_edited_and_a_renamed_word_keeps_its_id(served):
    address, photo = "/picture-sets/Own/pictures", io.BytesIO()
    PIL.Image.new("RGB", (30, 20)).save(photo, "JPEG")
    served.call("PATCH", "/picture-sets/OpenMoji/pictures", {"id": "dog", "target": "pup"}, 409)
    served.call("POST", "/picture-sets/OpenMoji/copy", {"name": "Own"})
    added = served.http.post(f"/api{address}?target=dog&file_name=a.jpg", content=photo.getvalue())
    assert added.json()["id"] == "dog (2)"
    served.call("PATCH", address, {"id": "dog (2)", "target": " Rex ", "also_correct": ["dog"]})
    served.call("PATCH", address, {"id": "dog (2)", "meaning": "Your pet"})
    last = served.get("/picture-sets/Own")[-1]
    assert (last["id"], last["target"], last["also_correct"], last["meaning"]) == (
        "dog (2)",
        "Rex",
        ["dog"],
        "Your pet",
    )
    assert served.http.get(f"/api/images/{last['image']}").content.startswith(b"\x89PNG")


def test_a_stored_device_that_would_pulse_when_idle_is_listed_and_never_started(served):
    (device,) = served.get("/devices")
    assert (device["alive"], "by itself after 8 ms" in device["fault"]) == (False, True)
    with pytest.raises(StopIteration):
        served.child("wordloop_server.devices.host")
