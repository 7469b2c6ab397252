"""The sums of a lagged regression, found without ever building its lagged matrix."""

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from wordloop_models.arrays import Flags, Floats, Indices
from wordloop_models.tracking.design import RegressionPart, Segment, with_margins

_SMALLEST_TRANSFORM = 256
Spectra = NDArray[np.complex128]


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...io,...io->...o", first, second))


@dataclass(frozen=True, eq=False)
class Moments:
    """The sufficient statistics of a regression: all that is needed to fit or score it.

    With several versions of the inputs, `x`, `xx` and `xy` have those as their first axis.
    """

    n: int
    x: Floats
    y: Floats
    xx: Floats
    xy: Floats
    yy: Floats

    def __add__(self, other: "Moments") -> "Moments":
        return self._with(other, operator.add)

    def __sub__(self, other: "Moments") -> "Moments":
        return self._with(other, operator.sub)

    def _with(self, other: "Moments", combine: Callable[[Any, Any], Any]) -> "Moments":
        return Moments(*map(combine, vars(self).values(), vars(other).values()))

    def of_versions(self, chosen: int | Flags) -> "Moments":
        return replace(self, x=self.x[chosen], xx=self.xx[chosen], xy=self.xy[chosen])

    def in_single_precision(self) -> "Moments":
        n, *sums = vars(self).values()
        return Moments(n, *(each.astype(np.float32) for each in sums))

    def centred(self) -> tuple[Floats, Floats, Floats]:
        """Return `xx`, `xy` and `yy` about their means, which is equivalent to fitting an
        intercept."""
        mean = self.x[..., np.newaxis, :] / self.n
        return (
            self.xx - self.x[..., np.newaxis] * mean,
            self.xy - (self.y[:, np.newaxis] * mean).mT,
            self.yy - self.y**2 / self.n,
        )

    def correlation(self, weights: Floats) -> Floats:
        """Pearson's r of each output, for weights (..., inputs, outputs)."""
        xx, xy, yy = self.centred()
        norm = np.sqrt((_dot(weights, (weights.mT @ xx).mT) * yy).clip(min=0))
        return np.asarray(_dot(weights, xy) / np.where(norm > 0, norm, np.inf))


def total(moments: Sequence[Moments]) -> Moments:
    return sum(moments[1:], moments[0])


class Outputs:
    """The spectra of short blocks of `y`, for cross-correlating it quickly with any `x`."""

    def __init__(self, ys: Sequence[Floats], n_lags: int) -> None:
        self.n_lags, self.n = n_lags, sum(map(len, ys))
        self._size = max(_SMALLEST_TRANSFORM, 1 << (4 * n_lags).bit_length())
        length = self._size - n_lags + 1
        self._starts = [range(0, len(y), length) for y in ys]
        self._spectra = np.empty(
            (self._size // 2 + 1, sum(map(len, self._starts)), 2, ys[0].shape[1])
        )
        for place, block in enumerate(self._blocks(ys, length)):
            spectrum = fft.rfft(block, self._size, axis=0)
            self._spectra[:, place, 0], self._spectra[:, place, 1] = spectrum.real, spectrum.imag
        self.sums = self._spectra[0, :, 0].sum(axis=0)
        self.squares = np.sum([_dot(y, y) for y in ys], axis=0)

    def _blocks(self, signals: Sequence[Floats], length: int) -> list[Floats]:
        return [
            own[start : start + length]
            for own, starts in zip(signals, self._starts, strict=True)
            for start in starts
        ]

    def _spectra_of(self, xs: Sequence[Floats], skipped: int = 0) -> Spectra:
        """Shape (frequencies, ..., blocks), without the first `skipped` samples of each block."""
        blocks = self._blocks(xs, self._size)
        padded = np.zeros((*blocks[0].shape[1:], len(blocks), self._size))
        for place, block in zip(np.moveaxis(padded, (-2, -1), (0, 1)), blocks, strict=True):
            place[: len(block) - skipped] = block[skipped:]
        return np.ascontiguousarray(np.moveaxis(fft.rfft(padded), -1, 0))

    def products(self, xs: Sequence[Floats]) -> Floats:
        """Shape (..., columns, lags, outputs). Each of `xs` is one of `ys` with its margins."""
        return self._products(self._spectra_of(xs))

    def all_products(self, xs: Sequence[Floats]) -> tuple[Floats, Floats]:
        """As `products`; and the same with each version's own first lag for the outputs."""
        spectra = self._spectra_of(xs)
        own = spectra.conj() @ self._spectra_of(xs, self.n_lags - 1).mT
        return self._products(spectra), self._at_lags(np.stack([own.real, own.imag], axis=1))

    def _products(self, spectra: Spectra) -> Floats:
        # The real and imaginary parts of the product with the conjugate, as one real product.
        x = np.stack([spectra, 1j * spectra], axis=1).view(np.float64)
        y = self._spectra.reshape(len(x), x.shape[-1], -1)
        crossed = x.reshape(len(x), -1, x.shape[-1]) @ y
        return self._at_lags(crossed.reshape(*x.shape[:-1], -1))

    def _at_lags(self, crossed: Floats) -> Floats:
        """From (frequencies, real and imaginary, ..., outputs) to (..., lags, outputs)."""
        inverse = _inverse_transform(self._size, self.n_lags)
        products = crossed.reshape(len(inverse), -1).T @ inverse
        return products.reshape(*crossed.shape[2:], -1).mT


@functools.lru_cache(maxsize=8)
def _inverse_transform(size: int, n_lags: int) -> Floats:
    """The inverse FFT as a matrix, which is quicker where only these few lags are wanted."""
    frequencies = np.arange(size // 2 + 1)[:, np.newaxis]
    angles = 2 * np.pi / size * (frequencies * np.arange(1 - n_lags, 1) % size)
    # All but the first and last frequency stand for their negative twins too.
    shares = np.where(frequencies % (size // 2), 2, 1) / size
    return np.stack([shares * np.cos(angles), -shares * np.sin(angles)], 1).reshape(-1, n_lags)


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
        return _moments(self.inputs(parts), self._outputs)


def make_folds(
    parts: Sequence[RegressionPart], segments: Sequence[Segment], lags: Indices
) -> Iterator[Fold]:
    for fold in sorted({segment.fold for segment in segments}):
        yield Fold(parts, [segment for segment in segments if segment.fold == fold], lags)


def fold_moments(
    parts: Sequence[RegressionPart], segments: Sequence[Segment], lags: Indices
) -> list[Moments]:
    return [fold.moments(parts) for fold in make_folds(parts, segments, lags)]


def _moments(xs: list[Floats], y: Outputs) -> Moments:
    """Each lag's samples are the last lag's, with one more at the start and one less at the end.

    So only the first lag's products are summed over the samples, and the rest follow from the ends.
    """
    n_lags, (*versions, n_columns) = y.n_lags, xs[0].shape[1:]
    heads = np.moveaxis(np.array([x[: n_lags - 1][::-1] for x in xs]), (0, 1), (-3, -1))
    tails = np.moveaxis(np.array([x[:-n_lags:-1] for x in xs]), (0, 1), (-3, -1))
    gained, lost = (ends.reshape(*versions, len(xs), -1) for ends in (heads, tails))
    changes = np.concatenate([gained, lost], -2).mT @ np.concatenate([gained, -lost], -2)
    changes = changes.reshape(*versions, *(n_columns, n_lags - 1) * 2)
    xy, first = y.all_products(xs)
    xx = np.empty((*versions, *(n_columns, n_lags) * 2))
    xx[..., 0], xx[..., 0, :, :] = first, np.moveaxis(first, -1, -3)
    for lag in range(1, n_lags):
        np.add(xx[..., lag - 1, :, :-1], changes[..., lag - 1, :, :], out=xx[..., lag, :, 1:])
    sums = np.sum([x[n_lags - 1 :].sum(axis=0) for x in xs], axis=0)[..., np.newaxis]
    x = np.concatenate([sums, (heads - tails).sum(axis=-3)], -1).cumsum(axis=-1)
    shape = (*versions, n_columns * n_lags, -1)
    # LAPACK wants each output's products side by side in memory.
    xy = np.ascontiguousarray(xy.reshape(shape).mT).mT
    return Moments(y.n, x.reshape(shape[:-1]), y.sums, xx.reshape(shape), xy, y.squares)
