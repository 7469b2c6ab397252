"""The sums of a lagged regression, found without ever building its lagged matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wordloop_models.arrays import Floats, Indices
from wordloop_models.tracking.design import Part, Segment, with_margins

_ROWS_AT_ONCE = 8


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...io,...io->...o", first, second))


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums over some samples. Any fit to them, or score on them, needs nothing else."""

    n: int
    x: Floats
    y: Floats
    xx: Floats
    xy: Floats
    yy: Floats

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            *(
                mine + theirs
                for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)
            )
        )

    def __sub__(self, other: "Moments") -> "Moments":
        return self + Moments(*(-sums for sums in vars(other).values()))

    def centred(self) -> tuple[Floats, Floats, Floats]:
        """`xx`, `xy` and `yy` about the means, which is what an intercept amounts to."""
        x = self.x / self.n
        return (
            self.xx - np.outer(x, self.x),
            self.xy - np.outer(x, self.y),
            self.yy - self.y**2 / self.n,
        )

    def along(self, axes: Floats) -> "Moments":
        """The sums as they would be for the inputs `x @ axes`."""
        xx = axes.T @ self.xx @ axes
        return Moments(self.n, self.x @ axes, self.y, xx, axes.T @ self.xy, self.yy)

    def correlation(self, weights: Floats) -> Floats:
        """Pearson's r of each output, for weights (..., inputs, outputs)."""
        xx, xy, yy = self.centred()
        norm = np.sqrt((_dot(weights, xx @ weights) * yy).clip(min=0))
        return np.asarray(_dot(weights, xy) / np.where(norm > 0, norm, np.inf))


def total(moments: Sequence[Moments]) -> Moments:
    return sum(moments[1:], moments[0])


def fold_moments(
    parts: Sequence[Part], segments: Sequence[Segment], lags: Indices
) -> list[Moments]:
    folds: list[list[tuple[Floats, Floats]]] = [[] for _ in {s.fold for s in segments}]
    for segment in segments:
        part, start, stop = parts[segment.part], segment.start, segment.stop
        folds[segment.fold].append((with_margins(part.x, lags, start, stop), part.y[start:stop]))
    return [_moments(stretches, len(lags)) for stretches in folds]


def _moments(stretches: list[tuple[Floats, Floats]], n_lags: int) -> Moments:
    """Each lag's samples are the last lag's, with one more at the start and one less at the end.

    So only the first lag's products are summed over the samples, and the rest follow from the ends.
    """
    heads = np.array([x[: n_lags - 1][::-1].T for x, _ in stretches])
    tails = np.array([x[len(y) :][::-1].T for x, y in stretches])
    n_columns = heads.shape[1]
    gained, lost = (ends.reshape(len(ends), -1) for ends in (heads, tails))
    changes = (gained.T @ gained - lost.T @ lost).reshape((n_columns, n_lags - 1) * 2)
    xx = np.empty((n_columns, n_lags) * 2)
    xx[..., 0] = lagged_products([(x, x[n_lags - 1 :]) for x, _ in stretches], n_lags)
    xx[:, 0] = xx[..., 0].transpose(2, 0, 1).copy()
    for lag in range(1, n_lags):
        xx[:, lag, :, 1:] = xx[:, lag - 1, :, :-1] + changes[:, lag - 1]
    first = np.sum([x[n_lags - 1 :].sum(axis=0) for x, _ in stretches], axis=0)
    size = n_columns * n_lags
    return Moments(
        sum(len(y) for _, y in stretches),
        np.column_stack([first, (heads - tails).sum(axis=0)]).cumsum(axis=1).ravel(),
        np.sum([np.ones(len(y)) @ y for _, y in stretches], axis=0),
        xx.reshape(size, size),
        lagged_products(stretches, n_lags).reshape(size, -1),
        np.sum([_dot(y, y) for _, y in stretches], axis=0),
    )


def lagged_products(stretches: Sequence[tuple[Floats, Floats]], n_lags: int) -> Floats:
    """Shape (columns, lags, outputs), from each stretch's `x` with its margins, and its `y`.

    A few rows of `y` at a time meet the window of `x` that they share, in one matrix product.
    """
    n_columns, n_outputs = (side.shape[1] for side in stretches[0])
    width = _ROWS_AT_ONCE + n_lags - 1
    crossed = np.zeros((n_columns * width, _ROWS_AT_ONCE * n_outputs))
    products = np.zeros((n_columns, n_lags, n_outputs))
    for x, y in stretches:
        whole = len(y) - len(y) % _ROWS_AT_ONCE
        if whole:
            windows = sliding_window_view(np.ascontiguousarray(x.T), width, axis=1)
            shared = windows[:, ::_ROWS_AT_ONCE].transpose(1, 0, 2).reshape(-1, len(crossed))
            crossed += shared.T @ y[:whole].reshape(len(shared), -1)
        if whole < len(y):
            products += (
                sliding_window_view(x[whole:], n_lags, axis=0).transpose(1, 2, 0) @ y[whole:]
            )
    by_row = crossed.reshape(n_columns, width, _ROWS_AT_ONCE, n_outputs)
    for row in range(_ROWS_AT_ONCE):
        products += by_row[:, row : row + n_lags, row]
    return products[:, ::-1]
