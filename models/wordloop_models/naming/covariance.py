"""Each trial's covariances between electrodes, for effects on band power that last.

A covariance is whitened by the calibration's mean, and its matrix logarithm is taken. That lays the
trials out in a flat (tangent) space, where a linear model can weigh any spatial pattern of power.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.signal.windows import tukey

from wordloop_models.arrays import Flags, Floats
from wordloop_models.naming.energy import Cells
from wordloop_models.naming.parts import MeanCovariances, Measured, Parts, spread_sites, stored
from wordloop_models.naming.whitening import Whitener

TANGENTS = "tangents"
_BANDS = ((8.0, 13.0), (13.0, 20.0), (20.0, 30.0))
_BEFORE = 0.8
"""Seconds before the picture that make a window of their own."""
_FLOOR = 0.5
"""Added to each whitened power, since one short trial says nothing of most directions."""


def _windows(deadline: float) -> list[tuple[float, float]]:
    return [(-_BEFORE, 0.0), (0.0, deadline)]


def _cells(deadline: float) -> Cells:
    """Each band and window has a level of its own."""
    middles = np.tile([sum(window) / 2 for window in _windows(deadline)], len(_BANDS))
    return Cells(np.arange(len(middles)), middles)


def fourier_weights(times: Floats, deadline: float) -> list[Floats]:
    """For each band and window, the (times, sums) whose products add up to its covariance."""
    weights = []
    for low, high in _BANDS:
        for start, stop in _windows(deadline):
            inside = (times > start - 1e-6) & (times < stop - 1e-6)
            frequencies = np.arange(low + 0.5 / (stop - start), high, 1 / (stop - start))
            phases = 2 * np.pi * np.outer(times[inside], frequencies)
            taper = tukey(inside.sum(), 0.25)[:, np.newaxis]
            waves = taper / taper.sum() * np.hstack([np.cos(phases), np.sin(phases)])
            weights.append(np.zeros((len(times), waves.shape[1])))
            weights[-1][inside] = waves - waves.mean(axis=0)
    return weights


def learn_covariances(sums: Sequence[Sequence[Floats]], places: Floats | None) -> MeanCovariances:
    """`sums` has each band and window's trials. Each gives its shape, and the median the size."""
    means = []
    for trials in sums:
        sizes = np.array([np.sum(trial**2) for trial in trials]) + 1e-30
        joined = np.hstack([t / np.sqrt(size) for t, size in zip(trials, sizes, strict=True)])
        means.append(stored(joined @ joined.T / len(trials) * np.median(sizes)))
    return MeanCovariances(sites=spread_sites(len(means[0]), places), means=means)


def tangent(white: Floats) -> Floats:
    """log(I + W W' / floor), from the few columns of W, which is far quicker than from its rows."""
    powers, axes = np.linalg.eigh(white.T @ white)
    powers = np.maximum(powers, 1e-12)
    directions = white @ axes
    return np.asarray(directions * (np.log1p(powers / _FLOOR) / powers) @ directions.T)


class Tangents:
    """Measures the upper triangle of each logarithm, as (pairs of electrodes, cells)."""

    def __init__(self, parts: Parts, times: Floats) -> None:
        assert parts.covariances is not None
        each = fourier_weights(times, parts.settings.deadline)
        self.weights = np.hstack(each)
        self._edges = np.cumsum([own.shape[1] for own in each])[:-1]
        self.drifting: Mapping[str, Cells] = {TANGENTS: _cells(parts.settings.deadline)}
        self._sites = parts.covariances.sites
        means = [np.array(mean) for mean in parts.covariances.means]
        self._whiteners = [Whitener(mean, parts.blink) for mean in means]
        self._sizes = [np.sqrt(np.diag(mean).mean()) for mean in means]
        first, second = np.triu_indices(len(self._sites))
        self._upper = first * len(self._sites) + second
        # Each pair stands for two entries of the matrix.
        self._lengths = np.where(first == second, 1, np.sqrt(2))[:, np.newaxis]

    def reader(self, good: Flags) -> Callable[[Floats], Measured]:
        pairs = zip(self._whiteners, self._sizes, strict=True)
        matrices = [whitener.filled(good)[self._sites] / size for whitener, size in pairs]

        def read(sums: Floats) -> Measured:
            cells = zip(matrices, np.hsplit(sums, self._edges), strict=True)
            logs = [tangent(matrix @ own).take(self._upper) for matrix, own in cells]
            return {TANGENTS: np.column_stack(logs) * self._lengths}

        return read


class TangentFeatures:
    def __init__(self, parts: Parts) -> None:
        assert parts.covariances is not None
        sites = np.array(parts.covariances.sites)
        self._pairs = [sites[each] for each in np.triu_indices(len(sites))]
        self._n_electrodes = len(parts.neighbours)
        self.times = np.tile(_cells(parts.settings.deadline).times, len(self._pairs[0]))

    def row(self, measured: Measured) -> Floats:
        return measured[TANGENTS].ravel()

    def by_electrode(self, values: Floats) -> Floats:
        by_pair = values.reshape(len(self._pairs[0]), -1).sum(axis=1)
        first, second = (np.bincount(own, by_pair, self._n_electrodes) for own in self._pairs)
        return np.asarray((first + second) / 2)
