"""The closed loop, with real processes."""

import contextlib
import csv
import json
import os
import random
import re
import subprocess
import sys

import pytest
from websockets.sync.client import connect

from tests.support.data import ROOT
from tests.support.failures import FAILURES, time_to_disarm
from tests.support.processes import serving, started, until, wordloop_json
from tests.support.rig import running_amplifier
from tests.support.streams import subscribe
from tests.support.trigger_box import trigger_box
from tests.support.visit import PATIENT, Page, Visit
from wordloop.session.replaying import replay
from wordloop.session.trial_fates import armings_of
from wordloop_server.courses.plan import CoursePlan
from wordloop_server.courses.register import Courses
from wordloop_server.demo.course import simulate_course
from wordloop_server.reports.visit_report import session_report
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store

VIRTUAL = "Virtual stimulator"


def outputs(visit, kind):
    return [output for step in visit.steps() for output in step.outputs if output.type == kind]


def exported(served, session):
    table = served.http.get(f"/api/sessions/{session}/trials.csv").content.decode("utf-8-sig")
    rows = csv.DictReader(table.splitlines())
    return [(row["stimulated"], row["stimulation"], row["stimulation_reason"]) for row in rows]


def device_address(visit, path):
    return f"ws://127.0.0.1:{visit.served.state['subscriber_port']}/{path}"


def test_permits_reach_a_trigger_box_within_caps_that_survive_a_restart(visit):
    served = visit.served
    with trigger_box() as box:
        options = {"port": box.port, "box": "triggerbox", "codes": {"burst": 3}}
        served.call("POST", "/devices", {"name": "box", "driver": "serial", "options": options})
        # The second permit's mask is long enough to outlast the daemon that set it.
        visit.approve("two", "box", most_per_session=2, settling=1.5)

        def pulses():
            return [byte for byte in box.received if byte]

        assert visit.show()[0]["gate"] is None
        visit.arm("two", shadow=True)
        assert visit.show()[0]["gate"] == "shadow permit"
        assert pulses() == []
        served.call("POST", "/stimulation/disarm")
        visit.arm("two")
        assert [(trial["gate"], trial["masked"]) for trial in visit.show(2)] == [
            ("permit", True)
        ] * 2
        assert (visit.gate["n_delivered"], pulses(), box.received[-1]) == (2, [3, 3], 0)

        too_many = served.state["amplifier"]["layout"]["channels"][:9]
        for names in (["T9000"], [channel["name"] for channel in too_many]):
            served.call("PUT", "/session/excluded", {"electrodes": names}, 422)
        served.call("PUT", "/session/excluded", {"electrodes": ["T7"]})
        until(lambda: visit.folder.recording().exclusions)
        served.child("wordloop_server.daemon").kill()
        until(
            lambda: any(
                "has been resumed" in notice["message"] for notice in served.state["notices"]
            ),
            60,
        )
        assert (visit.gate["state"], served.state["session"]["excluded"]) == ("disarmed", ["T7"])
        until(lambda: "box" in visit.gate["devices"])
        visit.arm("two")
        assert visit.show()[0]["gate"] == "cap on the count per session"
        served.call("POST", "/session/end")

        replayed = wordloop_json("replay", visit.folder.path, "--verify")
        assert (replayed["n_predictions"], replayed["n_gate_steps"]) == (5, len(visit.steps()))
        assert [prediction.reason for prediction in replay(visit.folder).predictions] == [None] * 5
        assert pulses() == [3, 3]
        model = next(visit.folder.path.glob("models/*"))
        assert wordloop_json(
            "naming", "calibrate", visit.folder.path, "--out", model.parent.parent.parent / "m"
        )["left_out"] == {"stimulated": 2}
        journal = visit.folder.journal_file
        journal.write_bytes(
            journal.read_bytes().replace(b'"most_per_session":2', b'"most_per_session":3')
        )
        replayed = wordloop_json("replay", visit.folder.path, "--verify", code=1)
        assert replayed["differences"][0].startswith("Gate step")


def test_arming_is_refused_with_its_reason_and_stop_latches(visit):
    served = visit.served
    visit.approve("p", VIRTUAL)
    visit.approve("odd", VIRTUAL, setting="other")
    assert "has no setting 'other'" in visit.arm("odd", 409)["detail"]
    assert "not the session being recorded" in visit.arm("p", 409, session="earlier")["detail"]
    served.call("DELETE", "/protocols/odd")
    assert "retired" in visit.arm("odd", 409)["detail"]
    owner = wordloop_json("link", "--data-dir", served.data_dir)["address"].partition("token=")[2]
    headers = {
        "Authorization": f"Bearer {served.call('POST', '/sign-in', {'link': owner})['token']}"
    }
    body = {"patient": PATIENT, "session": visit.session, "model": 1, "protocol": "p"}
    assert served.http.post("/api/stimulation/arm", json=body, headers=headers).status_code == 403

    assert visit.arm("p")["state"] == "armed"
    served.call("PUT", "/session/model", {"version": 1})
    assert visit.gate["reason"] == "the model was changed"
    visit.arm("p")
    assert served.call("POST", "/stimulation/stop")["state"] == "stopped"
    served.call("POST", "/session/end")
    visit.start_session()
    assert "latched" in visit.arm("p", 409)["detail"]
    assert served.call("POST", "/stimulation/release")["state"] == "disarmed"
    visit.arm("p")
    assert wordloop_json("stop", "--data-dir", served.data_dir) == {"reached_daemon": True}
    author = until(lambda: visit.gate["state"] == "stopped" and visit.gate["reason"])
    served.child("wordloop_server.daemon").kill()
    until(
        lambda: any("has been resumed" in notice["message"] for notice in served.state["notices"])
    )
    assert (visit.gate["state"], visit.gate["reason"]) == ("stopped", author)
    logged = {(line["user"], line["action"]) for line in served.get("/audit")}
    assert {("clinician 1", action) for action in ("armed", "stopped", "released Stop")} <= logged


def test_websocket_lsl_and_silent_devices(visit):
    served = visit.served
    tokens = {
        name: served.call("POST", "/devices", {"name": name})["token"]
        for name in ("example", "mute", "deaf")
    }
    example = [
        sys.executable,
        ROOT / "docs/examples/device_client.py",
        device_address(visit, "device"),
        "example",
    ]
    environment = os.environ | {"WORDLOOP_TOKEN": tokens["example"]}
    with contextlib.ExitStack() as stack:
        deaf, reader = (
            stack.enter_context(
                connect(
                    f"{device_address(visit, 'predictions')}?token={tokens[name]}",
                    proxy=None,
                    max_queue=1,
                    close_timeout=0.1,
                )
            )
            for name in ("deaf", "example")
        )
        client = stack.enter_context(started(*example, env=environment, stdout=subprocess.PIPE))
        visit.approve("example", "example")
        visit.arm("example")
        (trial,) = visit.show()
        assert client.stdout.readline() == "stimulate burst\n"
        assert json.loads(reader.recv(5))["p_correct"] == trial["p_correct"]
        served.call("POST", "/stimulation/disarm")
        assert client.stdout.readline() == "halt\n"
        assert PATIENT not in deaf.recv(5)

        served.call(
            "POST", "/devices", {"name": "lsl", "driver": "lsl", "options": {"settings": ["burst"]}}
        )
        inlet = subscribe("wordloop-permits")
        visit.approve("lsl", "lsl")
        visit.arm("lsl")
        visit.show()
        permit = json.loads(inlet.pull_sample(5)[0][0])
        assert (permit["trial"], permit["setting"]) == (2, "burst")
        served.call("POST", "/stimulation/disarm")

        hello = {"type": "hello", "version": 1, "device": "mute", "settings": ["burst"]}
        mute = Page(
            device_address(visit, "device"),
            tokens["mute"],
            lambda _: None,
            {"type": "heartbeat", "sent": 0},
            hello,
        )
        stack.callback(mute.close)
        visit.approve("mute", "mute")
        visit.arm("mute")
        visit.show(2)
        assert visit.gate["reason"] == "the device did not acknowledge a permit"
        assert [message["trial"] for message in mute.heard if message["type"] == "permit"] == [3]


@pytest.mark.parametrize(
    "victim", ["amplifier", "device", "web process", "frozen web process", "frozen console"]
)
def test_a_failure_disarms_within_its_stated_time(visit, victim):
    reason, seconds = time_to_disarm(visit, victim)
    stated_reason, limit = FAILURES[victim]
    assert stated_reason in reason
    assert seconds <= limit


def test_a_screen_that_stops_answering_is_not_said_to_be_closed(visit):
    visit.start_block(2)
    until(lambda: visit.trials)
    visit.screen.frozen = True
    assert until(lambda: visit.trials[0]["screen_fault"]) == "it froze or lost the network"


def test_a_blinded_study_shows_no_arm_until_it_is_unblinded(visit):
    served = visit.served
    visit.approve("p", VIRTUAL, sham_setting="sham burst")
    served.call(
        "POST",
        "/studies",
        {"name": "trial", "protocol": "p", "arms": ["sham", "random timing"], "seed": 3},
    )
    views = []
    for _ in range(3):
        visit.console.heard.clear()
        visit.arm("p", study="trial")
        assert "belongs to the study" in visit.arm("p", 409)["detail"]
        trials = visit.show(4, "semantic")
        views.append((visit.gate, [(t["masked"], t["gate"], t["reason"]) for t in trials]))
        said = json.dumps(
            [visit.console.heard, trials, served.get("/audit"), served.get("/sessions")]
        )
        assert not any(word in said for word in ("sham", "random", '"permit"', "not drawn", "seed"))
        served.call("POST", "/session/end")
        assert wordloop_json("replay", visit.folder.path, "--verify")["identical"]
        visit.start_session()
    assert views[0] == views[1] == views[2]
    served.call("GET", "/studies/trial/report", status=409)
    first = served.get("/sessions")[1]["id"]
    assert exported(served, first) == [("unknown", "blinded", "")] * 4
    store = Store(DataDir(served.data_dir))
    studied = [s.id for s in store.sessions.all(PATIENT) if store.studies.study_of(s.id)]
    page = session_report(store, studied[0]).decode()
    assert "Protocol p, blinded" in page
    assert not re.search("sham|random|permit", re.sub(r"base64,[^\"]+", "", page))

    served.call("POST", "/studies/trial/unblind", {"reason": "finished"})
    assert served.get("/audit")[0]["subject"] == "trial: finished"
    report = served.get("/studies/trial/report")
    assert sorted((arm["n_units"], arm["n_trials"], arm["accuracy"]) for arm in report["arms"]) == [
        (1, 4, 0),
        (2, 8, 0),
    ]
    assert report["simulated"]
    fates = {a["arm"]: set(exported(served, a["session"])) for a in report["allocations"]}
    assert fates["sham"] == {("no", "sham", "")}
    assert fates["random timing"] <= {("no", "refused", "not drawn"), ("yes", "delivered", "")}
    assert re.search(r"\d permits? sent", session_report(store, studied[0]).decode())
    for allocation in report["allocations"]:
        visit.folder = type(visit.folder)(served.data_dir / "sessions" / allocation["session"])
        settings = [sent.permit.setting for sent in outputs(visit, "send")]
        if allocation["arm"] == "sham":
            assert settings == ["sham burst"] * 4
        else:
            # Its draws are seeded, so the journal says which trials must have got a permit.
            seed = armings_of(visit.steps())[0].seed
            rates = {1: 1 / 2, 2: 3 / 4, 3: 5 / 6, 4: 7 / 8}
            drawn = [n for n in rates if random.Random(f"{seed} {n}").random() < rates[n]]
            assert [sent.permit.trial for sent in outputs(visit, "send")] == drawn
            assert settings == ["burst"] * len(drawn)


def test_permits_wait_visibly_for_a_voice_even_when_blinded(visit):
    served = visit.served
    visit.approve("p", VIRTUAL, needs_microphone=True)
    served.call("POST", "/studies", {"name": "s", "protocol": "p", "arms": ["closed loop", "sham"]})
    status = visit.arm("p", study="s")
    assert (status["bench_test"], "carried a voice" in status["waiting"]) == (True, True)
    assert visit.show()[0]["gate"] == "the microphone has not carried a voice yet"
    until(lambda: not visit.gate["waiting"] or not visit.show(), 120)
    assert until(lambda: visit.show()[0]["gate"] is None, 60)
    until(lambda: outputs(visit, "send"))
    permitting = [step for step in visit.steps() if "permit" in [o.type for o in step.outputs]]
    assert {step.vitals.voice_heard for step in permitting} == {True}
    names = [channel["name"] for channel in served.state["amplifier"]["layout"]["channels"][:5]]
    served.call("PUT", "/session/excluded", {"electrodes": names})
    assert visit.gate["reason"].startswith("5 of 32 electrodes are excluded")


def test_withheld_permits_are_exported_and_give_an_effect(visit):
    visit.approve("half", VIRTUAL, withheld_share=0.5)
    visit.arm("half")
    until(lambda: visit.show() and len({t["held_out"] for t in visit.trials}) == 2, 200)
    held_out = [trial["held_out"] for trial in visit.trials]
    assert exported(visit.served, visit.session) == [
        ("no", "withheld", "") if held else ("yes", "delivered", "") for held in held_out
    ]
    (effect,) = visit.served.get(f"/patients/{PATIENT}/stimulation-effects")
    assert (effect["withheld"]["n_trials"], effect["difference"]) == (sum(held_out), 0)
    watch = visit.served.get(f"/sessions/{visit.session}/watch")
    assert f"There are {sum(held_out)} so far" in watch["explanation"]
    visit.served.http.get(f"/api/sessions/{visit.session}/trials/1/response").raise_for_status()
    assert visit.served.get("/audit")[0]["action"] == "fetched a voice"


def test_a_failed_calibration_disarms_until_the_clinician_confirms(visit):
    served = visit.served
    visit.approve("p", VIRTUAL)
    visit.arm("p")
    served.call("POST", f"/patients/{PATIENT}/models", {"permutations": 0})
    until(lambda: visit.gate["state"] == "disarmed", 600, pause=0.2)
    (doubt,) = served.get("/stimulation/cautions")["doubts"]
    assert "model 2, was not validated" in doubt
    assert doubt in visit.arm("p", 409, accepted_doubts=["another"])["detail"]
    visit.arm("p", accepted_doubts=[doubt])
    assert doubt in served.get("/audit")[0]["subject"]
    until(lambda: armings_of(visit.steps())[-1].accepted_doubts == (doubt,))


@pytest.mark.realtime
def test_simulated_eeg_outside_the_demo_arms_a_device_only_as_a_bench_test(demo_dir):
    with running_amplifier() as amplifier, contextlib.ExitStack() as stack:
        served, box = (
            stack.enter_context(serving("serve", demo_dir)),
            stack.enter_context(trigger_box()),
        )
        served.call(
            "PUT", "/amplifier", {"stream": amplifier.connector.name, "rig": {"cap": "actichamp32"}}
        )
        visit, options = Visit(served, stack), {"port": box.port, "codes": {"burst": 3}}
        served.call("POST", "/devices", {"name": "box", "driver": "serial", "options": options})
        visit.approve("p", "box")
        assert "arm it as a bench test" in visit.arm("p", 409)["detail"]
        assert served.get("/stimulation/cautions")["needs_bench_test"]
        assert visit.arm("p", bench_test=True)["bench_test"]
        visit.show()
        assert 3 in box.received
        assert [arming.bench_test for arming in armings_of(visit.steps())] == [True]


def test_a_courses_arming_serves_its_own_list_alone_and_stays_blinded(visit):
    served, store = visit.served, Store(DataDir(visit.served.data_dir))
    visit.approve("always", "Virtual stimulator", sham_setting="sham burst")
    arms = [{"treated": True, "protocol": "always", "arm": arm} for arm in ("closed loop", "sham")]
    plan = CoursePlan(
        conditions=[*arms, {"treated": False}],
        blinded=True,
        n_words=20,
        list_size=3,
        baseline_probes=2,
        showings=1,
    )
    course = simulate_course(store, "DEMO-32", plan, 3)
    due = served.get("/patients/DEMO-32/courses")[0]["due"]
    visit.arm("always", word_list=due["word_list"])
    (other,) = visit.show()
    assert (other["masked"], visit.gate["reason"]) == (False, "it was not armed for these pictures")
    visit.arm("always", word_list=due["word_list"])
    served.call("POST", f"/courses/{course}/start", {"step": due["number"]})
    visit.score_next()
    served.call("POST", "/stimulation/disarm")
    until(lambda: served.state["activity"]["phase"] == "paused")
    served.call("POST", "/session/end")
    (permit,) = [out for step in visit.steps() for out in step.outputs if out.type == "permit"]
    arm = Courses(store).get(course).lists[0].arm
    assert (permit.trial, permit.setting) == (2, "sham burst" if arm == "sham" else "burst")

    def told():
        table = served.http.get(f"/api/sessions/{visit.session}/trials.csv").text
        return served.get("/patients/DEMO-32/courses")[0]["lists"][0][
            "condition"
        ], "blinded" in table

    assert told() == ("treated with always, blinded", True)
    served.call("POST", f"/courses/{course}/unblind", {"reason": "the course is over"})
    assert told() == (f"treated with always, {arm}", False)
    assert wordloop_json("replay", visit.folder.path, "--verify")["identical"]
