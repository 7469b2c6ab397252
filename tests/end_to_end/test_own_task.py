"""A lab's own task and trigger wiring, on public EEG from a program that is not wordloop's."""

import contextlib
import secrets
import subprocess
import sys
import threading

import numpy as np
import pytest

from tests.support.data import ROOT
from tests.support.other_sender import send
from tests.support.processes import serving, started, until
from tests.support.visit import PATIENT, Visit
from wordloop.session.replaying import replay
from wordloop_acquisition.files import open_recording
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.courses.plan import CoursePlan
from wordloop_server.courses.register import Courses
from wordloop_server.demo.course import simulate_course
from wordloop_server.reports.visit_report import session_report
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store

pytestmark = pytest.mark.realtime
MARKERS = {"picture_marker": "^picture/(?P<item>.+)", "outcome_marker": "^outcome/(?P<outcome>.+)"}
BOX_DELAY = 0.1


class WiredAmplifier:
    """Its last channel is a trigger port, which `trigger` sets a little later."""

    def __init__(self, recording, stack):
        self.name, self._rate = f"other-{secrets.token_hex(4)}", recording.layout.sfreq
        eeg = np.tile(recording.read(0, recording.n_samples), (3, 1))
        self.rows, ended = np.column_stack([eeg, np.zeros(len(eeg))]), threading.Event()
        arguments = self.name, [*recording.layout.names, "Trigger"], self._rate, self.rows, ended
        self._opened = []
        thread = threading.Thread(
            target=send, args=arguments, kwargs={"began": self._opened.append}
        )
        thread.start()
        stack.callback(thread.join)
        stack.callback(ended.set)
        self.wired = True

    def trigger(self, code=128):
        if self.wired:
            first = round((local_clock() + BOX_DELAY - self._opened[0]) * self._rate)
            self.rows[first : first + 3, -1] = code


def test_the_example_task_is_scored_and_each_pulse_is_proved_by_the_amplifier(shared, demo_dir):
    store = Store(DataDir(demo_dir))
    plan = CoursePlan(n_words=12, list_size=4, baseline_probes=2)
    course = Courses(store).get(simulate_course(store, PATIENT, plan, 1))
    pictures = [p for p in store.picture_sets.get(plan.picture_set) if p.kind == "concrete"]
    spared = next(p.target for p in pictures if p.id in course.baseline_items)
    free = [p.target for p in pictures if p.id not in course.baseline_items]
    words = [free[0], spared.upper(), "picture17.png", free[1], free[2]]
    with contextlib.ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 1}
        task = stack.enter_context(
            started(sys.executable, ROOT / "docs/examples/own_task.py", *words, **pipes)
        )
        served = stack.enter_context(serving("serve", demo_dir))
        amplifier = WiredAmplifier(open_recording(shared / "trials/S004R08.edf"), stack)
        served.call("PUT", "/amplifier", {"stream": amplifier.name, "markers": "my-task"})
        unread = served.call(
            "POST", "/sessions", {"patient": PATIENT, **MARKERS, "outcome_marker": "^out"}, 422
        )
        assert "does not say which part is the outcome" in unread["detail"]
        visit = Visit(served, stack, microphone=None, **MARKERS)
        box = visit.plug("box", lambda permit: amplifier.trigger())
        visit.approve("p", "box", timing="picture", delay=0.3, echo_marker="^128$")
        visit.arm("p", model=None)
        task.stdin.write("\n")

        def answer(trial, outcome):
            until(lambda: any(t["trial"] == trial and t["gate"] for t in visit.trials))
            task.stdin.write(f"{outcome}\n")

        for trial, outcome in enumerate(["1", "Semantic", "maybe"], start=1):
            answer(trial, outcome)
        visit.noticed("'outcome/maybe' has scored nothing")
        amplifier.wired = False
        answer(4, "0")
        assert until(lambda: visit.gate["alarm"]) == "the amplifier did not record a delivery"
        until(lambda: len(visit.trials) == 5)
        task.stdin.write("correct\n")
        assert task.wait(30) == 0

        amplifier.wired = True
        visit.arm("p", model=None)
        amplifier.trigger()
        assert "not permitted" in until(lambda: visit.gate["alarm"])
        path = f"/sessions/{visit.session}/trials/2"
        served.call("PUT", f"{path}/outcome", {"outcome": "correct"})
        assert [s["scored_by"] for s in served.get(f"{path}/history")] == [
            "the task",
            "clinician 1",
        ]
        served.call("POST", "/session/end")

        trials = visit.trials
        assert [t["item"] for t in trials] == words
        assert [t["outcome"] for t in trials] == [
            "correct",
            "correct",
            None,
            "incorrect",
            "correct",
        ]
        refusal = "the word may belong to the patient's course"
        assert [t["gate"] for t in trials] == ["permit", refusal, refusal, "permit", None]
        assert [permit["trial"] for permit in box.received("permit")] == [1, 4]
        proved, unproved = visit.table("deliveries")
        rate, delay = visit.folder.header.layout.sfreq, float(proved["echo_delay"])
        assert visit.folder.read(int(proved["echo_sample"]) - 1, int(proved["echo_sample"]) + 1)[
            :, -1
        ].tolist() == [0, 128]
        assert int(proved["echo_sample"]) / rate == pytest.approx(
            float(proved["onset"]) + delay, abs=0.01
        )
        assert (delay > BOX_DELAY - 0.01, unproved["echo_sample"]) == (True, "")
    assert replay(visit.folder).differences == []
    page = session_report(store, visit.session).decode()
    assert "onsets come from the markers of the lab" in page
    assert "browser" not in page.partition("<h2>Methods")[2]


def test_a_trigger_line_that_rests_high_is_named_live(shared, tmp_path):
    with contextlib.ExitStack() as stack:
        served = stack.enter_context(serving("serve", tmp_path))
        amplifier = WiredAmplifier(open_recording(shared / "trials/S004R08.edf"), stack)
        amplifier.rows[:, -1] = 1
        served.call("POST", "/patients", {"code": PATIENT})
        served.call("PUT", "/amplifier", {"stream": amplifier.name})
        visit = Visit(served, stack, microphone=None, picture_marker="^4$")
        amplifier.trigger(5)
        (notice,) = visit.noticed("no picture has been counted")
        assert "0xFFFFFFFE" in notice["message"]
