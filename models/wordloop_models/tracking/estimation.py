"""Fits a TRF with held-out scores, and repeats the whole fit on mismatched speech."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import ndimage, signal

from wordloop_models.arrays import Floats, Indices
from wordloop_models.tracking import ridge
from wordloop_models.tracking.design import RegressionPart, Segment, lag_range, lagged, split_folds
from wordloop_models.tracking.moments import Fold, Moments, fold_moments, make_folds, total
from wordloop_models.tracking.tracker import N_BEST

if TYPE_CHECKING:
    from wordloop_models.tracking.boosting import Booster

_SHIFT_GUARD = 1.5
Estimator = Literal["ridge", "boosting l1", "boosting l2"]


@dataclass(frozen=True)
class Method:
    estimator: Estimator = "ridge"
    lags: tuple[float, float] = (-0.1, 0.5)
    n_folds: int | None = None
    basis: float = 0.0
    """Seconds of Hamming window that boosting builds its kernels from."""


@dataclass(frozen=True, eq=False)
class Fit:
    lags: Indices
    segments: list[Segment]
    kernels: Floats
    """Shape (folds, features, lags, outputs). Each fold's kernel was fitted without that fold."""
    r: Floats
    """The held-out correlation of each output, averaged over the folds."""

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


def _size(centred: list[Floats], method: Method) -> Floats:
    count = sum(map(len, centred))
    if method.estimator == "boosting l1":
        found = np.sum([np.abs(each).sum(axis=0) for each in centred], axis=0) / count
    else:
        found = np.sqrt(np.sum([np.einsum("ij,ij->j", c, c) for c in centred], axis=0) / count)
    return np.where(found > 0, found, 1.0)


def _standardised(sides: list[Floats], method: Method) -> tuple[list[Floats], Floats, Floats]:
    mean = np.sum([side.sum(axis=0) for side in sides], axis=0) / sum(map(len, sides))
    centred = [np.subtract(side, mean, order="C") for side in sides]
    size = _size(centred, method)
    for each in centred:
        each /= size
    return centred, mean, size


def make_booster(
    parts: Sequence[RegressionPart], folds: Sequence[Fold], method: Method
) -> "Booster":
    from wordloop_models.tracking.boosting import Booster, L1Booster  # numba is slow to load

    if method.estimator == "boosting l2":
        return Booster([fold.moments(parts) for fold in folds])
    return L1Booster(parts, folds)


class Fitter:
    """Scales the parts once, for their own fit and for any number of mismatched ones."""

    def __init__(self, parts: Sequence[RegressionPart], method: Method, rate: float) -> None:
        self._method, self._rate, self._window = method, rate, _basis(method, rate)
        self._lags = lag_range(*method.lags, rate)
        self._segments = split_folds(parts, method.n_folds)
        xs, self.x_mean, x_size = _standardised([part.x for part in parts], method)
        ys, self.y_mean, y_size = _standardised([part.y for part in parts], method)
        self.parts = [replace(p, x=x, y=y) for p, x, y in zip(parts, xs, ys, strict=True)]
        self.folds = list(make_folds(self.parts, self._segments, self._lags))
        self._unscale = y_size / x_size[:, np.newaxis, np.newaxis]

    def fit(self, *, each_output: bool = False) -> Fit:
        return self._fit(self.parts, each_output=each_output)

    def null(self, seed: Sequence[int]) -> Fit:
        return self._fit(mismatched(self.parts, self._rate, seed))

    def even_kernel(self) -> Floats:
        """Fit ridge with the lightest penalty, as (features, lags, outputs), for comparing people.

        A tuned penalty would shrink every peak of a weak listener, even those of normal size.
        """
        moments = total([fold.moments(self.parts) for fold in self.folds])
        weights = ridge.solve(moments, ridge.PENALTIES[0], relative=True)
        return weights.reshape(-1, len(self._lags), weights.shape[1]) * self._unscale

    def _fit(self, parts: Sequence[RegressionPart], *, each_output: bool = False) -> Fit:
        lags, segments, method = self._lags, self._segments, self._method
        ready = [replace(p, x=ndimage.convolve1d(p.x, self._window, axis=0)) for p in parts]
        folds: Sequence[Moments]
        if method.estimator == "ridge":
            folds = [fold.moments(ready) for fold in self.folds]
            weights = ridge.cross_fit(folds, each_output=each_output)
        else:
            booster = make_booster(ready, self.folds, method)
            folds, weights = booster.folds, booster.cross_fit()
        r = np.average(
            [fold.correlation(own) for fold, own in zip(folds, weights, strict=True)],
            axis=0,
            weights=[fold.n for fold in folds],
        )
        shaped = weights.reshape(len(folds), -1, len(lags), weights.shape[-1])
        kernels = ndimage.convolve1d(shaped, self._window, axis=-2, mode="constant")
        return Fit(lags, segments, kernels * self._unscale, r)


def fit(
    parts: Sequence[RegressionPart], method: Method, rate: float, *, each_output: bool = False
) -> Fit:
    return Fitter(parts, method, rate).fit(each_output=each_output)


def mismatched(
    parts: Sequence[RegressionPart], rate: float, seed: Sequence[int]
) -> list[RegressionPart]:
    """Reverse each passage's features from a random point. Repeats of a passage get the
    same point."""

    def moved(part: RegressionPart) -> Floats:
        guard = min(_SHIFT_GUARD * rate / len(part.x), 0.25)
        share = np.random.default_rng([*seed, part.passage]).uniform(guard, 1 - guard)
        return np.roll(part.x[::-1], round(share * len(part.x)), axis=0)

    return [replace(part, x=moved(part)) for part in parts]


def fit_backward(
    parts: Sequence[RegressionPart], lags: tuple[float, float], rate: float, n_nulls: int, seed: int
) -> tuple[float, Floats]:
    """Held-out r of the first feature, rebuilt from the EEG after it; and that of nulls."""
    versions = [parts, *(mismatched(parts, rate, (seed, number)) for number in range(n_nulls))]
    turned = [
        replace(part, x=part.y, y=np.column_stack([version[index].x[:, 0] for version in versions]))
        for index, part in enumerate(parts)
    ]
    r = fit(turned, Method(lags=(-lags[1], -lags[0])), rate, each_output=True).r
    return float(r[0]), r[1:]


def regress_out(
    parts: Sequence[RegressionPart], others: Sequence[Floats], lags: Indices
) -> list[RegressionPart]:
    """Regress the other features' lags out of both `x` and `y`, by least squares.

    Word surprisal is mostly word onsets. If only `y` were cleared of those, no kernel would fit.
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
