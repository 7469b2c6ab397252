"""Story parts as lagged regression problems, cut into folds."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from wordloop_models.arrays import Floats, Indices
from wordloop_models.errors import ModelError


@dataclass(frozen=True, eq=False)
class RegressionPart:
    """`x` predicts `y`; both are (samples, columns) at one rate.

    To fit several versions of `x` at once, give it as (samples, versions, columns).
    """

    x: Floats
    y: Floats
    passage: int
    """Parts that say the same words have the same number."""
    offset: int = 0
    """Samples of the passage that went by before this part's first."""


@dataclass(frozen=True)
class Segment:
    part: int
    start: int
    stop: int
    fold: int


def lag_range(first: float, last: float, rate: float) -> Indices:
    return np.arange(round(first * rate), round(last * rate) + 1)


def with_margins(x: Floats, lags: Indices, start: int, stop: int) -> Floats:
    """The rows that the lags of `start` up to `stop` reach, with zeros beyond the part."""
    first, last = start - int(lags[-1]), stop - int(lags[0])
    rows, inside = np.zeros((last - first, *x.shape[1:])), x[max(first, 0) : max(last, 0)]
    rows[max(-first, 0) :][: len(inside)] = inside
    return rows


def lagged(x: Floats, lags: Indices, start: int = 0, stop: int | None = None) -> Floats:
    """Shape (samples, columns × lags), with zeros beyond the part. A positive lag looks back."""
    rows = with_margins(x, lags, start, len(x) if stop is None else stop)
    windows = np.lib.stride_tricks.sliding_window_view(rows, len(lags), axis=0)
    return np.ascontiguousarray(windows[:, :, ::-1]).reshape(len(windows), -1)


def split_folds(parts: Sequence[RegressionPart], n_folds: int | None) -> list[Segment]:
    """Contiguous folds over the passages laid end to end; with None, a fold for each passage.

    Every repeat of a moment is in the same fold, or a model could pass by learning it by heart.
    """
    lengths: dict[int, int] = defaultdict(int)
    for part in parts:
        lengths[part.passage] = max(lengths[part.passage], part.offset + len(part.x))
    ends = np.cumsum([0, *lengths.values()])
    edges = (
        ends
        if n_folds is None and 4 <= len(lengths) <= 12
        else np.linspace(0, ends[-1], (n_folds or 10) + 1).round()
    )
    origins = dict(zip(lengths, ends, strict=False))
    segments = [
        Segment(index, int(start), int(stop), fold)
        for index, part in enumerate(parts)
        for cuts in [np.clip(edges - origins[part.passage] - part.offset, 0, len(part.x))]
        for fold, (start, stop) in enumerate(pairwise(cuts))
        if start < stop
    ]
    used = sorted({segment.fold for segment in segments})
    if len(used) < 3:
        raise ModelError("There is too little of the story to cross-validate. Give more parts.")
    return [replace(segment, fold=used.index(segment.fold)) for segment in segments]


def inner_groups(n_folds: int, test: int, most: int = 4) -> list[Indices]:
    """The folds other than `test`, as a few groups that take turns to validate."""
    others = np.delete(np.arange(n_folds), test)
    return np.array_split(others, min(most, len(others)))
