"""Ridge regression from sums, with the penalty chosen inside the folds."""

from collections.abc import Sequence

import numpy as np

from wordloop_models.arrays import Floats
from wordloop_models.tracking.design import inner_groups
from wordloop_models.tracking.moments import Moments, total

PENALTIES = np.logspace(-1, 2, 4)
"""As multiples of the inputs' mean power. With less, kernels of filtered features ring."""


def solve(moments: Moments, penalty: float) -> Floats:
    """Weights (inputs, outputs) for an absolute penalty. The intercept is not penalised."""
    xx, xy, _ = moments.centred()
    return np.asarray(np.linalg.solve(xx + penalty * np.eye(len(xx)), xy))


def _decomposed(moments: Moments, penalties: Floats, *, relative: bool) -> tuple[Floats, Floats]:
    """Axes, and weights along them as (penalties, inputs, outputs), from one decomposition."""
    xx, xy, _ = moments.centred()
    powers, axes = np.linalg.eigh(xx)
    unit = max(float(powers.mean()), 1e-12) if relative else 1.0
    gains = 1 / (powers + unit * penalties[:, np.newaxis])
    return axes, axes.T @ xy * gains[..., np.newaxis]


def cross_validate(folds: Sequence[Moments], penalties: Floats, *, relative: bool) -> Floats:
    """Each fold's r when the others are fitted, as (folds, penalties, outputs)."""
    everything, scores = total(folds), []
    for fold in folds:
        axes, weights = _decomposed(everything - fold, penalties, relative=relative)
        scores.append(fold.along(axes).correlation(weights))
    return np.array(scores)


def cross_fit(folds: Sequence[Moments], *, each_output: bool = False) -> Floats:
    """Weights (folds, inputs, outputs), each set fitted and tuned without its own fold."""
    fitted = []
    for test in range(len(folds)):
        groups = [total([folds[f] for f in group]) for group in inner_groups(len(folds), test)]
        scores = cross_validate(groups, PENALTIES, relative=True).mean(axis=0)
        best = (
            scores.argmax(axis=0)
            if each_output
            else np.full(scores.shape[1], scores.mean(axis=1).argmax())
        )
        axes, weights = _decomposed(total(groups), PENALTIES, relative=True)
        fitted.append(axes @ weights[best, :, np.arange(len(best))].T)
    return np.array(fitted)
