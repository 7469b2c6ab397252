"""Fits a TRF with held-out scores, and repeats the whole fit on mismatched speech."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from wordloop_models.arrays import Floats, Indices
from wordloop_models.tracking import ridge
from wordloop_models.tracking.design import RegressionPart, Segment, lag_range, lagged, split_folds
from wordloop_models.tracking.moments import Moments, fold_moments, make_folds, total
from wordloop_models.tracking.tracker import N_BEST

_SHIFT_GUARD = 1.5
_MOST_AT_ONCE, _MOST_VALUES = 25, 4_000_000
"""Mismatches are taken in batches, which must stay small enough for the processor's cache."""
Seeds = Sequence[Sequence[int]]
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
        alone = [replace(part, x=part.x[:, np.newaxis]) for part in self.parts]
        return next(self._fits(alone, each_output=each_output))

    def nulls(self, seeds: Seeds) -> Iterator[Fit]:
        n_inputs = self.parts[0].x.shape[1] * len(self._lags)
        for batch in batches(self.parts, self._rate, seeds, len(self.folds) * n_inputs**2):
            yield from self._fits(batch)

    def even_kernel(self) -> Floats:
        """Fit ridge with the lightest penalty, as (features, lags, outputs), for comparing people.

        A tuned penalty would shrink every peak of a weak listener, even those of normal size.
        """
        moments = total([fold.moments(self.parts) for fold in self.folds])
        weights = ridge.solve(moments, ridge.PENALTIES[0], relative=True)
        return weights.reshape(-1, len(self._lags), weights.shape[1]) * self._unscale

    def _fits(self, parts: Sequence[RegressionPart], *, each_output: bool = False) -> Iterator[Fit]:
        """One for each version of the features."""
        ready = [replace(part, x=self._smoothed(part.x, 0, "reflect")) for part in parts]
        folds = [fold.moments(ready) for fold in self.folds]
        if self._method.estimator == "ridge":
            weights = ridge.cross_fit(folds, each_output=each_output)
        else:
            versions = range(parts[0].x.shape[1])
            weights = np.stack([self._boosted(ready, folds, own) for own in versions], axis=1)
        r = np.average(
            [fold.correlation(own) for fold, own in zip(folds, weights, strict=True)],
            axis=0,
            weights=[fold.n for fold in folds],
        )
        for own, own_r in zip(weights.swapaxes(0, 1), r, strict=True):
            shaped = own.reshape(len(folds), -1, len(self._lags), own.shape[-1])
            kernels = self._smoothed(shaped, -2, "constant") * self._unscale
            yield Fit(self._lags, self._segments, kernels, own_r)

    def _boosted(
        self, parts: Sequence[RegressionPart], moments: Sequence[Moments], version: int
    ) -> Floats:
        from wordloop_models.tracking.boosting import Booster, L1Booster  # numba is slow to load

        if self._method.estimator == "boosting l2":
            return Booster([fold.of_versions(version) for fold in moments]).cross_fit()
        return L1Booster([replace(p, x=p.x[:, version]) for p in parts], self.folds).cross_fit()

    def _smoothed(self, values: Floats, axis: int, edges: str) -> Floats:
        if len(self._window) == 1:
            return values
        return np.asarray(ndimage.convolve1d(values, self._window, axis=axis, mode=edges))


def fit(
    parts: Sequence[RegressionPart], method: Method, rate: float, *, each_output: bool = False
) -> Fit:
    return Fitter(parts, method, rate).fit(each_output=each_output)


def null_seeds(seed: int, count: int) -> Seeds:
    return [(seed, number) for number in range(count)]


@functools.lru_cache(maxsize=100_000)
def _draw(*seed: int) -> float:
    return np.random.default_rng(seed).random()


def mismatched(part: RegressionPart, rate: float, seeds: Seeds) -> Floats:
    """The features reversed from a random point for each seed, as (samples, seeds, columns).

    Repeats of a passage get the same point.
    """
    length, guard = len(part.x), min(_SHIFT_GUARD * rate / len(part.x), 0.25)
    shares = guard + (1 - 2 * guard) * np.array([_draw(*seed, part.passage) for seed in seeds])
    shifts = np.round(shares * length).astype(np.intp)
    twice = np.tile(part.x[::-1], (2, 1))
    rolled: Floats = sliding_window_view(twice, length, axis=0)[length - shifts]
    return np.moveaxis(rolled, -1, 0)


def batches(
    parts: Sequence[RegressionPart], rate: float, seeds: Seeds, more_values: int = 0
) -> Iterator[list[RegressionPart]]:
    """The parts with a few mismatches at a time, each of which will need `more_values`."""
    size = _MOST_VALUES // (more_values + sum(part.x.size for part in parts))
    size = min(max(size, 1), _MOST_AT_ONCE)
    for start in range(0, len(seeds), size):
        yield [replace(p, x=mismatched(p, rate, seeds[start : start + size])) for p in parts]


def fit_backward(
    parts: Sequence[RegressionPart], lags: tuple[float, float], rate: float, seeds: Seeds
) -> tuple[float, Floats]:
    """Held-out r of the first feature, rebuilt from the EEG after it; and that of nulls."""
    turned = [
        replace(p, x=p.y, y=np.column_stack([p.x[:, 0], mismatched(p, rate, seeds)[..., 0]]))
        for p in parts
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
