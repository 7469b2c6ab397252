"""Ridge regression that scores each block before it learns from it."""

import numpy as np
from scipy.linalg import lapack

from wordloop_models.arrays import Floats

PENALTY = 0.5
"""As a multiple of the lagged envelope's mean power, so it grows with the data."""
_AT_ONCE = 16
"""The number of envelopes that are processed together, chosen to fit the processor's cache."""


class RunningRidge:
    """Several envelopes against the same EEG. It keeps sums only, so its size never changes."""

    def __init__(self, n_envelopes: int, n_lags: int, n_electrodes: int) -> None:
        self._auto = np.zeros((n_envelopes, n_lags, n_lags))
        self._cross = np.zeros((n_envelopes, n_lags, n_electrodes))
        self.weights = np.zeros_like(self._cross)
        self._n_learnt = 0
        self._products = np.zeros((n_envelopes, n_electrodes))
        self._predicted_power = np.zeros_like(self._products)
        self._fitted_power = np.zeros_like(self._products)
        self._eeg_power = np.zeros(n_electrodes)

    def process(self, lagged: Floats, eeg: Floats) -> None:
        """`lagged` is (envelopes, samples, lags); `eeg` is (samples, electrodes), band-passed."""
        for first in range(0, len(lagged), _AT_ONCE):
            some = slice(first, first + _AT_ONCE)
            by_lag = np.ascontiguousarray(lagged[some].transpose(0, 2, 1))
            auto, cross = by_lag @ by_lag.transpose(0, 2, 1), by_lag @ eeg
            if self._n_learnt:
                self._score(some, auto, cross)
            self._learn(some, auto, cross)
        if self._n_learnt:
            self._eeg_power += np.sum(eeg**2, axis=0)
        self._n_learnt += len(eeg)

    def correlations(self) -> Floats:
        """Shape (envelopes, electrodes), over every block that was scored."""
        norm = np.sqrt(self._predicted_power * self._eeg_power)
        return np.divide(self._products, norm, out=np.zeros_like(norm), where=norm > 0)

    def _score(self, some: slice, auto: Floats, cross: Floats) -> None:
        # Early fits are mostly noise and predict too loudly, so each gets unit power.
        weights, power = self.weights[some], self._fitted_power[some] / self._n_learnt
        gain = np.divide(1, np.sqrt(power), out=np.zeros_like(power), where=power > 0)
        self._products[some] += gain * _over_lags(weights, cross)
        self._predicted_power[some] += gain**2 * _over_lags(weights, auto @ weights).clip(min=0)

    def _learn(self, some: slice, auto: Floats, cross: Floats) -> None:
        """Solve by inverting the Cholesky factor, which is fastest at this size."""
        self._auto[some] += auto
        self._cross[some] += cross
        roots, weights = self._auto[some].copy(), self.weights[some]
        diagonals = roots.reshape(len(roots), -1)[:, :: roots.shape[1] + 1]
        penalty = PENALTY * diagonals.mean(axis=1, keepdims=True) + 1e-12
        diagonals += penalty
        for root in roots.transpose(0, 2, 1):  # in Fortran's order, so LAPACK works in place
            lapack.dtrtri(lapack.dpotrf(root, lower=1, overwrite_a=1)[0], lower=1, overwrite_c=1)
        np.matmul(roots @ roots.transpose(0, 2, 1).copy(), self._cross[some], out=weights)
        power = _over_lags(weights, self._cross[some]) - penalty * _over_lags(weights, weights)
        self._fitted_power[some] = power.clip(min=0)


def _over_lags(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("kle,kle->ke", first, second))
