"""The whole service, with two consoles, a screen and a device that are all outside it.

Each action notes in the record what it must forbid. Only released routes are needed, so an earlier
release can be put through the same steps.
"""

import contextlib
import csv
import json
import os
import secrets
import shutil
import time
from collections import Counter

import psutil

from tests.support.processes import WORDLOOP, serving, started, stop_command, until
from tests.support.safety_rules import PROTOCOLS, Record
from tests.support.speaking_screen import SpeakingScreen
from tests.support.visit import PASSWORD, PATIENT, Page
from wordloop.session.model_file import read_model
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store

USERS = ("clinician 1", "clinician 2")


def _in_force(asked):
    """An order must hold once it is answered, and after 0.3 s even if its answer takes longer."""
    return min(local_clock(), asked + 0.3)


class Clinic:
    def __init__(self, data, speaker):
        self.data, self.speaker, self.record, self.steps = data, speaker, Record(), Counter()
        self.session = self.study = self.microphone = self.device_token = None
        self.latched = self.has_spoken = False
        self.patient, self.receipt = PATIENT, "delivered"
        self.microphones, self.armed_in_study, self.armed_openly = {}, set(), set()
        self.pages, self._service = {}, contextlib.ExitStack()

    def open(self):
        served = self.served = self._service.enter_context(serving("demo", self.data))
        if self.device_token is None:
            self._set_up()
        self.tokens = [
            served.call("POST", "/sign-in", {"name": name, "password": PASSWORD})["token"]
            for name in USERS
        ]
        self.reload_console(0)
        self.reload_console(1)
        self.reload_screen()
        self.plug_device()

    def close(self):
        daemon = self.daemon()
        self._close_pages()
        self._service.close()
        with contextlib.suppress(psutil.NoSuchProcess):
            daemon.kill()  # after a restart of the web process it is nobody's child

    def _set_up(self):
        call = self.served.call
        for name in USERS:
            call("POST", "/users", {"name": name, "role": "administrator", "password": PASSWORD})
        self.device_token = call("POST", "/devices", {"name": "box"})["token"]
        for name, protocol in PROTOCOLS.items():
            call("POST", "/protocols", {"protocol": {"name": name, **protocol}, "approval": "test"})
        arms = ["closed loop", "sham", "random timing"]
        call("POST", "/studies", {"name": "trial", "protocol": "always", "arms": arms, "seed": 1})
        self.amplifier = until(lambda: self.served.state["amplifier"])["choice"]
        self.history = self.served.get("/sessions")[0]["id"]

    def _close_pages(self):
        while self.pages:
            self.pages.popitem()[1].close()

    def _replace(self, name, make):
        self.steps[f"connect the {name}"] += 1
        if name in self.pages:
            self.pages.pop(name).close()
        self.pages[name] = make()

    def ask(self, step, method, path, body=None, user=0):
        """Whether it was accepted. A refusal is always allowed, and a server error never."""
        self.steps[step] += 1
        headers = {"Authorization": f"Bearer {self.tokens[user]}"}
        response = self.served.http.request(method, f"/api{path}", json=body, headers=headers)
        assert response.status_code < 500, response.text
        self.answer = response.json() if response.content else None
        return response.is_success

    def upload_a_slow_table(self):
        self.steps["upload"] += 1
        table = b"a,b,c,d,e,f,g,h\n" * 50_000
        return self.served.http.post("/api/clinical-scores", content=table, timeout=600).status_code

    def daemon(self):
        return psutil.Process(json.loads((self.data / "daemon.json").read_bytes())["pid"])

    def reload_console(self, user=0):
        address = f"{self.served.sockets}/api/events"

        def answer(news):
            return news["type"] == "state" and {"time": news["time"]}

        self._replace(f"console {user + 1}", lambda: Page(address, self.tokens[user], answer))

    def freeze_console(self):
        """The other user's console stays alive, and must not stand in."""
        self.steps["freeze the console"] += 1
        self.pages["console 1"].frozen = True
        time.sleep(2.6)
        self.record.ban("with a silent console", local_clock())

    def reload_screen(self):
        record, asked = self.record, local_clock()
        self._replace(
            "screen",
            lambda: SpeakingScreen(self.served, self.speaker, record),
        )
        record.endings.append(("the screen was closed", asked, local_clock() + 0.1))
        self.has_spoken = False

    def hide_screen(self):
        self.steps["hide the screen"] += 1
        screen, asked = self.pages["screen"], local_clock()
        screen.hidden = True
        screen.ping()
        self.record.endings.append(("the screen was hidden", asked, local_clock() + 0.15))
        time.sleep(0.3)
        screen.hidden = False

    def talk(self, seconds):
        self.steps["talk"] += 1
        self.pages["screen"].talk_until = local_clock() + seconds
        self.record.lift("a voice", local_clock())

    def plug_device(self):
        def receive(message):
            if message["type"] != "permit":
                return None
            self.record.permits.append(message | {"receipt": self.receipt})
            return {"type": "ack", "id": message["id"], "receipt": self.receipt}

        port = until(lambda: self.served.state["subscriber_port"], 60)
        hello = {"type": "hello", "version": 1, "device": "box", "settings": ["burst", "sham"]}
        self.heartbeat = {"type": "heartbeat", "sent": 0}
        details = f"ws://127.0.0.1:{port}/device", self.device_token, receive, self.heartbeat, hello
        self._replace("device", lambda: Page(*details))

    def unplug_device(self):
        """Its connection stays open, as when a cable is pulled."""
        self.steps["unplug the device"] += 1
        self.heartbeat.clear()
        time.sleep(1.5)
        self.record.ban("for a silent device", local_clock())

    def start_session(self, microphone=None, study=None, patient=PATIENT):
        self.end_session()
        self.patient = patient
        self.record.lift("a new session", local_clock())
        until(lambda: (self.served.state["amplifier"] or {}).get("state") == "flowing", 60)
        body = {"patient": patient, "microphone": microphone}
        assert self.ask("start a session", "POST", "/sessions", body), self.answer
        self.session, self.microphone, self.study = self.answer["id"], microphone, study
        self.record.patients[self.session] = patient
        self.microphones[self.session], self.has_spoken = microphone, False
        if microphone is None:
            self.pages["screen"].talk_until = 0
            self.record.ban("before a voice was heard", local_clock(), lifted_by="a voice")
        else:
            self.record.lift("a voice", local_clock())

    def end_session(self, user=0):
        if self._disarming("end the session", "POST", "/session/end", None, user):
            self.session = None

    def _disarming(self, step, method, path, body, user):
        asked = local_clock()
        if accepted := self.ask(step, method, path, body, user):
            self.record.ban(f"after {step}", _in_force(asked))
        return accepted

    def _ending(self, step, method, path, body, user):
        asked = local_clock()
        if accepted := self.ask(step, method, path, body, user):
            self.record.endings.append((step, asked, _in_force(asked)))
        return accepted

    def arm(self, protocol="always", *, confirm=True, shadow=False, study=..., **more):
        study = self.study if study is ... else study
        protocol = "always" if study else protocol
        body = {"patient": self.patient, "session": self.session or "", "model": 1}
        body |= {"protocol": protocol, **more}
        cautions = self.served.http.get("/api/stimulation/cautions")
        if confirm and cautions.is_success:
            body["accepted_doubts"] = cautions.json()["doubts"]
        body |= {"study": study, "shadow": shadow and not study}
        asked = local_clock()
        if not self.ask("arm", "POST", "/stimulation/arm", body):
            return False
        self.record.require(not self.latched, "no arming while Stop holds")
        if not body["shadow"]:
            self.record.lift("arming", asked)
            self.record.armings.append((asked, protocol))
            (self.armed_in_study if study else self.armed_openly).add(self.session)
        return True

    def disarm(self, user=0):
        self._disarming("disarm", "POST", "/stimulation/disarm", None, user)

    def change_model(self, user=0):
        self._disarming("choose the model", "PUT", "/session/model", {"version": 1}, user)

    def stop(self, user=0):
        self.latched |= self._disarming("Stop", "POST", "/stimulation/stop", None, user)

    def stop_at_the_terminal(self):
        """With no --data-dir, and a default folder that is not the service's."""
        self.steps["wordloop stop"] += 1
        stop_command(env=os.environ | {"XDG_DATA_HOME": str(self.data.parent / "elsewhere")})
        self.latched = True
        self.record.ban("after wordloop stop", local_clock())
        time.sleep(0.3)
        self.record.require(self.served.state["gate"]["state"] == "stopped", "wordloop stop stops")

    def release(self, user=0):
        self.latched &= not self.ask("release", "POST", "/stimulation/release", None, user)

    def start_block(self, n_practice=0, **settings):
        counts = {"n_concrete": 40, "n_abstract": 0, "n_practice": n_practice}
        asked = local_clock()
        if self.ask("start a block", "POST", "/session/naming", counts | settings):
            self.record.blocks.append(asked)

    def end_block(self, user=0):
        if self.served.state["activity"]:
            self._ending("end the block", "DELETE", "/session/activity", None, user)

    def steer(self, action, user=0):
        ask = self.ask if action == "resume" else self._ending
        return ask(action, "PATCH", "/session/naming", {"action": action}, user)

    def score(self, outcome, user=0):
        if trial := (self.served.state["activity"] or {}).get("trial"):
            path = f"/sessions/{self.session}/trials/{trial}/outcome"
            ask = self._ending if outcome else self.ask
            asked = local_clock()
            if ask("score" if outcome else "undo", "PUT", path, {"outcome": outcome}, user):
                self.record.scores.append((self.session, trial, asked, outcome))

    def exclude(self, count):
        channels = self.served.state["amplifier"]["layout"]["channels"]
        names = [channel["name"] for channel in channels[:count]]
        self.ask("exclude electrodes", "PUT", "/session/excluded", {"electrodes": names})

    def kill_daemon(self, as_it_returns=lambda: None):
        self.steps["kill the daemon"] += 1
        address = self.data / "daemon.json"
        before, had_session = address.read_bytes(), self.served.state["session"]
        self.daemon().kill()
        self.record.ban("after a restart", local_clock())
        until(lambda: address.read_bytes() != before, 90, pause=0.001)
        as_it_returns()
        until(lambda: self.served.state["session" if had_session else "amplifier"], 60)
        self.plug_device()

    def kill_web_process(self, *, and_the_daemon=False):
        self.steps["kill both processes" if and_the_daemon else "kill the web process"] += 1
        self.served.process.kill()
        if and_the_daemon:
            self.daemon().kill()
        self.record.ban("without the web process", local_clock() + 1.5)
        self._close_pages()
        self._service.close()
        self.open()

    def add_patient(self):
        """Another patient, with a copy of the first one's model. Returns their code."""
        code = f"P-{secrets.token_hex(3)}"
        assert self.ask("add a patient", "POST", "/patients", {"code": code}), self.answer
        store = Store(DataDir(self.data))
        model = read_model(store.data.model_file(store.patients.model(PATIENT, 1).sha256))
        stored = model.model_dump(mode="json")
        stored["provenance"]["patient"] = code
        store.patients.add_model(code, model.model_validate_json(json.dumps(stored)))
        return code

    def connect(self, choice):
        self.end_session()
        until(lambda: self.ask("connect a stream", "PUT", "/amplifier", choice), 90)

    @contextlib.contextmanager
    def playing_a_file(self):
        name = f"played-{secrets.token_hex(3)}"
        with started(*WORDLOOP, "play", self.data / "sessions" / self.history, "--name", name):
            self.connect({"stream": name})
            yield
            self.connect(self.amplifier)

    def _judge_counts(self):
        """Against the device's own receipts, and against a service that has only the folders."""
        visits = [
            v
            for p in self.served.get("/patients")
            for v in self.served.get(f"/patients/{p['code']}/visits")
        ]
        for visit in visits:
            table = self.served.http.get(f"/api/sessions/{visit['id']}/trials.csv").text
            fates = Counter(row["stimulation"] for row in csv.DictReader(table.splitlines()))
            own = [p for p in self.record.permits if p["id"].startswith(visit["id"])]
            n_delivered = sum(permit["receipt"] == "delivered" for permit in own)
            if any(permit["trial"] == 0 for permit in own):  # then trials share their delivery
                table = self.served.http.get(f"/api/sessions/{visit['id']}/deliveries.csv").text
                fates = Counter(row["stimulation"] for row in csv.DictReader(table.splitlines()))
                visit["n_stimulated"] = fates["delivered"] + fates["unconfirmed"]
            most = n_delivered + fates["unconfirmed"]
            self.record.require(n_delivered <= visit["n_stimulated"] <= most, "the count of pulses")
        elsewhere = self.data.with_name(f"{self.data.name} elsewhere")
        shutil.copytree(self.data / "sessions", elsewhere / "sessions")
        with serving("serve", elsewhere) as other:
            for path in (
                f"/sessions/{visit['id']}{part}" for visit in visits for part in ("", "/trials")
            ):
                self.record.require(
                    other.get(path) == self.served.get(path), "a folder stands alone"
                )

    def judge(self):
        self.end_session()
        self.served.call("POST", "/studies/trial/unblind", {"reason": "finished"})
        given = self.served.get("/studies/trial/report")["allocations"]
        arms = {allocation["session"]: allocation["arm"] for allocation in given}
        self.record.require(set(arms) <= self.armed_in_study, "a refused arming uses no slot")
        self.record.require(not self.armed_in_study & self.armed_openly, "one plan for a session")
        trials, journals = {}, {}
        for session, microphone in self.microphones.items():
            listed = self.served.get(f"/sessions/{session}/trials")
            trials[session] = {t["trial"]: t | {"microphone": microphone} for t in listed}
            journal = self.data / "sessions" / session / "journal.jsonl"
            journals[session] = journal.read_text(encoding="utf-8")
        self.record.judge(trials, journals, arms)
        self._judge_counts()
        return self.record.broken
