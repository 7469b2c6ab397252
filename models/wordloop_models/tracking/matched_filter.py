"""The headline test of tracking: the whole head as one matched filter.

Each block of EEG is whitened across electrodes, and scored against the response learnt from the
blocks before it. Mismatched speech goes through the same steps, and gives the null.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wordloop_models.arrays import Floats

BAND = (0.5, 8.0)
LAGS = (0.0, 0.4)
_LIKELIEST_LAG, _LAG_SPREAD = 0.15, 0.15
"""Cortical responses to speech peak from about 50 to 250 ms, so those lags count most."""
_SHRINKAGE = 0.3
_TEMPLATE_BLOCKS = 60
"""A template counts as much as the noise in this many blocks of the listener's own EEG."""
_MIXTURE_BLOCKS = 20


def with_onsets(values: Floats) -> Floats:
    """A feature plus its half-wave rectified derivative, in equal parts. The EEG follows both."""
    rises = np.diff(values, axis=0, prepend=values[:1]).clip(min=0)
    return np.asarray(values / (values.std() or 1.0) + rises / (rises.std() or 1.0))


def standardised(scores: Floats) -> Floats:
    """By the mean and standard deviation of the mismatches, which are all but the first."""
    spread = scores[1:].std(ddof=1) if len(scores) > 2 else 0.0
    return np.asarray((scores - scores[1:].mean()) / (spread or 1.0))


@dataclass(frozen=True)
class Headline:
    z: float
    """How far the true speech scores above the mismatches, in their standard deviations."""
    p_value: float
    significant: bool
    z_needed: float | None


class MatchedFilter:
    def __init__(
        self, n_versions: int, lags: Floats, n_electrodes: int, template: Floats | None = None
    ) -> None:
        """`lags` are in seconds. `template` is other listeners' `pattern` (lags, electrodes)."""
        self._emphasis = np.exp(-0.5 * ((lags - _LIKELIEST_LAG) / _LAG_SPREAD) ** 2)[:, np.newaxis]
        self._template, self._head_start = template, 0 if template is None else _TEMPLATE_BLOCKS
        self._learnt = np.zeros((n_versions, len(lags), n_electrodes), np.float32)
        self._covariance = np.zeros((n_electrodes, n_electrodes))
        self._n_blocks, self._variance = 0, 0.0
        self.scores = np.zeros(n_versions)
        """For the true speech, and then for each mismatch."""

    @property
    def pattern(self) -> Floats:
        """The cross-covariance of the true speech and the EEG, scaled to unit size."""
        return np.asarray(self._learnt[0] / max(np.linalg.norm(self._learnt[0]), 1e-30), np.float64)

    @property
    def information(self) -> float:
        """The scores' variance by chance, as a multiple of that after `_MIXTURE_BLOCKS`."""
        return self._variance / sum(self._head_start + n for n in range(1, _MIXTURE_BLOCKS + 1))

    def process(self, lagged: Floats, eeg: Floats) -> None:
        """Takes band-passed (versions, samples, lags) and (samples, electrodes)."""
        products = eeg.T @ eeg
        if not (size := np.trace(products)) > 0:
            return
        # Each block is divided by its own power, so that a noisy one counts for less.
        self._covariance += products / size
        by_lag = np.ascontiguousarray(lagged.transpose(0, 2, 1), np.float32)
        cross = by_lag.reshape(-1, len(eeg)) @ (eeg / size).astype(np.float32)
        cross = cross.reshape(self._learnt.shape) * self._emphasis.astype(np.float32)
        if self._n_blocks:
            self._score(cross)
        self._learnt += cross
        self._n_blocks += 1

    def _score(self, cross: NDArray[np.floating]) -> None:
        covariance = self._covariance * len(self._covariance) / np.trace(self._covariance)
        shrunk = (1 - _SHRINKAGE) * covariance + _SHRINKAGE * np.eye(len(covariance))
        inverse, expected = np.linalg.inv(shrunk).astype(np.float32), self._learnt
        if self._template is not None:
            noise = np.mean(_dot(expected[1:], expected[1:] @ inverse)) / self._n_blocks
            size = max(float(np.sum(self._template * (self._template @ inverse))), 1e-30)
            expected = expected + np.sqrt(self._head_start * noise / size) * self._template
        filters = (expected.reshape(-1, len(inverse)) @ inverse).reshape(expected.shape)
        # Later filters know more, so their blocks count for more.
        variance = self._head_start + self._n_blocks
        gains = np.sqrt(variance / np.maximum(_dot(filters, expected), 1e-30))
        self.scores += gains * _dot(filters, cross)
        self._variance += variance


def _dot(first: NDArray[np.floating], second: NDArray[np.floating]) -> Floats:
    return np.asarray(np.einsum("kle,kle->k", first, second), np.float64)
