"""Ridge regression from sums, with the penalty chosen inside the folds."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from wordloop_models.arrays import Floats, Indices
from wordloop_models.tracking.design import inner_groups
from wordloop_models.tracking.moments import Moments, total

PENALTIES = np.logspace(-1, 2, 4)
"""As multiples of the inputs' mean power. With less, kernels of filtered features ring."""
_NEARLY_TIED = 1e-6


def solve(moments: Moments, penalty: float, *, relative: bool = False) -> Floats:
    """Weights (inputs, outputs) for one penalty. The intercept is not penalised."""
    return np.asarray(_path(moments, np.array([penalty]), relative=relative)[0])


def _path(moments: Moments, penalties: Floats, *, relative: bool) -> Floats:
    """Weights (penalties, ..., inputs, outputs). Each version may have penalties of its own.

    For so few penalties, Cholesky beats eigenvectors.
    """
    xx, xy, _ = moments.centred()
    solve_in_place, n_inputs = lapack.get_lapack_funcs("posv", (xx,)), xx.shape[-1]
    unit = np.maximum(np.einsum("...ii->...", xx) / n_inputs, 1e-12) if relative else 1.0
    weights = np.repeat(xy.mT[np.newaxis], len(penalties), axis=0)
    for own, penalty in zip(weights, penalties, strict=True):
        penalised = xx.reshape(-1, n_inputs, n_inputs).copy()
        np.einsum("vii->vi", penalised)[:] += np.reshape(unit * penalty, (-1, 1))
        for matrix, solved in zip(penalised, own.reshape(-1, *own.shape[-2:]), strict=True):
            if solve_in_place(matrix.T, solved.T, lower=1, overwrite_a=1, overwrite_b=1)[-1]:
                solved[:] = 0  # inputs that never vary, whose sums are only rounding error
    return weights.mT


def cross_validate(folds: Sequence[Moments], penalties: Floats, *, relative: bool) -> Floats:
    """Each fold's r when the others are fitted, as (folds, penalties, ..., outputs)."""
    everything = total(folds)
    return np.array(
        [fold.correlation(_path(everything - fold, penalties, relative=relative)) for fold in folds]
    )


def cross_fit(folds: Sequence[Moments], *, each_output: bool = False) -> Floats:
    """Weights (folds, versions, inputs, outputs), each fitted and tuned without its own fold."""

    def scores(moments: Sequence[Moments], test: int) -> Floats:
        groups = [total([moments[f] for f in group]) for group in inner_groups(len(folds), test)]
        r = cross_validate(groups, PENALTIES, relative=True).mean(axis=0, dtype=np.float64)
        return np.asarray(r if each_output else r.mean(axis=-1, keepdims=True))

    rough, fitted = [fold.in_single_precision() for fold in folds], []
    for test in range(len(folds)):
        # Single precision is twice as fast, and picks the same penalty unless two nearly tie.
        found = scores(rough, test)
        second, first = np.sort(found, axis=0)[-2:]
        if (tied := ~np.all(first - second > _NEARLY_TIED, axis=-1)).any():
            found[:, tied] = scores([fold.of_versions(tied) for fold in folds], test)
        training = total([*folds[:test], *folds[test + 1 :]])
        fitted.append(_fit_with(training, found.argmax(axis=0)).mT)
    return np.array(fitted).mT


def _fit_with(training: Moments, best: Indices) -> Floats:
    """`best` (versions, outputs) numbers the penalties. One column stands for all outputs."""
    if best.shape[1] == 1:
        return np.asarray(_path(training, PENALTIES[best.T], relative=True)[0])
    weights = _path(training, PENALTIES, relative=True)
    return np.asarray(np.take_along_axis(weights, best[np.newaxis, :, np.newaxis], axis=0)[0])
