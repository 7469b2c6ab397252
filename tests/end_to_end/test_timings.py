"""The timings that need no model, with real processes and a device outside the service."""

import io
import json
import re
import time
import zipfile

import pytest

from tests.support.processes import until, wordloop, wordloop_json
from tests.support.speech import short_story
from tests.support.visit import PATIENT
from wordloop.session.events import PictureShown
from wordloop.session.replaying import replay
from wordloop_server.courses.plan import CoursePlan
from wordloop_server.courses.register import Courses
from wordloop_server.demo.course import simulate_course
from wordloop_server.reports.visit_report import session_report
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store

pytestmark = pytest.mark.realtime


def without_a_model(visit):
    visit.served.call("POST", "/session/end")
    visit.served.call("POST", "/patients", {"code": "NEW"})
    visit.start_session(patient="NEW")


def next_trial(visit):
    def waiting():
        trial = (visit.served.state["activity"] or {}).get("trial")
        return trial and not visit.trials[-1]["outcome"] and trial

    return until(waiting)


def score(visit, trial, outcome):
    visit.served.call(
        "PUT", f"/sessions/{visit.session}/trials/{trial}/outcome", {"outcome": outcome}
    )


def report_of(visit):
    page = session_report(Store(DataDir(visit.served.data_dir)), visit.session).decode()
    return " ".join(re.sub(r'base64,[^"]+', "", page).split())


def test_pulses_before_each_picture_and_after_a_first_correct_score(visit, tmp_path):
    served = visit.served
    without_a_model(visit)
    box = visit.plug("box")
    visit.approve(
        "TMS (10 Hz)", "box", timing="picture", delay=-0.5, site="F5", intensity="90% RMT"
    )
    visit.arm("TMS (10 Hz)", model=None)
    assert [(t["stimulation"], t["timing"], t["arm"]) for t in visit.show(2)] == [
        ("delivered", "picture", "active")
    ] * 2
    pictures = [entry for entry in visit.folder.entries() if isinstance(entry, PictureShown)]
    leads = [
        p["issued"] - shown.time for p, shown in zip(box.received("permit"), pictures, strict=True)
    ]
    assert leads == pytest.approx([-0.5, -0.5], abs=0.25)
    assert [t["stimulation_time"] for t in visit.trials] == pytest.approx(leads, abs=1e-3)
    served.call("POST", "/stimulation/disarm")

    visit.approve("VNS", "box", timing="correct answer", score_within=3)
    visit.arm("VNS", model=None)
    visit.start_block(4)
    for outcomes, wait in (
        (["correct"] * 2, 0),
        (["semantic", "correct"], 0),
        (["correct"], 3.2),
        (["correct"], 0),
    ):
        trial = next_trial(visit)
        time.sleep(wait)
        for outcome in outcomes:
            score(visit, trial, outcome)
            time.sleep(0.3)
    until(lambda: not served.state["activity"])
    assert [permit["trial"] for permit in box.received("permit")] == [1, 2, 3, 6]
    assert [t["gate"] for t in visit.trials[2:]] == [
        "permit",
        "the answer was not correct",
        "the score came too late",
        "permit",
    ]
    served.call("POST", "/session/end")
    # A pulse that follows an answer has not helped it, so those trials count as unaided.
    (summary,) = served.get("/patients/NEW/visits")
    assert (summary["n_scored"], summary["n_stimulated"]) == (4, 4)
    assert replay(visit.folder).differences == []
    given = visit.table("deliveries")
    assert [(row["trial"], row["setting"], row["site"]) for row in given[:2]] == [
        (trial, "burst", "F5") for trial in "12"
    ]
    onsets = [t["onset"] + t["stimulation_time"] for t in visit.trials if t["permitted"]]
    assert [float(row["onset"]) for row in given] == pytest.approx(onsets, abs=0.01)
    page = report_of(visit)
    assert "for 0.1 s, 0.5 s before the onset of each picture" in page
    assert "intensity 90% RMT; site F5" in page
    assert "The session had 6 trials: 6 to name." in page

    bids, other = tmp_path / "bids", tmp_path / "other"
    wordloop("export", "bids", bids, "--patient", "NEW", "--data-dir", served.data_dir)
    rows = next(bids.rglob("*_events.tsv")).read_text(encoding="utf-8").splitlines()
    assert sum("\tdelivery\t" in row and "\tburst\tactive\t" in row for row in rows) == 4
    wordloop("import", "session", bids, "--data-dir", other)
    store = Store(DataDir(other))
    kept = ["stimulated", "delivered", "timing", "setting", "arm", "stimulation_time"]
    again = [
        t.model_dump(include=set(kept)) for t in store.sessions.trials(store.sessions.all()[0].id)
    ]
    assert again == [{key: trial[key] for key in kept} for trial in visit.trials]


def test_a_blocks_delivery_is_given_once_and_outlives_stop_and_a_crash(visit):
    served = visit.served
    without_a_model(visit)
    box = visit.plug("box")
    caps = {"most_seconds_per_session": 2400, "most_seconds_per_day": 1200}
    visit.approve("tDCS", "box", timing="block", duration=1200, **caps)
    assert "own stop is at hand" in visit.arm("tDCS", 409, model=None)["detail"]
    visit.arm("tDCS", model=None, stop_at_hand=True)
    visit.start_block(3)
    visit.score_next()
    for action in ("pause", "resume"):
        served.call("PATCH", "/session/naming", {"action": action})
    visit.score_next()
    (permit,) = box.received("permit")
    running = visit.gate["running"]
    assert (permit["trial"], permit["duration"], box.received("halt")) == (0, 1200, [])
    assert running["ends"] - permit["issued"] == pytest.approx(1200.8, abs=0.1)
    assert not running["unstoppable"]

    served.child("wordloop_server.daemon").kill()
    visit.noticed("has been resumed")
    assert visit.gate["alarm"] == "the recorder stopped"
    assert visit.gate["running"]["unstoppable"]
    assert visit.gate["running"]["ends"] == pytest.approx(running["ends"], abs=0.5)
    box = visit.plug("box")
    visit.arm("tDCS", model=None, stop_at_hand=True)
    assert visit.gate["alarm"] is None
    served.call("PATCH", "/session/naming", {"action": "resume"})
    while served.state["activity"]:
        if trial := (served.state["activity"] or {}).get("trial"):
            score(visit, trial, "correct")
        time.sleep(0.2)
    visit.show()
    assert box.received("permit") == []
    assert {(t["stimulation"], t["stimulated"]) for t in visit.trials} == {("delivered", True)}
    assert served.call("POST", "/stimulation/stop")["running"]["unstoppable"]
    served.call("POST", "/stimulation/release")
    served.call("POST", "/session/end")
    assert replay(visit.folder).differences == []
    pulse = {"setting": "burst", "duration": 0.1, "nobody_attached": True}
    assert (
        "still be running" in served.call("POST", "/devices/box/test-pulse", pulse, 409)["detail"]
    )


def test_a_train_before_a_block_each_part_of_a_story_and_a_test_pulse(visit, tmp_path):
    served, box = visit.served, visit.plug("box", can_halt=True)
    pulse = {"setting": "sham", "duration": 0.1, "nobody_attached": True}
    assert (
        "patient's session" in served.call("POST", "/devices/box/test-pulse", pulse, 409)["detail"]
    )
    visit.approve("rTMS", "box", timing="block", duration=2, delay=-3, most_seconds_per_day=3)
    visit.arm("rTMS", model=None)
    visit.show()
    (permit,) = box.received("permit")
    (picture,) = (entry for entry in visit.folder.entries() if isinstance(entry, PictureShown))
    assert picture.time - permit["issued"] > 3
    visit.show()
    visit.noticed("This block gets no stimulation: cap on the time in 24 hours")
    served.call("POST", "/stimulation/disarm")

    story = short_story(tmp_path, 14)
    for route, kind in (("", "wav"), ("/text", "TextGrid")):
        served.http.put(
            f"/api/stories/short.wav{route}", content=story[kind].read_bytes()
        ).raise_for_status()
    presentation = {"part_seconds": 7, "question": "none"}
    served.call("PUT", "/presets/own", {"title": "Own", "presentation": presentation})
    visit.approve("tACS (2 mA)", "box", timing="story", duration=60)
    visit.arm("tACS (2 mA)", model=None)
    served.call("POST", "/session/story", {"story": "short.wav", "preset": "own"})
    until(lambda: not served.state["activity"], 120)
    parts = served.get(f"/sessions/{visit.session}/listening")["parts"].values()
    assert len(parts) > 1
    assert [p["duration"] for p in box.received("permit")[1:]] == [
        part["seconds"] for part in parts
    ]
    served.call("POST", "/session/story", {"story": "short.wav"})
    until(lambda: len(box.received("permit")) == len(parts) + 2)
    n_halts = len(box.received("halt"))
    served.call("DELETE", "/session/activity")
    until(lambda: len(box.received("halt")) > n_halts)
    assert visit.gate["running"] is None
    served.call("POST", "/session/end")
    assert replay(visit.folder).differences == []

    for change, status in (({"nobody_attached": False}, 422), ({"setting": "brust"}, 409)):
        served.call("POST", "/devices/box/test-pulse", pulse | change, status)
    served.call("POST", "/stimulation/stop")
    assert "latched" in served.call("POST", "/devices/box/test-pulse", pulse, 409)["detail"]
    served.call("POST", "/stimulation/release")
    assert served.call("POST", "/devices/box/test-pulse", pulse)["receipt"] == "delivered"
    (tested,) = box.received("permit")[len(parts) + 2 :]
    assert tested["setting"] == "sham"
    assert tested["id"] in (served.data_dir / "test-pulses.jsonl").read_text(encoding="utf-8")
    assert (visit.gate["state"], visit.gate["alarm"]) == ("disarmed", None)


def test_closed_loop_faces_open_loop_blind_and_the_study_keeps_its_records(visit):
    served, box = visit.served, visit.plug("box")
    visit.approve("closed", "box")
    visit.approve("open", "box", "sham", timing="picture", delay=1.0)
    visit.approve("early", "box", timing="picture", delay=-0.5)
    study = {
        "name": "s",
        "protocol": "closed",
        "arms": ["closed loop", "second protocol"],
        "seed": 1,
    }
    refused = served.call("POST", "/studies", study | {"second_protocol": "early"}, 422)
    assert "cannot be blinded" in refused["detail"]
    served.call("POST", "/studies", study | {"second_protocol": "open"})
    views, settings = [], []
    while len(set(settings)) < 2:
        visit.console.heard.clear()
        armed = visit.arm(None, study="s")
        (trial,) = visit.show()
        settings.append(box.received("permit")[-1]["setting"])
        assert len(box.received("permit")) == len(settings)
        told = [m["trial"] for m in visit.console.heard if m["type"] == "trial"]
        assert {t["stimulation"] for t in told} <= {"not armed", "blinded"}
        same = {key: trial[key] for key in ("masked", "reason", "gate", "timing", "setting", "arm")}
        views.append((armed["protocol"], armed["timing"], armed["arm"], *same.values()))
        served.call("GET", f"/sessions/{visit.session}/deliveries.csv", status=409)
        path = f"/sessions/{visit.session}/debriefing"
        (question,) = served.get(path)["questions"]
        guesses = {question["subject"]: {"patient": "closed loop", "clinician": "do not know"}}
        served.call("PUT", path, {"guesses": {question["subject"]: {"patient": "sham"}}}, 422)
        event = {"description": "Fainted", "serious": True}
        answers = {"side_effects": {"tingling": "mild", "headache": "none"}, "guesses": guesses}
        served.call("PUT", path, answers | {"adverse_events": [event]})
        served.call("POST", "/session/end")
        assert replay(visit.folder).differences == []
        page = report_of(visit)
        visit.start_session()
    assert set(views) == {(None, None, None, True, None, None, None, None, None)}
    assert "Protocol closed or open, blinded" in page
    assert all(text in page for text in ("tingling, mild", "Serious adverse event", "Fainted"))

    def archive():
        content = served.http.get("/api/studies/s/data.zip").raise_for_status().content
        with zipfile.ZipFile(io.BytesIO(content)) as files:
            return {name: files.read(name).decode("utf-8-sig") for name in files.namelist()}

    assert sorted(archive()) == ["adverse_events.csv", "sessions.csv", "study.json", "trials.csv"]
    assert not re.search(
        "burst|sham|second protocol", archive()["trials.csv"] + archive()["sessions.csv"]
    )
    served.call("POST", "/studies/s/unblind", {"reason": "finished"})
    assert "is closed" in visit.arm(None, 409, study="s")["detail"]
    guesses[question["subject"]]["patient"] = "second protocol"
    served.call("PUT", path, {"guesses": guesses}, 409)
    report = json.loads(archive()["report.json"])
    wanted = {"closed loop": "burst", "second protocol": "sham"}
    assert [wanted[allocation["arm"]] for allocation in report["allocations"]] == settings
    assert [own["blinding"]["patient"]["index"] for own in report["tolerability"]] == [1, -1]
    assert sum(own["n_serious"] for own in report["tolerability"]) == len(settings)
    assert len(archive()["deliveries.csv"].splitlines()) == 1 + len(settings)

    served.call("POST", "/session/end")
    served.call("DELETE", f"/patients/{PATIENT}")
    assert "lack 1 patient deleted after enrolment" in served.get("/studies/s/report")["notes"][-1]
    assert served.get("/studies")[0]["n_deleted"] == 1


def test_a_course_hides_which_list_has_which_long_protocol_and_spares_the_others(visit):
    served, box, store = visit.served, visit.plug("box"), Store(DataDir(visit.served.data_dir))
    for name, setting in (("anodal", "burst"), ("cathodal", "sham")):
        visit.approve(name, "box", setting, timing="block", duration=45)
    conditions = [{"treated": True, "protocol": name} for name in ("anodal", "cathodal")]
    sizes = {"n_words": 20, "list_size": 3, "baseline_probes": 2, "showings": 1}
    plan = CoursePlan(conditions=[*conditions, {"treated": False}], blinded=True, **sizes)
    course = simulate_course(store, PATIENT, plan, 3)

    def due():
        return served.get(f"/patients/{PATIENT}/courses")[0]["due"]

    first = due()
    assert (first["protocol"], first["protocols"]) == (None, ["anodal", "cathodal"])
    assert visit.arm(None, word_list=first["word_list"], stop_at_hand=True)["protocol"] is None
    served.call("POST", f"/courses/{course}/start", {"step": first["number"]})
    for _ in range(3):
        visit.score_next()
    until(lambda: not served.state["activity"])
    own = Courses(store).get(course).lists[0].protocol
    (permit,) = box.received("permit")
    assert permit["setting"] == {"anodal": "burst", "cathodal": "sham"}[own]
    assert (visit.gate["state"], box.received("halt")) == ("armed", [])
    served.call("POST", "/stimulation/disarm")
    visit.arm(None, word_list=due()["word_list"], stop_at_hand=True)
    refused = served.call("POST", f"/courses/{course}/start", {"step": due()["number"]}, 409)
    assert "still running" in refused["detail"]
    served.call("POST", "/session/end")
    assert {trial["stimulation"] for trial in visit.trials} == {"blinded"}
    assert wordloop_json("replay", visit.folder.path, "--verify")["identical"]
