"""The features that belong each to one electrode, and the scaling of any features."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter

import numpy as np

from wordloop_models.arrays import Floats
from wordloop_models.naming import whitening
from wordloop_models.naming.energy import ENERGY, FIRST_ETE, Cells, EnergySettings
from wordloop_models.naming.parts import Measured, Parts
from wordloop_models.naming.wavelets import BANDS

N_NEIGHBOURS = 4
_POOL_STEP = 0.05
_POOL_HALF_WIDTH = 0.1
_BIN = 0.2
_BASELINE = 0.1
_CLIP = 4.0


def nearest_neighbours(
    names: Sequence[str], positions: Mapping[str, Sequence[float]]
) -> list[list[int]]:
    """For each electrode, the nearest others. One with no known place has none."""
    placed = [index for index, name in enumerate(names) if name in positions]
    neighbours: list[list[int]] = [[] for _ in names]
    places = np.array([positions[names[index]] for index in placed])
    for index, place in zip(placed, places, strict=True):
        order = np.argsort(np.linalg.norm(places - place, axis=1).round(6), kind="stable")
        neighbours[index] = [placed[other] for other in order[1 : N_NEIGHBOURS + 1]]
    return neighbours


class AtElectrodes:
    """The same features for each electrode, laid out electrode after electrode."""

    def __init__(self, parts: Parts, times: Floats, read: Callable[[Measured], Floats]) -> None:
        self._n_electrodes = len(parts.neighbours)
        self._read = read
        self.times = np.tile(times, self._n_electrodes)

    def row(self, measured: Measured) -> Floats:
        return self._read(measured).ravel()

    def by_electrode(self, values: Floats) -> Floats:
        return np.asarray(values.reshape(self._n_electrodes, -1).sum(axis=1))


class _Band:
    """Weights on an electrode's cells that average one band's energy over a stretch of time."""

    def __init__(self, cells: Cells, name: str) -> None:
        self.name = name
        self._cells = cells
        self._own = cells.bands == list(BANDS).index(name)
        self.first = FIRST_ETE[name]
        self.last = float(cells.times[self._own].max())
        self.ete_times = cells.times[self._own & (cells.times > self.first - 1e-6)]

    def mean(self, start: float, stop: float) -> Floats:
        inside = self._own & (self._cells.times > start - 1e-6) & (self._cells.times < stop + 1e-6)
        return np.asarray(inside / inside.sum())


def _bands(settings: EnergySettings) -> list[_Band]:
    cells = settings.cells()
    return [_Band(cells, name) for name in BANDS]


def ete_cells(settings: EnergySettings) -> Cells:
    times = [band.ete_times for band in _bands(settings)]
    return Cells(np.repeat(np.arange(len(BANDS)), list(map(len, times))), np.concatenate(times))


def single_etes(parts: Parts) -> AtElectrodes:
    """As published, beta is taken less its baseline."""
    columns = []
    for band in _bands(parts.settings):
        baseline = band.mean(-_BASELINE, 0) if band.name == "beta" else 0.0
        columns += [band.mean(time, time) - baseline for time in band.ete_times]
    weights = np.column_stack(columns)
    times = ete_cells(parts.settings).times
    return AtElectrodes(parts, times, lambda measured: np.exp(measured[ENERGY]) @ weights)


def pooled_patches(parts: Parts) -> AtElectrodes:
    """Energy over 200 ms, at an electrode alone and then with its neighbours."""
    weights = np.column_stack(
        [
            band.mean(time - _POOL_HALF_WIDTH, time + _POOL_HALF_WIDTH)
            for band in _bands(parts.settings)
            for time in np.arange(band.first, band.last + 1e-6, _POOL_STEP)
        ]
    )
    neighbourhood = np.eye(len(parts.neighbours))
    for index, others in enumerate(parts.neighbours):
        neighbourhood[index, list(others)] = 1.0

    def read(measured: Measured) -> Floats:
        present = np.isfinite(measured[ENERGY][:, :1])
        own = np.exp(measured[ENERGY]) @ weights
        around = neighbourhood @ np.where(present, own, 0.0)
        around /= np.where(present, neighbourhood @ present, np.nan)
        return np.concatenate([own, around], axis=1)

    return AtElectrodes(parts, np.tile(parts.settings.cells().times @ weights, 2), read)


def binned_energy(parts: Parts) -> AtElectrodes:
    columns = []
    for band in _bands(parts.settings):
        edges = np.linspace(0, band.last, max(1, round(band.last / _BIN)) + 1)
        columns += [band.mean(start, stop) for start, stop in pairwise(edges)]
    weights = np.column_stack(columns)
    times = parts.settings.cells().times @ weights
    return AtElectrodes(parts, times, lambda measured: measured[ENERGY] @ weights)


def whitened_power(parts: Parts) -> AtElectrodes:
    times = whitening.power_cells(parts.settings.deadline).times
    return AtElectrodes(parts, times, itemgetter(whitening.POWER))


def evoked_response(parts: Parts) -> AtElectrodes:
    times = whitening.evoked_times(parts.settings.deadline)
    return AtElectrodes(parts, times, itemgetter(whitening.EVOKED))


@dataclass(frozen=True, eq=False)
class Scaler:
    mean: Floats
    scale: Floats

    @classmethod
    def fit(cls, rows: Floats, alike: Sequence[slice] = ()) -> "Scaler":
        """The features in each of the slices `alike` get one scale, and so keep their sizes."""
        present = np.isfinite(rows)
        count = np.maximum(present.sum(axis=0), 1).astype(rows.dtype)
        mean = np.where(present, rows, 0).sum(axis=0) / count
        deviations = np.where(present, rows - mean, 0)
        variance = np.einsum("n...,n...->...", deviations, deviations) / count
        for own in alike:
            variance[own] = variance[own].mean()
        return cls(mean, np.where(variance > 1e-12, np.sqrt(variance), 1))

    def apply(self, rows: Floats) -> Floats:
        """Standard scores, clipped so that no one value can decide. Missing ones become 0."""
        scores: Floats = rows - self.mean
        scores /= self.scale
        scores[np.isnan(scores)] = 0.0
        return scores.clip(-_CLIP, _CLIP, out=scores)
