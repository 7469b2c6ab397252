"""Simulated patients, whose trials go through the real gate.

On the probit scale a trial's ease is the sum of the patient's, the day's, and a state that the
model can see in the EEG. Nothing here is fitted to real patients.
"""

import functools
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr, ndtri

from wordloop.session.events import GateStep
from wordloop.session.trial_fates import TrialFate, trial_fates
from wordloop_server.studies.comparison import (
    Comparisons,
    SessionCounts,
    Unit,
    compare,
    count_session,
)
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation.gate import Gate
from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol
from wordloop_stimuli.neuromodulation.randomisation import assigned_arm
from wordloop_stimuli.neuromodulation.scope import Occasion, Scope, Showing

TRIAL_SECONDS = 6.0
UNCAPPED = StimulationProtocol(
    name="Simulated",
    device="None",
    setting="burst",
    duration=0.5,
    threshold=0.5,
    refractory=2,
    most_per_minute=60,
    most_per_session=10_000,
    most_seconds_per_minute=60,
    most_seconds_per_session=3600,
)


@dataclass(frozen=True)
class Population:
    effect: float = 0.0
    """What a pulse adds to the probability of naming that picture."""
    timing: Literal["dependent", "free"] = "dependent"
    """A dependent effect helps only a trial that is heading for failure."""
    accuracy: float = 0.5
    auc: float = 0.75
    patient_spread: float = 0.3
    day_spread: float = 0.15
    """These two are standard deviations in probits."""
    after_effect: float = 0.0
    """Probits by which a pulse shifts the next prediction. It fades, and changes no answer."""


@dataclass(frozen=True)
class Design:
    arms: tuple[gate.StudyArm, ...] = ("closed loop", "sham")
    unit: Unit = "session"
    n_trials: int = 60
    n_visits: int = 4
    protocol: StimulationProtocol = UNCAPPED

    def arm_of(self, seed: int, patient: int, visit: int) -> gate.StudyArm:
        if self.unit == "patient":
            return assigned_arm(self.arms, seed, "", patient)
        return assigned_arm(self.arms, seed, str(patient), visit)


def simulate_visit(
    people: Population, design: Design, arm: gate.StudyArm, seed: int, patient: int, visit: int
) -> list[tuple[TrialFate, bool]]:
    """Return each trial's fate and outcome. The random draws are the same in every arm."""
    slope, protocol = _slope_for(people.auc, people.accuracy), design.protocol
    own = people.patient_spread * np.random.default_rng([seed, patient]).normal()
    usual = float(ndtri(people.accuracy)) * math.hypot(1, slope) + own
    rng = np.random.default_rng([seed, patient, visit + 1])
    day, gate_seed = people.day_spread * rng.normal(), int(rng.integers(2**48))
    states, luck = rng.normal(size=(design.n_trials, 2)).T
    seen = usual + slope * states
    # With room left for the effect, it is the same size on every trial that it helps.
    margins = np.minimum(ndtr(seen + day), 1 - people.effect) - ndtr(luck)
    helped = (ndtr(seen) < protocol.threshold) | (people.timing == "free")
    bench = _Bench(protocol, arm, gate_seed)
    correct, shift = [], 0.0
    for trial in range(design.n_trials):
        pulsed = bench.present(trial, float(ndtr(seen[trial] + shift))) and arm != "sham"
        correct.append(bool(margins[trial] + people.effect * (pulsed and helped[trial]) > 0))
        shift = people.after_effect if pulsed else shift / 2
    return list(zip(trial_fates(bench.steps).values(), correct, strict=True))


def count_visit(
    patient: int, arm: gate.StudyArm, trials: list[tuple[TrialFate, bool]]
) -> SessionCounts:
    correct = {fate.decision.trial: right for fate, right in trials}
    eligible = {fate.decision.trial: fate for fate, _ in trials if fate.eligible}
    return count_session(str(patient), arm, eligible, correct)


def simulate_study(people: Population, design: Design, n_patients: int, seed: int) -> Comparisons:
    sessions = []
    for patient in range(n_patients):
        for visit in range(design.n_visits):
            arm = design.arm_of(seed, patient, visit)
            trials = simulate_visit(people, design, arm, seed, patient, visit)
            sessions.append(count_visit(patient, arm, trials))
    return compare(design.arms, design.unit, sessions)


_PICTURE = Showing(occasion=Occasion(patient=None, session="simulated"), word=None)


class _Bench:
    """An armed gate, a device that delivers every permit, and their journal."""

    def __init__(self, protocol: StimulationProtocol, arm: gate.StudyArm, seed: int) -> None:
        self._gate, self.steps = Gate(), list[GateStep]()
        arming = gate.Arming(
            clinician="simulated",
            scope=Scope(occasion=_PICTURE.occasion),
            model="simulated",
            validated=True,
            protocol=protocol,
            arm=arm,
            seed=seed,
        )
        self._tell(gate.Arm(arming=arming), 0.0)

    def present(self, trial: int, chance: float) -> bool:
        """Whether a permit was delivered."""
        now = trial * TRIAL_SECONDS
        decision = gate.Decide(
            trial=trial,
            practice=False,
            model="simulated",
            p_correct=chance,
            decision_time=now,
            early_speech=False,
            dropped_share=0,
            picture=_PICTURE,
        )
        if not isinstance(permit := self._tell(decision, now)[-1], gate.Permit):
            return False
        self._tell(gate.Dispatch(permit=permit.id), now)
        self._tell(gate.Acknowledge(permit=permit.id, receipt="delivered"), now)
        return True

    def _tell(self, message: gate.Input, now: float) -> list[gate.Output]:
        vitals = _all_well(now)
        outputs = self._gate.handle(message, now, vitals)
        self.steps.append(
            GateStep(
                at=0, now=now, unix_time=now, vitals=vitals, input=message, outputs=tuple(outputs)
            )
        )
        return outputs


@functools.lru_cache(maxsize=1024)
def _all_well(now: float) -> gate.Vitals:
    return gate.Vitals(signal=now, console=now, device=now, microphone=now)


@functools.cache
def _slope_for(auc: float, accuracy: float) -> float:
    """The effect of the EEG state on a trial's probit that gives the model this AUC."""
    states = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)

    def excess(slope: float) -> float:
        right = ndtr(ndtri(accuracy) * math.hypot(1, slope) + slope * states)
        wrong_below = np.cumsum(1 - right) - (1 - right) / 2
        return float(right @ wrong_below / (right.sum() * (1 - right).sum())) - auc

    return float(optimize.brentq(excess, -1, 50))
