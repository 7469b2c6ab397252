"""Story parts as lagged regression problems, cut into folds and reduced to sums."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from wordloop_models.arrays import Floats, Indices
from wordloop_models.errors import ModelError


@dataclass(frozen=True, eq=False)
class Part:
    """`x` predicts `y`; both are (samples, columns) at one rate."""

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


def lagged(x: Floats, lags: Indices, start: int = 0, stop: int | None = None) -> Floats:
    """Shape (samples, columns × lags), with zeros beyond the part. A positive lag looks back."""
    stop, reach = len(x) if stop is None else stop, int(np.abs(lags).max())
    padded = np.pad(x, ((reach, reach), (0, 0)))[start + reach - lags[-1] : stop + reach - lags[0]]
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(lags), axis=0)
    return np.ascontiguousarray(windows[:, :, ::-1]).reshape(stop - start, -1)


def split_folds(parts: Sequence[Part], n_folds: int | None) -> list[Segment]:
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


def blocks(
    parts: Sequence[Part], segments: Sequence[Segment], lags: Indices
) -> Iterator[tuple[Segment, Floats, Floats]]:
    for segment in segments:
        part = parts[segment.part]
        yield (
            segment,
            lagged(part.x, lags, segment.start, segment.stop),
            part.y[segment.start : segment.stop],
        )


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums over some samples. Any fit to them, or score on them, needs nothing else."""

    n: int
    x: Floats
    y: Floats
    xx: Floats
    xy: Floats
    yy: Floats

    @classmethod
    def of(cls, x: Floats, y: Floats) -> "Moments":
        return cls(len(x), x.sum(axis=0), y.sum(axis=0), x.T @ x, x.T @ y, np.sum(y**2, axis=0))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            *(
                mine + theirs
                for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)
            )
        )

    def centred(self) -> tuple[Floats, Floats, Floats]:
        """`xx`, `xy` and `yy` about the means, which is what an intercept amounts to."""
        x = self.x / self.n
        return (
            self.xx - np.outer(x, self.x),
            self.xy - np.outer(x, self.y),
            self.yy - self.y**2 / self.n,
        )

    def correlation(self, weights: Floats) -> Floats:
        """Pearson's r of each output, for weights (..., inputs, outputs)."""
        xx, xy, yy = self.centred()
        norm = np.sqrt((np.sum(weights * (xx @ weights), axis=-2) * yy).clip(min=0))
        return np.asarray(np.sum(weights * xy, axis=-2) / np.where(norm > 0, norm, np.inf))


def total(moments: Sequence[Moments]) -> Moments:
    return sum(moments[1:], moments[0])


def fold_moments(
    parts: Sequence[Part], segments: Sequence[Segment], lags: Indices
) -> list[Moments]:
    sums: dict[int, Moments] = {}
    for segment, x, y in blocks(parts, segments, lags):
        own = Moments.of(x, y)
        sums[segment.fold] = sums[segment.fold] + own if segment.fold in sums else own
    return [sums[fold] for fold in range(len(sums))]


def inner_groups(n_folds: int, test: int, most: int = 4) -> list[Indices]:
    """The folds other than `test`, as a few groups that take turns to validate."""
    others = np.delete(np.arange(n_folds), test)
    return np.array_split(others, min(most, len(others)))
