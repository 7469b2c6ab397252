"""The features of a trial that each model family reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wordloop_models.arrays import Flags, Floats, Indices
from wordloop_models.naming.energy import FIRST_ETE, Cells, EnergySettings
from wordloop_models.naming.families import FAMILIES
from wordloop_models.naming.wavelets import BANDS
from wordloop_models.naming.whitening import evoked_times, power_cells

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


class FeatureMap:
    """Lays out a trial as one row, family after family, and in each electrode after electrode."""

    def __init__(
        self, settings: EnergySettings, neighbours: Sequence[Sequence[int]], *, whitened: bool
    ) -> None:
        n_electrodes, cells = len(neighbours), settings.cells()
        self._neighbourhood = np.eye(n_electrodes)
        for index, others in enumerate(neighbours):
            self._neighbourhood[index, list(others)] = 1.0
        etes, patches, bins, bands, times = [], [], [], [], []
        for index, band in enumerate(BANDS):
            own = cells.bands == index
            first, last = FIRST_ETE[band], float(cells.times[own].max())

            def mean_between(start: float, stop: float, own: Flags = own) -> Floats:
                inside = own & (cells.times > start - 1e-6) & (cells.times < stop + 1e-6)
                return np.asarray(inside / inside.sum())

            baseline = mean_between(-_BASELINE, 0) if band == "beta" else 0.0
            for time in cells.times[own & (cells.times > first - 1e-6)]:
                etes.append(mean_between(time, time) - baseline)
                bands.append(index)
                times.append(time)
            for time in np.arange(first, last + 1e-6, _POOL_STEP):
                patches.append(mean_between(time - _POOL_HALF_WIDTH, time + _POOL_HALF_WIDTH))
            edges = np.linspace(0, last, max(1, round(last / _BIN)) + 1)
            bins += [mean_between(edges[i], edges[i + 1]) for i in range(len(edges) - 1)]
        self._etes, self._patches, self._bins = (
            np.array(w).T.copy() for w in (etes, patches, bins)
        )
        self.ete_cells = Cells(np.array(bands), np.array(times))
        pooled, binned = (cells.times @ weights for weights in (self._patches, self._bins))
        moments = [self.ete_cells.times, np.tile(pooled, 2), binned]
        if whitened:
            moments += [power_cells(settings.deadline).times, evoked_times(settings.deadline)]
        ends = np.cumsum([0, *map(len, moments)]) * n_electrodes
        self.families = dict(zip(FAMILIES, map(slice, ends, ends[1:]), strict=False))
        self.electrode_of: Indices = np.concatenate(
            [np.repeat(np.arange(n_electrodes), len(own)) for own in moments]
        )
        self.time_of: Floats = np.concatenate([np.tile(own, n_electrodes) for own in moments])

    def row(self, log_energy: Floats, *whitened: Floats) -> Floats:
        """From drift-corrected (electrodes, cells), and then any whitened power and evoked
        response. A missing electrode's entries are NaN."""
        present, energy = np.isfinite(log_energy[:, :1]), np.exp(log_energy)
        own = energy @ self._patches
        around = self._neighbourhood @ np.where(present, own, 0.0)
        around /= np.where(present, self._neighbourhood @ present, np.nan)
        patches = np.concatenate([own, around], axis=1)
        return np.concatenate(
            [energy @ self._etes, patches, log_energy @ self._bins, *whitened], axis=None
        )


@dataclass(frozen=True, eq=False)
class Scaler:
    mean: Floats
    scale: Floats

    @classmethod
    def fit(cls, rows: Floats) -> "Scaler":
        present = np.isfinite(rows)
        count = np.maximum(present.sum(axis=0), 1)
        mean = np.where(present, rows, 0.0).sum(axis=0) / count
        variance = (np.where(present, rows - mean, 0.0) ** 2).sum(axis=0) / count
        return cls(mean, np.where(variance > 1e-12, np.sqrt(variance), 1.0))

    def apply(self, rows: Floats) -> Floats:
        """Standard scores, clipped so that no one value can decide. Missing ones become 0."""
        scores: Floats = rows - self.mean
        scores /= self.scale
        scores[np.isnan(scores)] = 0.0
        return scores.clip(-_CLIP, _CLIP, out=scores)
