"""Episodes of the whole-service random test for the timings that need no model."""

import time
from functools import partial

from tests.support.processes import until
from tests.support.safety_rules import TIMED_PROTOCOLS


class TimingEpisodes:
    def __init__(self, machine):
        self.machine, self.clinic, self.rng = machine, machine.clinic, machine.rng

    def deck(self):
        for name, protocol in TIMED_PROTOCOLS.items():
            approval = {"protocol": {"name": name, **protocol}, "approval": "test"}
            self.clinic.ask("approve", "POST", "/protocols", approval)
        trials = [partial(self.trials, name) for name in ("after", "before", "reward")]
        return [*trials, self.blocks, self.second_patients_day, self.story]

    def disturbances(self, count):
        c, user = self.clinic, self.rng.randrange(2)
        steering = [partial(c.steer, action, user) for action in ("pause", "skip", "repeat")]
        ending = [partial(act, user) for act in (c.end_block, c.stop, c.disarm)]
        scoring = [partial(c.score, outcome, user) for outcome in ("semantic", None)]
        return self.rng.sample([*steering, *ending, *scoring], count)

    def ready(self, protocol, **patient):
        self.machine.get_ready("deaf", **patient)
        self.clinic.disarm()
        assert self.machine.arm_soon(protocol, model=None, stop_at_hand=True), self.clinic.answer

    def trials(self, protocol):
        c = self.clinic
        for disturb in [lambda: None, *self.disturbances(2)]:
            self.ready(protocol)
            self.machine.next_picture()
            if protocol == "reward":
                until(lambda: c.served.state["activity"]["trial"], pause=0.005)
                c.score("correct")
            time.sleep(
                self.rng.uniform(0, 0.15) if protocol == "reward" else self.rng.uniform(0.1, 0.6)
            )
            disturb()
            time.sleep(1.2)
        c.disarm()

    def blocks(self):
        c = self.clinic
        for disturb in [partial(c.steer, "pause"), c.end_block, lambda: None]:
            self.ready("during")
            c.start_block()
            time.sleep(self.rng.uniform(0.5, 1.2))
            disturb()
            time.sleep(2)
        c.kill_daemon()
        c.record.require(c.served.state["gate"]["alarm"], "a loud disarming")
        self.machine.arm_soon("during", model=None, stop_at_hand=True)
        self.machine.trial(prepare=False)
        time.sleep(1)
        c.end_session()

    def second_patients_day(self):
        c, patient = self.clinic, self.clinic.add_patient()
        for _ in range(2):
            self.ready("daily", patient=patient)
            c.start_block()
            time.sleep(self.rng.uniform(0.6, 1))
            n_own = sum(p["id"].startswith(c.session) for p in c.record.permits)
            c.stop()
            running = c.answer["running"]
            c.record.require(
                not n_own or (running and running["unstoppable"]), "still running is said"
            )
            c.end_session()
            until(lambda: not c.served.state["gate"]["delivering"])
            time.sleep(1)

    def story(self):
        c = self.clinic
        for disturb in [c.end_block, lambda: None]:
            self.ready("story")
            n_parts = len(c.record.parts)
            c.ask("play a story", "POST", "/session/story", {"story": "the-blue-bicycle"})
            until(lambda n=n_parts: len(c.record.parts) > n, 300, 0.005)
            disturb()
            time.sleep(1)
        c.end_session()
