"""Ridge regression from sums, with the penalty chosen inside the folds."""

from collections.abc import Sequence

import numpy as np

from wordloop_models.arrays import Floats
from wordloop_models.tracking.design import Moments, inner_groups, total

PENALTIES = np.logspace(-1, 2, 4)
"""As multiples of the inputs' mean power. With less, kernels of filtered features ring."""


def solve(moments: Moments, penalty: float) -> Floats:
    """Weights (inputs, outputs) for an absolute penalty. The intercept is not penalised."""
    xx, xy, _ = moments.centred()
    return np.asarray(np.linalg.solve(xx + penalty * np.eye(len(xx)), xy))


def _path(moments: Moments) -> Floats:
    """Weights (penalties, inputs, outputs), all from one decomposition."""
    xx, xy, _ = moments.centred()
    powers, axes = np.linalg.eigh(xx)
    shrunk = powers + PENALTIES[:, np.newaxis] * max(float(powers.mean()), 1e-12)
    return np.asarray(axes @ (axes.T @ xy / shrunk[..., np.newaxis]))


def cross_fit(folds: Sequence[Moments], *, each_output: bool = False) -> Floats:
    """Weights (folds, inputs, outputs), each set fitted and tuned without its own fold."""
    fitted = []
    for test in range(len(folds)):
        groups = [total([folds[f] for f in group]) for group in inner_groups(len(folds), test)]
        scores = np.mean(
            [
                group.correlation(_path(total([g for g in groups if g is not group])))
                for group in groups
            ],
            axis=0,
        )
        best = (
            scores.argmax(axis=0)
            if each_output
            else np.full(scores.shape[1], scores.mean(axis=1).argmax())
        )
        fitted.append(_path(total(groups))[best, :, np.arange(len(best))].T)
    return np.array(fitted)
