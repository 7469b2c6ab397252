"""Tests on fitted TRFs: against nulls, at peaks, and between conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from wordloop_models.arrays import Flags, Floats
from wordloop_models.tracking.design import RegressionPart, lagged
from wordloop_models.tracking.estimation import Fit
from wordloop_models.tracking.sequential import SIGNIFICANCE

Window = tuple[float, float]


def family_p_values(scores: Floats, nulls: Floats) -> Floats:
    """For tests (tests,) whose nulls (tests, repeats) share their mismatches: each is compared with
    the largest standardised null of any test (Westfall and Young), which corrects for them all."""
    together = np.column_stack([scores, nulls])
    ranked = (together - together.mean(axis=1, keepdims=True)) / np.maximum(
        together.std(axis=1, keepdims=True), 1e-12
    )
    return np.asarray(np.mean(ranked.max(axis=0) >= ranked[:, :1], axis=1))


def field_power(kernel: Floats) -> Floats:
    """The root mean square over the electrodes, which are the last axis."""
    return np.asarray(np.sqrt(np.mean(kernel**2, axis=-1)))


def within(times: Floats, window: Window) -> Flags:
    return (times >= window[0] - 1e-9) & (times <= window[1] + 1e-9)


@dataclass(frozen=True)
class Peak:
    latency: float
    amplitude: float
    noise_floor: float
    """The 95th percentile of the nulls' own peaks in the same window."""


def find_peak(power: Floats, null_powers: Floats, times: Floats, window: Window) -> Peak:
    inside = within(times, window)
    floor = np.quantile(null_powers[:, inside].max(axis=1), 0.95, method="higher")
    return Peak(
        float(times[inside][power[inside].argmax()]), float(power[inside].max()), float(floor)
    )


def part_gains(parts: Sequence[RegressionPart], fit: Fit, feature: int, lags: Flags) -> Floats:
    """How strongly each part shows some lags of one feature's TRF, beside all the rest; 1 is usual.

    The TRF is from other folds and ignores conditions, so the gains can be compared between
    conditions like any measurements.
    """
    n_features, n_lags = fit.kernels.shape[1:3]
    # Each other feature has a gain of its own, or a change in its response would leak into this.
    masks = np.zeros((1 + n_features, n_features, n_lags, 1))
    masks[1:] = np.eye(n_features)[..., np.newaxis, np.newaxis]
    masks[0, feature, lags], masks[1 + feature, feature, lags] = 1, 0
    count, centre = len(masks), np.vstack([part.x for part in parts]).mean(axis=0)
    gram, cross = np.zeros((len(parts), count, count)), np.zeros((len(parts), count, 1))
    for segment in fit.segments:
        part, kernel = parts[segment.part], fit.kernels[segment.fold]
        x = lagged(part.x - centre, fit.lags, segment.start, segment.stop)
        y = part.y[segment.start : segment.stop] - part.y.mean(axis=0)
        predicted = (x @ (masks * kernel).reshape(count, x.shape[1], -1)).reshape(count, -1)
        gram[segment.part] += predicted @ predicted.T
        cross[segment.part] += predicted @ y.reshape(-1, 1)
    return np.asarray((np.linalg.pinv(gram, hermitian=True) @ cross)[:, 0, 0])


def has_response(gains: Floats, passages: Sequence[int]) -> bool:
    """Whether held-out passages show the response at all. If not, its gains are noise over noise.

    This ignores conditions, so it can choose which contrasts to test without biasing them.
    """
    overall = contrast(gains, [""] * len(gains), passages, {"": 1})
    return overall is not None and overall.estimate > 0 and overall.p_value / 2 <= SIGNIFICANCE


@dataclass(frozen=True)
class Difference:
    estimate: float
    interval: tuple[float, float]
    p_value: float
    paired: bool


def contrast(
    values: Floats, conditions: Sequence[str], passages: Sequence[int], weights: Mapping[str, float]
) -> Difference | None:
    """A weighted sum of the conditions' means, by t-test over passages; None with too few."""
    means = []
    for condition in weights:
        own = [
            (p, v) for v, c, p in zip(values, conditions, passages, strict=True) if c == condition
        ]
        means.append({p: float(np.mean([v for q, v in own if q == p])) for p, _ in own})
    shared = sorted(set.intersection(*map(set, means)))
    paired = len(shared) >= max(2, min(map(len, means)) / 2)
    terms = [
        np.array([weight * each[p] for p in (shared if paired else each)])
        for weight, each in zip(weights.values(), means, strict=True)
    ]
    terms = [np.sum(terms, axis=0)] if paired else terms
    if min(map(len, terms)) < 2:
        return None
    variances = np.array([term.var(ddof=1) / len(term) for term in terms]) + 1e-24
    freedom = variances.sum() ** 2 / np.sum(variances**2 / [len(term) - 1 for term in terms])
    estimate, error = float(sum(term.mean() for term in terms)), float(np.sqrt(variances.sum()))
    reach = float(stats.t.ppf(0.975, freedom)) * error
    return Difference(
        estimate,
        (estimate - reach, estimate + reach),
        float(2 * stats.t.sf(abs(estimate) / error, freedom)),
        paired,
    )


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values)
    stepped = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return [float(p) for p in np.minimum(stepped, 1)[np.argsort(order)]]
