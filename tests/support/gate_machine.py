"""A Hypothesis state machine that judges the gate by the rules alone, from a record of its own."""

import math
from collections import Counter
from typing import ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from wordloop_stimuli.neuromodulation import gate_messages as m
from wordloop_stimuli.neuromodulation.gate import Gate
from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol
from wordloop_stimuli.neuromodulation.scope import Delivery, Occasion, Scope, Showing

PROTOCOL = StimulationProtocol(
    name="test",
    device="box",
    setting="burst",
    duration=1.0,
    threshold=0.5,
    refractory=2.0,
    most_per_minute=4,
    most_per_session=8,
    most_seconds_per_minute=5.0,
    most_seconds_per_session=12.0,
)
PROTOCOLS = [
    PROTOCOL,
    PROTOCOL.model_copy(
        update={"duration": 2.5, "most_seconds_per_session": 9.0, "sham_setting": "off"}
    ),
    PROTOCOL.model_copy(
        update={
            "duration": 0.1,
            "most_per_minute": 2,
            "most_per_session": 4,
            "needs_microphone": False,
        }
    ),
]
OCCASION = Occasion(patient="p", session="s")
SCOPE = Scope(occasion=OCCASION, spared_words=("cat",), spared_images=("cat.svg",))
ARMING = m.Arming(clinician="c", scope=SCOPE, model="m", validated=True, protocol=PROTOCOL)
PICTURE = Showing(occasion=OCCASION, word="dog", image="dog.svg")
TRIAL = m.Decide(
    trial=0,
    practice=False,
    model="m",
    p_correct=0.2,
    decision_time=0,
    early_speech=False,
    dropped_share=0,
    picture=PICTURE,
)
FLAWS = [
    {"practice": True},
    {"model": "other"},
    {"early_speech": True},
    {"dropped_share": 0.2},
    {"trial": 1},
    {"picture": None},
    *(
        {"picture": PICTURE.model_copy(update=change)}
        for change in (
            {"word": "cat"},
            {"word": None},
            {"image": "cat.svg"},
            {"occasion": Occasion(patient="q", session="s")},
            {"occasion": Occasion(patient="p", session="s", word_list="course/A", step=4)},
        )
    ),
    *({"p_correct": value} for value in (None, 0.5, 0.9, math.nan, -1.0)),
    *({"decision_time": value} for value in (None, -1.0, 1e9, math.nan)),
]


def mostly(usual, unusual, weight=3):
    return st.sampled_from([usual] * weight * len(unusual) + list(unusual))


class GateMachine(RuleBasedStateMachine):
    seen: ClassVar = Counter()
    """Across runs, to show that each rule was really put to the test."""

    def __init__(self):
        super().__init__()
        self.gate, self.now, self.n_trials = Gate(), 100.0, 0
        self.ages, self.storage = {}, True
        self.arming, self.latched = None, False
        self.permits, self.shadow_permits, self.sent, self.decided = [], [], set(), set()
        self.ends, self.awaited = {}, None

    @initialize(protocol=st.sampled_from(PROTOCOLS))
    def starts_disarmed(self, protocol):
        assert self.gate.status.state == "disarmed"
        self.protocol = protocol

    def tell(self, message):
        self.seen["steps"] += 1
        ages = {
            name: self.ages.get(name, 0.0) for name in ("signal", "console", "device", "microphone")
        }
        heard = {name: None if age is None else self.now - age for name, age in ages.items()}
        outputs = self.gate.handle(message, self.now, m.Vitals(**heard, storage=self.storage))
        for output in outputs:
            self.seen[getattr(output, "reason", output.type)] += 1
            if isinstance(output, m.Changed):
                self.on_change(message, output)
            elif isinstance(output, m.Permit):
                self.on_permit(message, output)
            elif isinstance(output, m.Send):
                self.on_send(output.permit)
        if self.arming:
            assert self.storage
            assert self.fresh("signal", 1.0)
            assert self.fresh("console", 2.0)
            assert self.arming.shadow or self.fresh("device", 1.0)
            assert not self.awaited or self.now <= self.awaited.expires + 0.5
        return outputs

    def fresh(self, name, seconds):
        age = self.ages.get(name, 0.0)
        return age is not None and age <= seconds

    def on_change(self, message, change):
        self.arming = None
        if change.state == "armed":
            assert isinstance(message, m.Arm)
            assert message.arming.validated
            assert not self.latched
            self.arming, self.awaited = message.arming, None
            self.issued_under_this_arming = set()

    def on_permit(self, trial, permit):
        arming, protocol = self.arming, self.protocol
        assert arming
        assert not self.latched
        assert isinstance(trial, m.Decide)
        assert trial.trial not in self.decided
        assert (trial.model, trial.practice, trial.early_speech) == ("m", False, False)
        assert trial.picture == PICTURE
        assert 0 <= trial.p_correct <= 1
        assert trial.p_correct < protocol.threshold or arming.arm == "random timing"
        assert trial.dropped_share <= 0.15
        assert abs(self.now - trial.decision_time) <= 0.25
        assert self.fresh("signal", 0.25)
        assert self.fresh("microphone", 0.25) or not protocol.needs_microphone
        assert permit.setting == (
            protocol.sham_setting if arming.arm == "sham" else protocol.setting
        )
        assert self.now < permit.expires <= self.now + protocol.lifetime
        assert self.awaited is None
        past = self.shadow_permits if arming.shadow else self.permits
        assert permit.id not in self.ends
        assert all(self.now >= self.ends[p.id] + protocol.refractory for p in past)
        past.append(permit)
        self.ends[permit.id] = permit.expires + permit.duration
        minute = [p for p in past if self.ends[p.id] > self.now - 60]
        assert len(minute) <= protocol.most_per_minute
        assert len(past) <= protocol.most_per_session
        assert sum(p.duration for p in minute) <= protocol.most_seconds_per_minute + 1e-6
        assert sum(p.duration for p in past) <= protocol.most_seconds_per_session + 1e-6
        if not arming.shadow:
            self.awaited = permit
            self.issued_under_this_arming.add(permit.id)

    def on_send(self, permit):
        assert self.arming
        assert not self.latched
        assert not self.arming.shadow
        assert permit.id in self.issued_under_this_arming
        assert permit.id not in self.sent
        assert self.now < permit.expires
        self.sent.add(permit.id)

    @invariant()
    def the_gate_is_in_the_state_that_it_announced(self):
        assert self.gate.arming == self.arming
        assert (self.gate.status.state == "stopped") == self.latched

    @rule(
        changes=mostly(
            {},
            [{"validated": False}, {"shadow": True}, {"arm": "sham"}, {"arm": "random timing"}],
            1,
        ),
    )
    def arm(self, changes):
        earlier = [
            Delivery(permit=p.id, ends=self.ends[p.id], duration=p.duration) for p in self.permits
        ]
        self.tell(
            m.Arm(
                arming=ARMING.model_copy(update={"protocol": self.protocol, **changes}),
                earlier=earlier,
            )
        )

    @rule(flaw=mostly({}, FLAWS, 1))
    def decide(self, flaw):
        self.n_trials += 1
        trial = TRIAL.model_copy(update={"trial": self.n_trials, "decision_time": self.now, **flaw})
        answer = self.tell(trial)[-1]
        assert isinstance(answer, m.Permit) or answer.reason
        self.decided.add(trial.trial)

    @rule(back=mostly(1, [2]))
    def dispatch(self, back):
        if len(self.permits) >= back:
            permit = self.permits[-back]
            self.tell(m.Dispatch(permit=permit.id))
            if permit is self.awaited and self.arming and permit.id not in self.sent:
                self.awaited = None  # it expired unsent

    @rule(receipt=mostly("delivered", ["expired", "failed"]), stray=mostly(False, [True], 6))
    def acknowledge(self, receipt, stray):
        permit = self.awaited
        if stray or permit is None:
            if stray:
                self.tell(m.Acknowledge(permit="unknown", receipt=receipt))
                assert self.arming is None
            return
        if permit.id in self.sent:
            if self.now <= permit.expires + 0.5:
                self.ends[permit.id] = max(self.now, permit.expires) + permit.duration
            was_late = self.now > permit.expires + 0.5
            self.awaited = None
            self.tell(m.Acknowledge(permit=permit.id, receipt=receipt))
            assert self.arming is None or not (receipt == "failed" or was_late)

    @rule(
        pauses=st.lists(st.sampled_from([0.5, 2.0, 3.5, 5.0, 8.0, 30.0]), min_size=1, max_size=6),
        flaw=mostly({}, FLAWS),
    )
    def run_a_block(self, pauses, flaw):
        """Without stretches of ordinary running, the caps would seldom be reached."""
        self.arm({})
        for pause in pauses:
            self.decide(flaw)
            self.dispatch(1)
            self.acknowledge("delivered", stray=False)
            self.wait(pause)

    @rule(seconds=st.sampled_from([0.01, 0.29, 0.31, 0.6, 0.81, 3.0, 61.0]))
    def wait(self, seconds):
        self.now += seconds
        self.tell(m.Check())

    @rule(
        name=st.sampled_from(["signal", "console", "device", "microphone", "storage"]),
        age=st.sampled_from([0.2, 0.3, 0.9, 1.1, 1.9, 2.1, None]),
        flaw=mostly({}, FLAWS),
    )
    def falter(self, name, age, flaw):
        self.ages, self.storage = {name: age}, name != "storage"
        self.dispatch(1)
        self.decide(flaw)
        self.arm({})
        self.ages, self.storage = {}, True

    @rule(released=mostly(True, [False]))
    def stop(self, released):
        self.latched = True
        assert self.tell(m.Stop(by="c"))[-1].state == "stopped"
        self.dispatch(1)
        self.arm({})
        if released:
            self.release()

    @rule()
    def release(self):
        self.latched = False
        self.tell(m.Release(by="c"))

    @rule(restart=st.booleans())
    def disarm_or_restart(self, restart):
        self.tell(m.Disarm(reason="asked"))
        assert self.arming is None
        if restart and not self.latched:
            # A resumed session never uses a trial's number again.
            self.gate, self.awaited, self.shadow_permits = Gate(), None, []
            self.gate.handle(TRIAL.model_copy(update={"trial": 1}), self.now, m.Vitals())
