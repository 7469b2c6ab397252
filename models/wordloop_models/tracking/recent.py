"""Whether the EEG follows the story now, by a backward ridge model that learns as it listens."""

import numpy as np
from scipy import linalg

from wordloop_models.arrays import Floats
from wordloop_models.tracking.matched_filter import standardised

N_BLOCKS = 12
LAPSE_BELOW, LAPSE_BLOCKS, BACK_ABOVE = 0.5, 5, 1.5
_LAG_STEP, _N_LAGS = 0.047, 9
"""Seconds, which is fine enough for EEG below 8 Hz."""
_PENALTY = 0.1
_REFIT_BLOCKS = 5
_FIRST_BLOCKS = 2 * _REFIT_BLOCKS
"""Learnt from before any is scored."""


class RecentTracking:
    def __init__(self, n_versions: int, rate: float, lags: Floats, n_electrodes: int) -> None:
        """`lags` are the envelope's, in seconds."""
        self._offsets = np.rint(rate * _LAG_STEP * np.arange(_N_LAGS)).astype(np.intp)
        self._target = int(np.abs(lags * rate - self._offsets[-1]).argmin())
        self._before = np.zeros((self._offsets[-1], n_electrodes), np.float32)
        size = _N_LAGS * n_electrodes
        self._covariance, self._cross = np.zeros((size, size), np.float32), np.zeros(size)
        self._weights, self._n_blocks = np.zeros(size, np.float32), 0
        self._scores, self._n_scored = np.zeros((N_BLOCKS, n_versions)), 0

    def start_part(self) -> None:
        self._before = np.zeros_like(self._before)

    @property
    def z(self) -> float | None:
        if self._n_scored < N_BLOCKS:
            return None
        return float(standardised(np.sum(self._scores, axis=0))[0])

    def process(self, lagged: Floats, eeg: Floats) -> None:
        """Takes band-passed (versions, samples, lags) and (samples, electrodes)."""
        # Each block is divided by its own size, so that an artefact cannot outweigh the rest.
        joined = np.vstack([self._before, (eeg / (eeg.std() or 1.0)).astype(np.float32)])
        self._before = joined[len(eeg) :]
        later = np.hstack([joined[offset : offset + len(eeg)] for offset in self._offsets])
        speech = lagged[:, :, self._target]
        if self._n_blocks >= _FIRST_BLOCKS:
            self._keep(_unit(speech) @ _unit(later @ self._weights))
        self._covariance += later.T @ later
        self._cross += speech[0] @ later
        self._n_blocks += 1
        if self._n_blocks % _REFIT_BLOCKS == 0 and (power := self._covariance.diagonal().mean()):
            penalised = self._covariance.copy()
            penalised[np.diag_indices_from(penalised)] += _PENALTY * power
            factor = linalg.cho_factor(penalised, overwrite_a=True)
            self._weights = linalg.cho_solve(factor, self._cross.astype(np.float32))

    def miss(self) -> None:
        """A block with no usable EEG shows no tracking, and must not leave an old figure up."""
        if self._n_scored:
            self._keep(0.0)

    def _keep(self, scores: Floats | float) -> None:
        self._scores[self._n_scored % N_BLOCKS] = scores
        self._n_scored += 1


def _unit(values: Floats) -> Floats:
    centred = values - values.mean(axis=-1, keepdims=True)
    return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-30))


class LapseWatch:
    """Tracking that was never shown cannot lapse."""

    def __init__(self) -> None:
        self.lapsed, self._was_shown, self._n_low = False, False, 0

    def see(self, recent_z: float | None, *, significant: bool) -> None:
        self._was_shown |= significant
        if self._was_shown and recent_z is not None:
            self._n_low = self._n_low + 1 if recent_z < LAPSE_BELOW else 0
            self.lapsed = recent_z < BACK_ABOVE if self.lapsed else self._n_low >= LAPSE_BLOCKS
