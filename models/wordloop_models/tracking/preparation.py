"""Brings one stretch of EEG and its envelope to the tracker's rate and bands, causally."""

import math
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wordloop_models.arrays import Floats
from wordloop_models.filters import CausalFilter, band_pass, low_pass
from wordloop_models.tracking import matched_filter

BANDS = {"broadband": (1.0, 8.0), "delta": (0.75, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 15.0)}
HEADLINE = "headline"
N_MISMATCHED = 63
LAGS = (-0.1, 0.5)
"""A positive lag means that the EEG follows the sound."""
_LOWEST_RATE = 64.0
_ANTI_ALIAS = 20.0
_SHIFT_GUARD = 1.5


@dataclass(frozen=True, eq=False)
class Envelope:
    values: Floats
    rate: float

    @property
    def duration(self) -> float:
        return len(self.values) / self.rate


class Grid:
    """The working rate, a whole fraction of the EEG's, and the lags at that rate."""

    def __init__(self, sfreq: float) -> None:
        self.sfreq = sfreq
        self.stride = max(1, math.floor(sfreq / _LOWEST_RATE))
        self.rate = sfreq / self.stride
        self.lags = np.arange(round(LAGS[0] * self.rate), round(LAGS[1] * self.rate) + 1)


class PartPreparation:
    """Filters the envelope exactly as it filters the EEG, so that latencies stay true."""

    def __init__(self, envelope: Envelope, grid: Grid, n_electrodes: int, position: int) -> None:
        """`position` is how many EEG samples of the part have already gone by."""
        self._grid, self._position, self._n_electrodes = grid, position, n_electrodes
        self._rate = envelope.rate
        self._values = envelope.values / (float(envelope.values.std()) or 1.0)
        self._with_onsets = matched_filter.with_onsets(self._values)
        # Seeded by the sound, so that a repeated passage repeats its mismatches too.
        seed = zlib.crc32(np.packbits(self._values > np.median(self._values)).tobytes())
        guard = min(_SHIFT_GUARD, envelope.duration / 4)
        self._shifts = np.random.default_rng(seed).uniform(
            guard, envelope.duration - guard, N_MISMATCHED
        )
        self._anti_alias = None
        if grid.sfreq > _LOWEST_RATE:
            self._anti_alias = CausalFilter(low_pass(_ANTI_ALIAS, grid.sfreq, order=8))
        edges = BANDS | {HEADLINE: matched_filter.BAND}
        self._filters = {b: CausalFilter(band_pass(*own, grid.rate)) for b, own in edges.items()}
        width = n_electrodes + 1 + N_MISMATCHED
        self._history = {band: np.zeros((len(grid.lags) - 1, width)) for band in edges}

    def process(self, eeg: Floats) -> dict[str, tuple[Floats, Floats]]:
        """For each band and the headline: (envelopes, samples, lags), true first, and the EEG."""
        grid = self._grid
        times = (self._position + np.arange(len(eeg))) / grid.sfreq
        self._position += len(eeg)

        features = self._values, self._with_onsets

        def read(rows: slice) -> Floats:
            both = np.column_stack([eeg[rows], *(self._at(each, times[rows]) for each in features)])
            both[~np.isfinite(both)] = 0
            return both

        if self._anti_alias:
            slow = self._anti_alias.decimate(read, np.arange(0, len(eeg), grid.stride), len(eeg))
        else:
            slow = read(slice(None))
        # Played backwards, speech keeps its rhythm, but no shift can line it up with the EEG.
        backwards = np.subtract.outer(-times[:: grid.stride], self._shifts)
        duration = len(self._values) / self._rate
        plain, sharpened = (
            np.column_stack([slow[:, :-2], true, self._at(each, backwards % duration)])
            for each, true in zip(features, slow[:, -2:].T, strict=True)
        )
        prepared = {}
        for band, band_filter in self._filters.items():
            joined = sharpened if band == HEADLINE else plain
            recent = np.vstack([self._history[band], band_filter.process(joined)])
            self._history[band] = recent[len(joined) :]
            # The EEG waits for the envelope samples that its negative lags need.
            rows = grid.lags[-1] + np.arange(len(joined))
            envelopes = np.ascontiguousarray(recent[:, self._n_electrodes :].T)
            windows = sliding_window_view(envelopes, len(joined), axis=1)
            prepared[band] = windows[:, ::-1].transpose(0, 2, 1), recent[rows, : self._n_electrodes]
        return prepared

    def _at(self, values: Floats, times: Floats) -> Floats:
        place = np.clip(times * self._rate, 0, len(values) - 1)
        before = np.minimum(place.astype(np.intp), len(values) - 2)
        share = place - before
        return np.asarray((1 - share) * values[before] + share * values[before + 1])
