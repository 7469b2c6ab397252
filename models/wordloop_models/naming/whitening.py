"""The evoked response and the band power of spatially whitened EEG.

Whitening scales down the spatial patterns that are large in every trial, such as resting alpha, so
that they do not hide a weaker effect. Each window here ends at or before the deadline.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.linalg import block_diag
from scipy.signal.windows import tukey

from wordloop_models.arrays import Flags, Floats
from wordloop_models.naming.cleaning import project_out
from wordloop_models.naming.energy import Cells, as_log
from wordloop_models.naming.parts import Measured, Parts
from wordloop_models.naming.wavelets import BANDS

POWER, EVOKED = "whitened power", "evoked response"
SHRINKAGE = 0.3
EVOKED_STEP = 0.05
POWER_STEP, POWER_WINDOW = 0.1, 0.3


def evoked_times(deadline: float) -> Floats:
    return np.arange(EVOKED_STEP / 2, deadline, EVOKED_STEP)


def power_cells(deadline: float, n_bands: int = len(BANDS)) -> Cells:
    """The middle of each window. They count back from the deadline, so the last ends there."""
    middles = np.arange(deadline - POWER_WINDOW / 2, 0, -POWER_STEP)[::-1].round(6)
    return Cells.grid(n_bands, middles[middles > 0])


class Windows:
    """Weights on an epoch's samples, whose sums give the evoked response and the band power."""

    def __init__(
        self, times: Floats, deadline: float, bands: Mapping[str, tuple[float, float]] = BANDS
    ) -> None:
        distance = np.subtract.outer(times, evoked_times(deadline)) / EVOKED_STEP
        # Overlapping Hann windows pass up to about 12 Hz.
        smoothing = np.where(np.abs(distance) < 1, np.cos(np.pi / 2 * distance) ** 2, 0)
        cells, edges = power_cells(deadline, len(bands)), list(bands.values())
        waves = [
            _tapered_waves(times, middle, *edges[band])
            for band, middle in zip(cells.bands, cells.times, strict=True)
        ]
        self.weights: Floats = np.hstack([smoothing / smoothing.sum(axis=0), *waves])
        self._n_evoked = smoothing.shape[1]
        self._pooling = block_diag(*(np.full((w.shape[1], 1), 2 / w.shape[1]) for w in waves))

    def split(self, sums: Floats) -> tuple[Floats, Floats]:
        """From (electrodes, weights): log power (electrodes, cells) and the evoked response."""
        return as_log(sums[:, self._n_evoked :] ** 2 @ self._pooling), sums[:, : self._n_evoked]


def _tapered_waves(times: Floats, middle: float, low: float, high: float) -> Floats:
    inside = np.abs(times - middle + 1e-6) < POWER_WINDOW / 2
    count = max(2, round((high - low) * POWER_WINDOW) + 1)
    phases = 2 * np.pi * np.outer(times[inside], np.linspace(low + 0.5, high - 0.5, count))
    taper = tukey(inside.sum(), 0.5)[:, np.newaxis]
    own = 2 * taper / taper.sum() * np.hstack([np.cos(phases), np.sin(phases)])
    waves = np.zeros((len(times), 2 * count))
    waves[inside] = own - own.mean(axis=0)  # so that a constant gives no power
    return waves


def mean_covariance(epochs: Sequence[Floats]) -> Floats:
    """Each (electrodes, times) epoch counts equally, so that no artefact decides the result."""
    products = [epoch @ epoch.T for epoch in epochs]
    return np.asarray(np.mean([each / np.trace(each) for each in products], axis=0))


class Whitener:
    def __init__(self, covariance: Floats, blink: Floats, shrinkage: float = SHRINKAGE) -> None:
        """The covariance is shrunk towards the identity, so that faint noise is not amplified."""
        size, self._blink = np.trace(covariance) / len(covariance), blink
        self._shrunk = (1 - shrinkage) * covariance / size + shrinkage * np.eye(len(covariance))
        powers, axes = np.linalg.eigh(self._shrunk)
        # The symmetric root keeps each row closest to its own electrode.
        self._complete: Floats = axes / np.sqrt(powers) @ axes.T

    def matrix(self, good: Flags) -> Floats:
        """Shape (electrodes, good electrodes). The rows of the others are NaN."""
        return np.where(good[:, np.newaxis], self.filled(good), np.nan)

    def filled(self, good: Flags) -> Floats:
        """A dropped electrode is first estimated from the rest, or those near it seem odd."""
        return self._complete if good.all() else self._estimating(self._complete, good)

    def restoring(self, good: Flags) -> Floats:
        """Shape (electrodes, good electrodes). It estimates dropped ones, and does not whiten."""
        identity = np.eye(len(good))
        return identity if good.all() else self._estimating(identity, good)

    def _estimating(self, wanted: Floats, good: Flags) -> Floats:
        seen = project_out(self._blink[good], np.eye(len(good))[good])
        inverse = np.linalg.pinv(seen @ self._shrunk @ seen.T, 1e-9, hermitian=True)
        return np.asarray(wanted @ self._shrunk @ seen.T @ inverse)


class WhitenedWaves:
    """Measures the whitened log power and evoked response. A bad electrode's are NaN."""

    def __init__(self, parts: Parts, times: Floats) -> None:
        assert parts.whitening is not None
        self._windows = Windows(times, parts.settings.deadline)
        self._whitener = Whitener(np.array(parts.whitening.covariance), parts.blink)
        self.weights = self._windows.weights
        self.drifting: Mapping[str, Cells] = {POWER: power_cells(parts.settings.deadline)}

    def reader(self, good: Flags) -> Callable[[Floats], Measured]:
        matrix = self._whitener.matrix(good)
        return lambda sums: dict(
            zip((POWER, EVOKED), self._windows.split(matrix @ sums), strict=True)
        )
