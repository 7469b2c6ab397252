"""Fits a TRF with held-out scores, and repeats the whole fit on mismatched speech."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import ndimage, signal

from wordloop_models.arrays import Floats, Indices
from wordloop_models.tracking import ridge
from wordloop_models.tracking.design import (
    Moments,
    Part,
    Segment,
    blocks,
    fold_moments,
    lag_range,
    lagged,
    split_folds,
    total,
)
from wordloop_models.tracking.tracker import N_BEST

if TYPE_CHECKING:
    from wordloop_models.tracking.boosting import Booster

_SHIFT_GUARD = 1.5


@dataclass(frozen=True)
class Method:
    estimator: Literal["ridge", "boosting l1", "boosting l2"] = "ridge"
    lags: tuple[float, float] = (-0.1, 0.5)
    n_folds: int | None = None
    basis: float = 0.0
    """Seconds of Hamming window that boosting builds its kernels from."""


@dataclass(frozen=True, eq=False)
class Fit:
    lags: Indices
    segments: list[Segment]
    kernels: Floats
    """Shape (folds, features, lags, outputs): each fold's was fitted without it."""
    r: Floats
    """Held out, for each output: the mean over the folds."""

    @property
    def kernel(self) -> Floats:
        return np.asarray(self.kernels.mean(axis=0))

    @property
    def score(self) -> float:
        return float(np.sort(self.r)[-N_BEST:].mean())


def _basis(method: Method, rate: float) -> Floats:
    # An odd length keeps it centred.
    window = signal.windows.hamming(2 * int(method.basis * rate / 2) + 1)
    return np.asarray(window / window.sum())


def scaled(parts: Sequence[Part], method: Method, rate: float) -> tuple[list[Part], Floats]:
    """Parts as the estimator takes them, and the (features, 1, outputs) factor that undoes that."""
    x, y = (np.vstack([getattr(part, side) for part in parts]) for side in "xy")

    def size(values: Floats) -> Floats:
        centred = values - values.mean(axis=0)
        found = (
            np.abs(centred).mean(axis=0)
            if method.estimator == "boosting l1"
            else centred.std(axis=0)
        )
        return np.where(found > 0, found, 1.0)

    x_mean, y_mean, x_size, y_size, window = (
        x.mean(axis=0),
        y.mean(axis=0),
        size(x),
        size(y),
        _basis(method, rate),
    )
    ready = [
        replace(
            part,
            x=ndimage.convolve1d((part.x - x_mean) / x_size, window, axis=0),
            y=(part.y - y_mean) / y_size,
        )
        for part in parts
    ]
    return ready, y_size / x_size[:, np.newaxis, np.newaxis]


def make_booster(
    parts: Sequence[Part], segments: list[Segment], lags: Indices, method: Method
) -> "Booster":
    from wordloop_models.tracking.boosting import Booster, L1Booster  # numba is slow to load

    folds = fold_moments(parts, segments, lags)
    if method.estimator == "boosting l2":
        return Booster(folds)
    pieces = [
        (x.astype(np.float32), y.astype(np.float32), np.full(len(x), s.fold))
        for s, x, y in blocks(parts, segments, lags)
    ]
    x, y, fold_of = (np.concatenate(column) for column in zip(*pieces, strict=True))
    return L1Booster(folds, x, y, fold_of, len(lags))


def as_kernels(weights: Floats, n_lags: int, method: Method, rate: float) -> Floats:
    """(..., features × lags, outputs) to (..., features, lags, outputs), through the basis."""
    shaped = weights.reshape(*weights.shape[:-2], -1, n_lags, weights.shape[-1])
    return np.asarray(ndimage.convolve1d(shaped, _basis(method, rate), axis=-2, mode="constant"))


def fit(parts: Sequence[Part], method: Method, rate: float, *, each_output: bool = False) -> Fit:
    lags, segments = lag_range(*method.lags, rate), split_folds(parts, method.n_folds)
    ready, unscale = scaled(parts, method, rate)
    folds: Sequence[Moments]
    if method.estimator == "ridge":
        folds = fold_moments(ready, segments, lags)
        weights = ridge.cross_fit(folds, each_output=each_output)
    else:
        booster = make_booster(ready, segments, lags, method)
        folds, weights = booster.folds, booster.cross_fit()
    r = np.average(
        [fold.correlation(own) for fold, own in zip(folds, weights, strict=True)],
        axis=0,
        weights=[fold.n for fold in folds],
    )
    return Fit(lags, segments, as_kernels(weights, len(lags), method, rate) * unscale, r)


def mismatched(parts: Sequence[Part], rate: float, seed: Sequence[int]) -> list[Part]:
    """Each passage's features, backwards from a random point. A repeated passage repeats them."""

    def moved(part: Part) -> Floats:
        guard = min(_SHIFT_GUARD * rate / len(part.x), 0.25)
        share = np.random.default_rng([*seed, part.passage]).uniform(guard, 1 - guard)
        return np.roll(part.x[::-1], round(share * len(part.x)), axis=0)

    return [replace(part, x=moved(part)) for part in parts]


def fit_backward(
    parts: Sequence[Part], lags: tuple[float, float], rate: float, n_nulls: int, seed: int
) -> tuple[float, Floats]:
    """Held-out r of the first feature, rebuilt from the EEG after it; and that of nulls."""
    versions = [parts, *(mismatched(parts, rate, (seed, number)) for number in range(n_nulls))]
    turned = [
        replace(part, x=part.y, y=np.column_stack([version[index].x[:, 0] for version in versions]))
        for index, part in enumerate(parts)
    ]
    r = fit(turned, Method(lags=(-lags[1], -lags[0])), rate, each_output=True).r
    return float(r[0]), r[1:]


def regress_out(parts: Sequence[Part], others: Sequence[Floats], lags: Indices) -> list[Part]:
    """Take from both sides all that least squares on the other features' lags can explain.

    Word surprisal is mostly word onsets. With only `y` cleared of those, no kernel would fit it.
    """
    centre = np.vstack(others).mean(axis=0)
    controls = [replace(part, x=x - centre) for part, x in zip(parts, others, strict=True)]

    def cleared(values: list[Floats], own_lags: Indices) -> list[Floats]:
        problem = [replace(c, y=y) for c, y in zip(controls, values, strict=True)]
        xx, xy, _ = total(fold_moments(problem, split_folds(problem, 12), own_lags)).centred()
        weights = np.linalg.lstsq(xx, xy, rcond=1e-10)[0]
        return [part.y - lagged(part.x, own_lags) @ weights for part in problem]

    xs = cleared([part.x for part in parts], lags - lags[len(lags) // 2])
    ys = cleared([part.y for part in parts], lags)
    return [replace(part, x=x, y=y) for part, x, y in zip(parts, xs, ys, strict=True)]
