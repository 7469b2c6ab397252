"""A scripted console and patient's screen, for tests that need no browser."""

import contextlib
import csv
import json
import threading
import time

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.support.processes import until
from wordloop.session.events import GateStep
from wordloop.session.folder import SessionFolder
from wordloop_acquisition.lsl_config import local_clock

PATIENT, PASSWORD = "DEMO-32", "a long enough password"


class Page:
    """A WebSocket client on a thread, which answers each message with `reply(message)`."""

    def __init__(self, address, token, reply, tick=None, greeting=None):
        self.heard, self.frozen = [], False
        self._stack = contextlib.ExitStack()
        self._link = self._stack.enter_context(
            connect(address, additional_headers={"Authorization": f"Bearer {token}"}, proxy=None)
        )
        if greeting:
            self._link.send(json.dumps(greeting))
        self._thread = threading.Thread(target=self._run, args=(reply, tick), daemon=True)
        self._thread.start()

    def _run(self, reply, tick):
        next_tick = 0
        with contextlib.suppress(ConnectionClosed):
            while True:
                if tick and not self.frozen and time.monotonic() > next_tick:
                    next_tick = time.monotonic() + 0.2
                    self._link.send(json.dumps(tick))
                with contextlib.suppress(TimeoutError):
                    self.heard.append(message := json.loads(self._link.recv(0.1)))
                    if not self.frozen and (answer := reply(message)):
                        self._link.send(json.dumps(answer))

    def received(self, kind):
        return [message for message in self.heard if message.get("type") == kind]

    def close(self):
        self._stack.close()
        self._thread.join()


def sign_in_as(served, name, typed):
    served.call("POST", "/users", {"name": name, "role": "clinician", "password": PASSWORD})
    token = served.call("POST", "/sign-in", {"name": typed, "password": PASSWORD})["token"]
    served.http.cookies.clear()
    return {"Authorization": f"Bearer {token}"}


def console(served):
    return Page(
        f"{served.sockets}/api/events",
        served.token,
        lambda m: m["type"] == "state" and {"time": m["time"]},
    )


def screen(served):
    token = served.call("POST", "/screen/pair", served.call("POST", "/screen/code"))["token"]

    def obey(message):
        return message.get("id") and {"type": "done", "id": message["id"], "time": local_clock()}

    page = Page(
        f"{served.sockets}/api/screen/link", token, obey, tick={"type": "ping", "ready": True}
    )
    until(lambda: served.state["screen"]["ready"])
    return page


class Visit:
    """A clinician of the demo's patient, with a session running."""

    def __init__(self, served, stack, **session):
        self.served, self.stack, self.tokens = served, stack, {}
        served.call(
            "POST", "/users", {"name": "clinician 1", "role": "administrator", "password": PASSWORD}
        )
        served.token = served.call(
            "POST", "/sign-in", {"name": "clinician 1", "password": PASSWORD}
        )["token"]
        served.http.headers["Authorization"] = f"Bearer {served.token}"
        self.console, self.screen = (
            stack.enter_context(contextlib.closing(page(served))) for page in (console, screen)
        )
        self.start_session(**session)

    def start_session(self, **changes):
        asked = {"patient": PATIENT, "microphone": "AUX_1"} | changes
        self.session, self.patient = (
            self.served.call("POST", "/sessions", asked)["id"],
            asked["patient"],
        )
        self.folder = SessionFolder(self.served.data_dir / "sessions" / self.session)

    def approve(self, name, device, setting="burst", **changes):
        """A protocol under which every prediction earns a permit, but for `changes`."""
        protocol = {
            "name": name,
            "device": device,
            "setting": setting,
            "duration": 0.1,
            "threshold": 0.999999,
            "refractory": 1,
            "most_per_minute": 60,
            "most_per_session": 100,
            "most_seconds_per_minute": 60,
            "most_seconds_per_session": 100,
            "settling": 0,
            "needs_microphone": False,
        }
        if changes.get("timing"):
            protocol |= {"threshold": None, "most_seconds_per_day": 100}
        self.served.call("POST", "/protocols", {"protocol": protocol | changes, "approval": "test"})
        until(lambda: device in self.gate["devices"])

    def arming(self, protocol):
        return {"patient": self.patient, "session": self.session, "model": 1, "protocol": protocol}

    def arm(self, protocol, status=None, **more):
        return self.served.call("POST", "/stimulation/arm", self.arming(protocol) | more, status)

    def plug(self, name, on_permit=lambda permit: None, *, can_halt=False):
        """A device of its own program, which delivers every permit."""

        def receive(message):
            if message["type"] != "permit":
                return None
            on_permit(message)
            return {"type": "ack", "id": message["id"], "receipt": "delivered"}

        if name not in self.tokens:
            self.tokens[name] = self.served.call("POST", "/devices", {"name": name})["token"]
        hello = {"type": "hello", "version": 1, "device": name, "settings": ["burst", "sham"]}
        address = f"ws://127.0.0.1:{self.served.state['subscriber_port']}/device"
        beat = {"type": "heartbeat", "sent": 0}
        page = Page(address, self.tokens[name], receive, beat, hello | {"can_halt": can_halt})
        self.stack.callback(page.close)
        until(lambda: name in self.gate["devices"])
        return page

    def noticed(self, text):
        return until(lambda: [n for n in self.served.state["notices"] if text in n["message"]])

    def table(self, name):
        reply = self.served.http.get(f"/api/sessions/{self.session}/{name}.csv").raise_for_status()
        return list(csv.DictReader(reply.content.decode("utf-8-sig").splitlines()))

    @property
    def gate(self):
        return self.served.state["gate"]

    @property
    def trials(self):
        return self.served.get(f"/sessions/{self.session}/trials")

    def steps(self):
        return [entry for entry in self.folder.entries() if isinstance(entry, GateStep)]

    def start_block(self, count):
        until(lambda: self.served.state["screen"]["ready"])
        self.served.call(
            "POST", "/session/naming", {"n_concrete": count, "n_abstract": 0, "n_practice": 0}
        )

    def score_next(self, outcome="correct"):
        def predicted():
            return [
                t
                for t in self.trials
                if not t["outcome"] and (t["reason"] or t["p_correct"] is not None)
            ]

        trial = until(predicted)[-1]["trial"]
        if (state := self.served.state)["demo"] and state["gate"]["state"] == "armed":
            # Or else the virtual patient's answer could cost the next picture its permit.
            until(lambda: self.served.state["demo"]["trial"] == trial)
        self.served.call(
            "PUT", f"/sessions/{self.session}/trials/{trial}/outcome", {"outcome": outcome}
        )

    def show(self, count=1, outcome="correct"):
        self.start_block(count)
        for _ in range(count):
            self.score_next(outcome)
        until(lambda: not self.served.state["activity"])
        return self.trials[-count:]
