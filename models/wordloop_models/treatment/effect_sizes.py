"""Effect sizes of one list of words, from its accuracy in each probe."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from wordloop_models.arrays import Floats

LAST_PROBES = 2
"""The level after treatment is the mean of this many probes at the end of a phase."""
_EQUAL = 1e-12
Limits = tuple[float, float]


@dataclass(frozen=True)
class Gain:
    """A change in the share of words that are named, with its 95% interval."""

    mean: float
    interval: tuple[float, float]
    n_words: int


def standardised_gain(baseline: Floats, treatment: Floats) -> float | None:
    """The d of Busk and Serlin. It is undefined if the baseline does not vary."""
    if np.ptp(baseline) < _EQUAL:
        return None
    return float((treatment[-LAST_PROBES:].mean() - baseline.mean()) / baseline.std(ddof=1))


def _signs(later: Floats, earlier: Floats) -> Floats:
    return np.asarray(np.sign(np.subtract.outer(later, earlier).round(12)))


def tau(baseline: Floats, treatment: Floats) -> float:
    return float(_signs(treatment, baseline).mean())


def tau_u(baseline: Floats, treatment: Floats) -> float:
    """Tau with the baseline's own trend taken off the numerator. It can exceed 1."""
    trend = np.tril(_signs(baseline, baseline)).sum()
    return float(tau(baseline, treatment) - trend / (len(baseline) * len(treatment)))


def _variance_of_mean(gains: Floats) -> float:
    # With one unchanged and one learnt word added, words that all agree cannot claim certainty.
    return float(np.var(np.append(gains, [0, 1]), ddof=1) / len(gains))


def _gain(mean: float, variance: float, freedom: float, n_words: int, limits: Limits) -> Gain:
    reach = float(stdtrit(freedom, 0.975) * np.sqrt(variance))
    return Gain(mean, (max(limits[0], mean - reach), min(limits[1], mean + reach)), n_words)


def mean_gain(gains: Floats, baseline: float | None = None) -> Gain | None:
    """A t interval over each word's own gain, within what the baseline's share leaves possible."""
    if len(gains) < 2:
        return None
    variance, count = _variance_of_mean(gains), len(gains)
    return _gain(float(gains.mean()), variance, count - 1, count, _possible(baseline))


def gain_difference(
    first: Floats, second: Floats, baselines: tuple[float | None, float | None] = (None, None)
) -> Gain | None:
    """Welch's interval. Words are the units, because they are what was randomised."""
    if min(len(first), len(second)) < 2:
        return None
    one, other = _variance_of_mean(first), _variance_of_mean(second)
    freedom = (one + other) ** 2 / (one**2 / (len(first) - 1) + other**2 / (len(second) - 1))
    (least, most), (other_least, other_most) = map(_possible, baselines)
    limits = least - other_most, most - other_least
    return _gain(
        float(first.mean() - second.mean()), one + other, freedom, len(first) + len(second), limits
    )


def _possible(baseline: float | None) -> Limits:
    return (-1.0, 1.0) if baseline is None else (0.0 - baseline, 1 - baseline)
