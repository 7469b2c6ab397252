"""Ridge regression from sums, with the penalty chosen inside the folds."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from wordloop_models.arrays import Floats
from wordloop_models.tracking.design import inner_groups
from wordloop_models.tracking.moments import Moments, total

PENALTIES = np.logspace(-1, 2, 4)
"""As multiples of the inputs' mean power. With less, kernels of filtered features ring."""


def solve(moments: Moments, penalty: float, *, relative: bool = False) -> Floats:
    """Weights (inputs, outputs) for one penalty. The intercept is not penalised."""
    return np.asarray(_path(moments, np.array([penalty]), relative=relative)[0])


def _path(moments: Moments, penalties: Floats, *, relative: bool) -> Floats:
    """Weights (penalties, inputs, outputs). For so few penalties, Cholesky beats eigenvectors."""
    xx, xy, _ = moments.centred()
    unit = max(float(xx.diagonal().mean()), 1e-12) if relative else 1.0
    weights = np.zeros((len(penalties), *xy.shape))
    for own, penalty in zip(weights, penalties, strict=True):
        penalised = xx.copy()
        penalised.flat[:: len(xx) + 1] += unit * penalty
        root, failed = lapack.dpotrf(penalised.T, lower=1, overwrite_a=1, clean=0)
        if not failed:  # it fails for inputs that never vary, whose sums are only rounding error
            own[:] = lapack.dpotrs(root, xy, lower=1)[0]
    return weights


def cross_validate(folds: Sequence[Moments], penalties: Floats, *, relative: bool) -> Floats:
    """Each fold's r when the others are fitted, as (folds, penalties, outputs)."""
    everything = total(folds)
    return np.array(
        [fold.correlation(_path(everything - fold, penalties, relative=relative)) for fold in folds]
    )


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
        chosen, own = np.unique(best, return_inverse=True)
        weights = _path(total(groups), PENALTIES[chosen], relative=True)
        fitted.append(weights[own, :, np.arange(len(own))].T)
    return np.array(fitted)
