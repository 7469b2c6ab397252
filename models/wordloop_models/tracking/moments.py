"""The sums of a lagged regression, found without ever building its lagged matrix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from wordloop_models.arrays import Floats, Indices
from wordloop_models.tracking.design import RegressionPart, Segment, with_margins

_SMALLEST_TRANSFORM = 256


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...io,...io->...o", first, second))


@dataclass(frozen=True, eq=False)
class Moments:
    """The sufficient statistics of a regression: all that is needed to fit or score it."""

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
        """Return `xx`, `xy` and `yy` about their means, which is equivalent to fitting an
        intercept."""
        x = self.x / self.n
        return (
            self.xx - np.outer(x, self.x),
            self.xy - np.outer(x, self.y),
            self.yy - self.y**2 / self.n,
        )

    def correlation(self, weights: Floats) -> Floats:
        """Pearson's r of each output, for weights (..., inputs, outputs)."""
        xx, xy, yy = self.centred()
        norm = np.sqrt((_dot(weights, xx @ weights) * yy).clip(min=0))
        return np.asarray(_dot(weights, xy) / np.where(norm > 0, norm, np.inf))


def total(moments: Sequence[Moments]) -> Moments:
    return sum(moments[1:], moments[0])


class Outputs:
    """The spectra of short blocks of `y`, for cross-correlating it quickly with any `x`."""

    def __init__(self, ys: Sequence[Floats], n_lags: int) -> None:
        self._n_lags, self._lengths = n_lags, [len(y) for y in ys]
        self._size = max(_SMALLEST_TRANSFORM, 1 << (4 * n_lags).bit_length())
        self._block = self._size - n_lags + 1
        blocks = [y[at : at + self._block] for y in ys for at in range(0, len(y), self._block)]
        width = self._width = ys[0].shape[1]
        self.n, self.squares = sum(self._lengths), np.zeros(width)
        spectra = np.empty((len(blocks), self._size, (width + 1) // 2), np.complex128)
        for spectrum, block in zip(spectra, blocks, strict=True):
            # Two outputs ride as one complex one. `x` is real, so they never mix.
            padded = spectrum.view(np.float64)
            padded[: len(block), :width], padded[len(block) :], padded[:, width:] = block, 0, 0
            self.squares += _dot(block, block)
            spectrum[:] = fft.fft(spectrum, axis=0, overwrite_x=True)
        self._spectra = spectra.transpose(1, 0, 2)
        self.sums = self._spectra[0].sum(axis=0).view(np.float64)[:width]

    def products(self, xs: Sequence[Floats]) -> Floats:
        """Shape (columns, lags, outputs). Each of `xs` has its margins, and one of `ys`' length."""
        windows = []
        for x, length in zip(xs, self._lengths, strict=True):
            padded = np.zeros((x.shape[1], len(x) + -length % self._block))
            padded[:, : len(x)] = x.T
            windows.append(sliding_window_view(padded, self._size, axis=1)[:, :: self._block])
        spectra = fft.ifft(np.concatenate(windows, axis=1)).transpose(2, 0, 1)
        crossed = fft.fft(np.ascontiguousarray(spectra) @ self._spectra, axis=0, overwrite_x=True)
        products = crossed[self._n_lags - 1 :: -1].view(np.float64)[..., : self._width]
        return np.asarray(products.transpose(1, 0, 2))


class Fold:
    """One fold's `y`, transformed once, so that its sums with any `x` are cheap."""

    def __init__(
        self, parts: Sequence[RegressionPart], segments: Sequence[Segment], lags: Indices
    ) -> None:
        self.segments, self.lags = segments, lags
        self._outputs = Outputs([parts[s.part].y[s.start : s.stop] for s in segments], len(lags))

    def inputs(self, parts: Sequence[RegressionPart]) -> list[Floats]:
        return [with_margins(parts[s.part].x, self.lags, s.start, s.stop) for s in self.segments]

    def moments(self, parts: Sequence[RegressionPart]) -> Moments:
        return _moments(self.inputs(parts), self._outputs, len(self.lags))


def make_folds(
    parts: Sequence[RegressionPart], segments: Sequence[Segment], lags: Indices
) -> Iterator[Fold]:
    for fold in sorted({segment.fold for segment in segments}):
        yield Fold(parts, [segment for segment in segments if segment.fold == fold], lags)


def fold_moments(
    parts: Sequence[RegressionPart], segments: Sequence[Segment], lags: Indices
) -> list[Moments]:
    return [fold.moments(parts) for fold in make_folds(parts, segments, lags)]


def _moments(xs: list[Floats], y: Outputs, n_lags: int) -> Moments:
    """Each lag's samples are the last lag's, with one more at the start and one less at the end.

    So only the first lag's products are summed over the samples, and the rest follow from the ends.
    """
    first = Outputs([x[n_lags - 1 :] for x in xs], n_lags)
    heads = np.array([x[: n_lags - 1][::-1].T for x in xs])
    tails = np.array([x[len(x) - n_lags + 1 :][::-1].T for x in xs])
    n_columns = heads.shape[1]
    gained, lost = (ends.reshape(len(ends), -1) for ends in (heads, tails))
    changes = (gained.T @ gained - lost.T @ lost).reshape((n_columns, n_lags - 1) * 2)
    xx = np.empty((n_columns, n_lags) * 2)
    xx[..., 0] = first.products(xs)
    xx[:, 0] = xx[..., 0].transpose(2, 0, 1).copy()
    for lag in range(1, n_lags):
        np.add(xx[:, lag - 1, :, :-1], changes[:, lag - 1], out=xx[:, lag, :, 1:])
    x = np.column_stack([first.sums, (heads - tails).sum(axis=0)]).cumsum(axis=1).ravel()
    xy = y.products(xs).reshape(len(x), -1)
    return Moments(y.n, x, y.sums, xx.reshape(len(x), -1), xy, y.squares)
