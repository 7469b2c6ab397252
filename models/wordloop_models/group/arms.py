"""Compares naming accuracy between the arms of a study."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import stats

Interval = tuple[float, float]
Counts = Sequence[tuple[int, int]]
"""Correct trials and all trials, for each randomised unit: a session or a patient."""


@dataclass(frozen=True)
class ArmAccuracy:
    arm: str
    n_units: int
    n_trials: int
    accuracy: float
    interval: Interval
    """Wilson's, as if the trials were independent."""


@dataclass(frozen=True)
class ArmDifference:
    first: str
    second: str
    by_trial: float
    by_trial_interval: Interval
    """Newcombe's. It is too narrow wherever units differ from one another."""
    by_unit: float
    by_unit_interval: Interval | None
    """Welch's, over the units' accuracies: the one to report. It needs two units in each arm."""


def compare_arms(counts: Mapping[str, Counts]) -> tuple[list[ArmAccuracy], list[ArmDifference]]:
    """95% intervals. Arms with no trial are left out."""
    arms = [_accuracy(arm, units) for arm, units in counts.items() if units]
    return arms, [_difference(a, b, counts[a.arm], counts[b.arm]) for a, b in combinations(arms, 2)]


def _accuracy(arm: str, units: Counts) -> ArmAccuracy:
    correct, total = (int(column) for column in np.sum(units, axis=0))
    low, high = stats.binomtest(correct, total).proportion_ci(method="wilson")
    return ArmAccuracy(arm, len(units), total, correct / total, (float(low), float(high)))


def _difference(a: ArmAccuracy, b: ArmAccuracy, *units: Counts) -> ArmDifference:
    gap = a.accuracy - b.accuracy
    below = math.hypot(a.accuracy - a.interval[0], b.interval[1] - b.accuracy)
    above = math.hypot(a.interval[1] - a.accuracy, b.accuracy - b.interval[0])
    first, second = (np.array([correct / total for correct, total in arm]) for arm in units)
    by_unit, interval = float(first.mean() - second.mean()), None
    if min(len(first), len(second)) > 1 and (np.ptp(first) or np.ptp(second)):
        parts = [arm.var(ddof=1) / len(arm) for arm in (first, second)]
        freedom = sum(parts) ** 2 / (
            parts[0] ** 2 / (len(first) - 1) + parts[1] ** 2 / (len(second) - 1)
        )
        reach = float(stats.t.ppf(0.975, freedom) * math.sqrt(sum(parts)))
        interval = (max(-1.0, by_unit - reach), min(1.0, by_unit + reach))
    return ArmDifference(a.arm, b.arm, gap, (gap - below, gap + above), by_unit, interval)
