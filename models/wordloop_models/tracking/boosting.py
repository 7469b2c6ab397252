"""Boosting (David et al. 2007): one small step at a time, until held-out error stops falling.

Inputs and outputs must be scaled to about 1. The result is sparse.
"""

from collections.abc import Sequence

import numba
import numpy as np
from numpy.typing import NDArray

from wordloop_models.arrays import Floats, Indices
from wordloop_models.tracking.design import Moments, inner_groups, total

STEP = 0.005
_MOST_STEPS = 5000
_FEWEST_STEPS = 10
"""After these, the fit ends once the held-out error is above both of its last two values."""
Singles = NDArray[np.float32]


@numba.njit(cache=True)
def _boost_l2(xx: Floats, xy: Floats, check_xx: Floats, check_xy: Floats) -> Floats:
    """Needs only the sums, so a step's cost does not depend on the story's length."""
    slope, check_slope, power = xy.copy(), check_xy.copy(), np.diag(xx).copy()
    weights, best = np.zeros(len(xy)), np.zeros(len(xy))
    error, least, last_change = 0.0, 0.0, 0.0
    for count in range(_MOST_STEPS):
        gains = 2 * STEP * np.abs(slope) - STEP**2 * power
        chosen = gains.argmax()
        if gains[chosen] <= 0:
            break
        step = STEP * np.sign(slope[chosen])
        change = step**2 * check_xx[chosen, chosen] - 2 * step * check_slope[chosen]
        weights[chosen] += step
        slope -= step * xx[chosen]
        check_slope -= step * check_xx[chosen]
        error += change
        if error < least:
            least, best = error, weights.copy()
        elif count > _FEWEST_STEPS and change > 0 and change + last_change > 0:
            break
        last_change = change
    return best


@numba.njit(cache=True, fastmath=True)
def _l1_change(residual: Singles, column: Singles, step: np.float32, counted: Singles) -> float:
    change = np.float32(0)
    for sample in range(len(residual)):
        change += counted[sample] * (
            abs(residual[sample] - step * column[sample]) - abs(residual[sample])
        )
    return float(change)


@numba.njit(cache=True, fastmath=True)
def _boost_l1(
    rows: Singles,
    columns: Singles,
    y: Singles,
    slope: Singles,
    training: Singles,
    checking: Singles,
    n_lags: int,
) -> Floats:
    """Trying every step on every sample is slow. So a step's gain is foreseen from the error's
    slope, less the overshoot that its feature last showed, and only the best is tried. The slope
    changes only where a residual changes sign."""
    residual, overshoot = y.copy(), np.zeros(len(slope))
    weights, best = np.zeros(len(slope)), np.zeros(len(slope))
    error, least, last_change, failures = 0.0, 0.0, 0.0, 0
    for count in range(_MOST_STEPS):
        chosen = (STEP * np.abs(slope) - overshoot).argmax()
        step, column = np.float32(STEP * np.sign(slope[chosen])), columns[chosen]
        gain = -_l1_change(residual, column, step, training)
        first = chosen - chosen % n_lags
        overshoot[first : first + n_lags] = STEP * abs(slope[chosen]) - gain
        failures = 0 if gain > 0 else failures + 1
        if failures > len(slope) // n_lags:
            break
        if failures:
            continue
        change = _l1_change(residual, column, step, checking)
        for sample in range(len(residual)):
            before = residual[sample]
            residual[sample] = before - step * column[sample]
            if (before > 0) != (residual[sample] > 0) and training[sample]:
                turn = np.float32(-2 if before > 0 else 2)
                for index in range(len(slope)):
                    slope[index] += turn * rows[sample, index]
        weights[chosen] += step
        error += change
        if error < least:
            least, best = error, weights.copy()
        elif count > _FEWEST_STEPS and change > 0 and change + last_change > 0:
            break
        last_change = change
    return best


class Booster:
    def __init__(self, folds: Sequence[Moments]) -> None:
        self.folds = folds

    def fit(self, training: Indices, checking: Indices) -> Floats:
        """Weights (inputs, outputs), from some folds, stopped by others."""
        xx, xy, _ = total([self.folds[fold] for fold in training]).centred()
        check_xx, check_xy, _ = total([self.folds[fold] for fold in checking]).centred()
        outputs = zip(xy.T.copy(), check_xy.T.copy(), strict=True)
        return np.array([_boost_l2(xx, own, check_xx, check) for own, check in outputs]).T

    def cross_fit(self) -> Floats:
        """Weights (folds, inputs, outputs), each set fitted and stopped without its own fold."""
        fitted = []
        for test in range(len(self.folds)):
            groups = inner_groups(len(self.folds), test)
            turns = [
                self.fit(np.setdiff1d(np.concatenate(groups), group), group) for group in groups
            ]
            fitted.append(np.mean(turns, axis=0))
        return np.array(fitted)


class L1Booster(Booster):
    def __init__(
        self, folds: Sequence[Moments], x: Singles, y: Singles, fold_of: Indices, n_lags: int
    ) -> None:
        super().__init__(folds)
        self._rows, self._columns, self._y = x, np.ascontiguousarray(x.T), np.ascontiguousarray(y.T)
        self._fold_of, self._n_lags = fold_of, n_lags

    def fit(self, training: Indices, checking: Indices) -> Floats:
        trained, checked = (
            np.isin(self._fold_of, folds).astype(np.float32) for folds in (training, checking)
        )
        slopes = np.where(self._y > 0, trained, -trained) @ self._rows
        outputs = zip(self._y, slopes, strict=True)
        return np.array(
            [
                _boost_l1(self._rows, self._columns, y, slope, trained, checked, self._n_lags)
                for y, slope in outputs
            ]
        ).T
