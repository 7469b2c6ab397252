"""Compares naming accuracy, and other measures, between the arms of a study."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtri, stdtrit

from wordloop_models.arrays import Floats

Interval = tuple[float, float]
Counts = Sequence[tuple[int, int]]
"""The number of correct trials and of all trials, for each randomised session or patient."""


@dataclass(frozen=True)
class ArmAccuracy:
    arm: str
    n_units: int
    n_trials: int
    accuracy: float
    interval: Interval
    """Wilson's interval, which treats the trials as independent."""


@dataclass(frozen=True)
class ArmDifference:
    first: str
    second: str
    by_trial: float
    by_trial_interval: Interval
    """Newcombe's interval. It is too narrow if the units differ from one another."""
    by_unit: float
    by_unit_interval: Interval | None
    """The interval over the units' accuracies, which is the one to report. None with too
    few units."""


def compare_arms(
    counts: Mapping[str, Counts],
    patients: Mapping[str, Sequence[str]] | None = None,
    confidence: float = 0.95,
) -> tuple[list[ArmAccuracy], list[ArmDifference]]:
    """Arms with no trial are left out.

    Where sessions were randomised within patients, `patients` says whose each session is, and each
    patient is compared with themself. Otherwise the interval is Welch's.
    """
    tail = (1 + confidence) / 2
    arms = [_accuracy(arm, units, tail) for arm, units in counts.items() if units]
    differences = []
    for a, b in combinations(arms, 2):
        shares = [np.array([right / total for right, total in counts[x.arm]]) for x in (a, b)]
        owners = [patients[x.arm] for x in (a, b)] if patients else [[], []]
        gap, interval = mean_difference(shares, owners, confidence)
        interval = interval and (max(-1.0, interval[0]), min(1.0, interval[1]))
        differences.append(ArmDifference(a.arm, b.arm, *_newcombe(a, b), gap, interval))
    return arms, differences


def mean_difference(
    values: Sequence[Floats], owners: Sequence[Sequence[str]], confidence: float = 0.95
) -> tuple[float, Interval | None]:
    """The first arm's mean less the second's. `owners` is empty unless patients had both."""
    if len({*owners[0], *owners[1]}) > 1:
        gap, error, freedom = _within_patients(values, owners)
    else:
        gap, error, freedom = _welch(*values)
    if not freedom or error <= 1e-12:
        return gap, None
    reach = float(stdtrit(freedom, (1 + confidence) / 2)) * error
    return gap, (gap - reach, gap + reach)


def wilson_interval(n_correct: int, n_trials: int, tail: float = 0.975) -> Interval:
    z = float(ndtri(tail))
    reach = z * math.sqrt(n_correct * (n_trials - n_correct) / n_trials + z**2 / 4)
    centre, total = n_correct + z**2 / 2, n_trials + z**2
    return max(0.0, (centre - reach) / total), min(1.0, (centre + reach) / total)


def _accuracy(arm: str, units: Counts, tail: float) -> ArmAccuracy:
    correct, total = map(sum, zip(*units, strict=True))
    return ArmAccuracy(
        arm, len(units), total, correct / total, wilson_interval(correct, total, tail)
    )


def _newcombe(a: ArmAccuracy, b: ArmAccuracy) -> tuple[float, Interval]:
    gap = a.accuracy - b.accuracy
    below = math.hypot(a.accuracy - a.interval[0], b.interval[1] - b.accuracy)
    above = math.hypot(a.interval[1] - a.accuracy, b.accuracy - b.interval[0])
    return gap, (gap - below, gap + above)


def _welch(first: Floats, second: Floats) -> tuple[float, float, float]:
    """The difference, its standard error and its degrees of freedom."""
    gap = float(first.mean() - second.mean())
    if min(len(first), len(second)) < 2 or not (np.ptp(first) or np.ptp(second)):
        return gap, 0.0, 0.0
    a, b = (float(arm.var(ddof=1)) / len(arm) for arm in (first, second))
    return (
        gap,
        math.sqrt(a + b),
        (a + b) ** 2 / (a**2 / (len(first) - 1) + b**2 / (len(second) - 1)),
    )


def _within_patients(
    shares: Sequence[Floats], owners: Sequence[Sequence[str]]
) -> tuple[float, float, float]:
    """Least squares with an intercept for each patient who has had both arms."""
    sessions: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for is_first, values, patients in zip((1.0, 0.0), shares, owners, strict=True):
        for value, patient in zip(values.tolist(), patients, strict=True):
            sessions[patient].append((is_first, value))
    both = [np.array(own) for own in sessions.values() if len({arm for arm, _ in own}) == 2]
    if not both:
        return float(shares[0].mean() - shares[1].mean()), 0.0, 0.0
    arm, accuracy = np.vstack([own - own.mean(axis=0) for own in both]).T
    gap, freedom = float(arm @ accuracy / (arm @ arm)), len(arm) - len(both) - 1
    residual = float(np.sum((accuracy - gap * arm) ** 2))
    return gap, math.sqrt(residual / max(freedom, 1) / (arm @ arm)), freedom
