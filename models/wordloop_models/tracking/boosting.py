"""Boosting (David et al. 2007): one small step at a time, until held-out error stops falling.

Inputs and outputs must be scaled to about 1. The result is sparse.
"""

from collections.abc import Sequence

import numba
import numpy as np
from numpy.typing import NDArray

from wordloop_models.arrays import Floats, Indices
from wordloop_models.tracking.design import RegressionPart, inner_groups
from wordloop_models.tracking.moments import Fold, Moments, Outputs, total

STEP = 0.005
_MOST_STEPS = 5000
_FEWEST_STEPS = 10
"""After these, the fit ends once the held-out error is above both of its last two values."""
Singles = NDArray[np.float32]


@numba.njit(cache=True, nogil=True)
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
def _l1_step(
    residual: Singles, column: Singles, step: np.float32, after: Singles, turned: NDArray[np.uint8]
) -> float:
    """Fills `after` and `turned`, and returns how the absolute error would change."""
    change = np.float32(0)
    for sample in range(len(residual)):
        before = residual[sample]
        after[sample] = moved = before - step * column[sample]
        turned[sample] = (before > 0) != (moved > 0)
        change += abs(moved) - abs(before)
    return float(change)


@numba.njit(cache=True, fastmath=True)
def _turn_slope(
    slope: Singles, x: Singles, residual: Singles, turned: NDArray[np.uint8], start: int, stop: int
) -> None:
    """Update the gradient. Few residuals change sign, so they are searched eight at a time."""
    words = turned.view(np.uint64)
    for word in range(start // 8, (stop + 7) // 8):
        if words[word]:
            for sample in range(max(start, 8 * word), min(stop, 8 * word + 8)):
                if turned[sample]:
                    turn = np.float32(2 if residual[sample] > 0 else -2)
                    for feature in range(len(slope)):
                        own, window = slope[feature], x[feature, sample:]
                        for place in range(len(own)):
                            own[place] += turn * window[place]


@numba.njit(cache=True, fastmath=True, nogil=True)
def _boost_l1(
    x: Singles, y: Singles, slope: Singles, training: Indices, checking: Indices
) -> Floats:
    """Trying every step on every sample is slow. So a step's gain is foreseen from the error's
    slope, less the overshoot that its feature last showed, and only the best is tried. The slope
    changes only where a residual changes sign.

    `slope` and the result are (features, places), where `x[feature, sample + place]` is the input.
    `training` and `checking` hold starts and stops.
    """
    residual, after, turned = y.copy(), y.copy(), np.zeros(len(y), np.uint8)
    weights, best, overshoot = np.zeros(slope.shape), np.zeros(slope.shape), np.zeros((len(x), 1))
    error, least, last_change, failures = 0.0, 0.0, 0.0, 0
    for count in range(_MOST_STEPS):
        feature, place = divmod((STEP * np.abs(slope) - overshoot).argmax(), slope.shape[1])
        step, column = np.float32(STEP * np.sign(slope[feature, place])), x[feature, place:]
        gain = change = 0.0
        for a, b in training:
            gain -= _l1_step(residual[a:b], column[a:b], step, after[a:b], turned[a:b])
        overshoot[feature] = STEP * abs(slope[feature, place]) - gain
        failures = 0 if gain > 0 else failures + 1
        if failures > len(x):
            break
        if failures:
            continue
        for a, b in checking:
            change += _l1_step(residual[a:b], column[a:b], step, after[a:b], turned[a:b])
        residual, after = after, residual
        for a, b in training:
            _turn_slope(slope, x, residual, turned, a, b)
        weights[feature, place] += step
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
    """It lays the segments end to end, so that a lag is a shift along one row that stays cached."""

    def __init__(self, parts: Sequence[RegressionPart], folds: Sequence[Fold]) -> None:
        super().__init__([fold.moments(parts) for fold in folds])
        segments, lags = [s for fold in folds for s in fold.segments], folds[0].lags
        xs = [x for fold in folds for x in fold.inputs(parts)]
        ys = [parts[s.part].y[s.start : s.stop] for s in segments]
        edges = np.cumsum([0, *map(len, xs)])
        self._spans = np.column_stack([edges[:-1], edges[1:] - len(lags) + 1])
        self._fold_of = np.array([segment.fold for segment in segments])
        self._x = np.ascontiguousarray(np.vstack(xs).T, np.float32)
        self._y = np.zeros((ys[0].shape[1], -(-edges[-1] // 8) * 8), np.float32)
        self._slopes = np.zeros((len(self.folds), len(self._x), len(lags), len(self._y)))
        for (start, stop), fold, x, y in zip(self._spans, self._fold_of, xs, ys, strict=True):
            self._y[:, start:stop] = y.T
            self._slopes[fold] += Outputs([2.0 * (y > 0) - 1], len(lags)).products([x])[:, ::-1]

    def fit(self, training: Indices, checking: Indices) -> Floats:
        spans = [self._spans[np.isin(self._fold_of, folds)] for folds in (training, checking)]
        slopes = np.moveaxis(self._slopes[training].sum(axis=0), -1, 0).astype(np.float32, "C")
        fitted = [
            _boost_l1(self._x, y, own, *spans) for y, own in zip(self._y, slopes, strict=True)
        ]
        return np.array(fitted)[..., ::-1].reshape(len(fitted), -1).T
