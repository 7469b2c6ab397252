"""Compares a study's arms, each pair on the trials that answer its question."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

from pydantic import BaseModel

from wordloop.session.trial_fates import TrialFate
from wordloop_models.group.arms import ArmAccuracy, ArmDifference, compare_arms
from wordloop_stimuli.neuromodulation.gate_messages import ComparedArm

Unit = Literal["session", "patient"]
QUESTIONS = {
    frozenset({"closed loop", "sham"}): "Does stimulation help the trials that it is aimed at?",
    frozenset({"closed loop", "random timing"}): "At the same dose, does the timing matter?",
    frozenset({"random timing", "sham"}): "Does stimulation help without being timed?",
    frozenset({"closed loop", "second protocol"}): "Does one protocol help more than the other?",
    frozenset({"random timing", "second protocol"}): "Does the second protocol beat random timing?",
    frozenset({"second protocol", "sham"}): "Does the second protocol help?",
}


@dataclass(frozen=True)
class SessionCounts:
    """Each pair is the number of eligible trials that were correct, and the number that were
    scored."""

    patient: str
    arm: ComparedArm
    overall: tuple[int, int]
    predicted_to_fail: tuple[int, int]
    n_unscored: int
    fates: Counter[str]
    """What the gate did with each eligible trial."""


@dataclass(frozen=True)
class Comparison(ArmDifference):
    trials: Literal["predicted to fail", "all"]
    question: str


class Comparisons(BaseModel):
    arms: list[ArmAccuracy]
    """Each arm's accuracy among the trials that were predicted to fail."""
    arms_overall: list[ArmAccuracy]
    differences: list[Comparison]
    confidence: float
    """The level of each interval. With three arms it is raised, so that together they cover 95%."""
    doses: dict[str, float]
    """The share of each arm's eligible trials that got the active or the sham setting."""
    notes: list[str]


def count_session(
    patient: str, arm: ComparedArm, fates: Mapping[int, TrialFate], correct: Mapping[int, bool]
) -> SessionCounts:
    """Count the eligible trials whether or not a permit followed (intention to treat), to keep the
    arms alike."""
    scored = [(fate, correct[number]) for number, fate in fates.items() if number in correct]
    targeted = [right for trial, right in scored if trial.predicted_to_fail]
    return SessionCounts(
        patient,
        arm,
        overall=(sum(right for _, right in scored), len(scored)),
        predicted_to_fail=(sum(targeted), len(targeted)),
        n_unscored=len(fates) - len(scored),
        fates=Counter(trial.fate for trial in fates.values()),
    )


def compare(
    arms: Sequence[ComparedArm], unit: Unit, sessions: Sequence[SessionCounts]
) -> Comparisons:
    confidence = 1 - 0.05 / len(list(combinations(arms, 2)))

    def on(
        count: Callable[[SessionCounts], tuple[int, int]], confidence: float = confidence
    ) -> tuple[list[ArmAccuracy], dict[frozenset[str], ArmDifference]]:
        accuracies, differences = _compare_units(arms, unit, sessions, count, confidence)
        return accuracies, {frozenset({d.first, d.second}): d for d in differences}

    targeted_arms, targeted = on(lambda s: s.predicted_to_fail)
    overall_arms, overall = on(lambda s: s.overall)
    selected = on(lambda s: (s.predicted_to_fail[1], s.overall[1]), 0.95)[1]
    dosed_arms, dosed = on(
        lambda s: (s.fates["delivered"] + s.fates["sham"], s.fates.total()), 0.95
    )
    differences, notes = [], []
    for pair, difference in overall.items():
        # Random timing puts most of its dose on other trials, so only all trials are fair to it.
        # Between patients, the test below is too weak to vouch for a choice by prediction.
        by_prediction = pair == {"closed loop", "sham"} and pair in targeted and unit == "session"
        if by_prediction and _differs(selected[pair]):
            by_prediction = False
            notes.append(
                "More trials were predicted to fail in one of closed loop and sham, so stimulation "
                "may have changed the later predictions. They are compared on all trials instead."
            )
        if "sham" not in pair and _differs(dosed[pair]):
            notes.append(
                f"{' and '.join(sorted(pair)).capitalize()} got different doses, so a difference "
                "between them may come from the dose and not from the timing."
            )
        differences.append(
            Comparison(
                **vars(targeted[pair] if by_prediction else difference),
                trials="predicted to fail" if by_prediction else "all",
                question=QUESTIONS[pair],
            )
        )
    if n_empty := sum(not session.fates for session in sessions):
        notes.append(
            f"{n_empty} of {len(sessions)} sessions had no eligible trial, and add nothing."
        )
    return Comparisons(
        arms=targeted_arms,
        arms_overall=overall_arms,
        differences=differences,
        confidence=confidence,
        doses={arm.arm: arm.accuracy for arm in dosed_arms},
        notes=notes,
    )


def _compare_units(
    arms: Sequence[ComparedArm],
    unit: Unit,
    sessions: Sequence[SessionCounts],
    count: Callable[[SessionCounts], tuple[int, int]],
    confidence: float,
) -> tuple[list[ArmAccuracy], list[ArmDifference]]:
    units: dict[str, dict[tuple[str, int], list[int]]] = {
        arm: defaultdict(lambda: [0, 0]) for arm in arms
    }
    for number, session in enumerate(sessions):
        part, whole = count(session)
        if whole:
            sums = units[session.arm][session.patient, number if unit == "session" else 0]
            sums[0] += part
            sums[1] += whole
    counts = {arm: [(part, whole) for part, whole in own.values()] for arm, own in units.items()}
    patients = {arm: [patient for patient, _ in own] for arm, own in units.items()}
    return compare_arms(counts, patients if unit == "session" else None, confidence)


def _differs(difference: ArmDifference) -> bool:
    interval = difference.by_unit_interval
    return interval is not None and not interval[0] <= 0 <= interval[1]
