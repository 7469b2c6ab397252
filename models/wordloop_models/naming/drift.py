"""Removes slow changes of level, within a session and from one day to the next."""

import numpy as np

from wordloop_models.arrays import Floats
from wordloop_models.naming.energy import Cells

CALIBRATION_WEIGHT = 2.0
"""How many trials the calibration's level is worth when a session starts."""
MEMORY = 30.0
"""Roughly how many recent trials set the level."""


def band_levels(log_energy: Floats, cells: Cells) -> Floats:
    """Mean over time: (..., electrodes, cells) to (..., electrodes, bands)."""
    return log_energy @ cells.band_means


class DriftCorrector:
    """Follows one session's trials in order. It needs no outcome and no later trial."""

    def __init__(self, calibration_level: Floats, cells: Cells) -> None:
        self._cells = cells
        self._level = calibration_level.copy()
        self._weight = np.full(calibration_level.shape, CALIBRATION_WEIGHT)

    def process(self, log_energy: Floats) -> Floats:
        """Shape (electrodes, cells); a missing electrode is NaN, and stays so."""
        level = band_levels(log_energy, self._cells)
        seen = np.isfinite(level)
        self._weight = np.minimum(self._weight + seen, MEMORY)
        self._level = np.where(
            seen, self._level + (level - self._level) / self._weight, self._level
        )
        return log_energy - self._level.take(self._cells.bands, axis=1)
