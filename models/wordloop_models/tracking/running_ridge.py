"""Ridge regression that scores each block before it learns from it."""

import numpy as np

from wordloop_models.arrays import Floats

PENALTY = 0.5
"""As a multiple of the lagged envelope's mean power, so it grows with the data."""


class RunningRidge:
    """Several envelopes against the same EEG. It keeps sums only, so its size never changes."""

    def __init__(self, n_envelopes: int, n_lags: int, n_electrodes: int) -> None:
        self._auto = np.zeros((n_envelopes, n_lags, n_lags))
        self._cross = np.zeros((n_envelopes, n_lags, n_electrodes))
        self.weights = np.zeros_like(self._cross)
        self._n_learnt = 0
        self._products = np.zeros((n_envelopes, n_electrodes))
        self._predicted_power = np.zeros_like(self._products)
        self._eeg_power = np.zeros(n_electrodes)

    def process(self, lagged: Floats, eeg: Floats) -> None:
        """`lagged` is (envelopes, samples, lags); `eeg` is (samples, electrodes), band-passed."""
        transposed = lagged.transpose(0, 2, 1)
        auto, cross = transposed @ lagged, transposed @ eeg
        if self._n_learnt:
            # Early fits are mostly noise and predict too loudly, so each gets unit power.
            power = self._power(self._auto) / self._n_learnt
            gain = np.divide(1, np.sqrt(power), out=np.zeros_like(power), where=power > 0)
            self._products += gain * np.einsum("kle,kle->ke", self.weights, cross)
            self._predicted_power += gain**2 * self._power(auto)
            self._eeg_power += np.sum(eeg**2, axis=0)
        self._auto += auto
        self._cross += cross
        self._n_learnt += len(eeg)
        n_lags = lagged.shape[2]
        penalty = PENALTY * np.trace(self._auto, axis1=1, axis2=2) / n_lags + 1e-12
        penalised = self._auto + np.multiply.outer(penalty, np.eye(n_lags))
        self.weights = np.linalg.inv(penalised) @ self._cross

    def correlations(self) -> Floats:
        """Shape (envelopes, electrodes), over every block that was scored."""
        norm = np.sqrt(self._predicted_power * self._eeg_power)
        return np.divide(self._products, norm, out=np.zeros_like(norm), where=norm > 0)

    def _power(self, auto: Floats) -> Floats:
        power: Floats = np.einsum("kle,kle->ke", self.weights, auto @ self.weights)
        return power.clip(min=0)
