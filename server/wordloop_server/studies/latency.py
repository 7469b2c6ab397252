"""Naming latency as a study's second outcome."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import fmean, median

import numpy as np
from pydantic import BaseModel

from wordloop.session.trial_record import TrialRecord
from wordloop_models.group.arms import Interval, mean_difference


@dataclass(frozen=True)
class SessionLatencies:
    patient: str
    arm: str
    seconds: list[float]


class ArmLatency(BaseModel):
    arm: str
    n_units: int
    n_trials: int
    seconds: float
    """The mean, over the randomised sessions or patients, of their median voice onsets."""


class LatencyDifference(BaseModel):
    first: str
    second: str
    seconds: float
    interval: Interval | None


def latencies_of(trials: Iterable[TrialRecord]) -> list[float]:
    """Only a word that was named with no help from the clinician has a naming latency."""
    return [trial.response_time for trial in trials if trial.correct and trial.response_time]


def compare_latencies(
    arms: Sequence[str],
    sessions: Sequence[SessionLatencies],
    confidence: float,
    *,
    by_session: bool,
) -> tuple[list[ArmLatency], list[LatencyDifference]]:
    units: dict[str, dict[tuple[str, int], list[float]]] = {arm: defaultdict(list) for arm in arms}
    for number, session in enumerate(sessions):
        if session.seconds:
            units[session.arm][session.patient, number if by_session else 0] += session.seconds
    medians = {arm: [median(own) for own in units[arm].values()] for arm in arms if units[arm]}
    summaries = [
        ArmLatency(
            arm=arm,
            n_units=len(own),
            n_trials=sum(map(len, units[arm].values())),
            seconds=fmean(own),
        )
        for arm, own in medians.items()
    ]
    differences = []
    for pair in combinations(medians, 2):
        owners = [[patient for patient, _ in units[arm] if by_session] for arm in pair]
        gap, interval = mean_difference(
            [np.array(medians[arm]) for arm in pair], owners, confidence
        )
        differences.append(
            LatencyDifference(first=pair[0], second=pair[1], seconds=gap, interval=interval)
        )
    return summaries, differences
