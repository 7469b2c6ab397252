"""Causal filters that give the same bits however their input is cut into chunks."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from wordloop_models.arrays import Floats, Indices

MAINS = (50.0, 60.0)
_NOTCH_QUALITY = 5.0
"""Wide enough to settle within a tenth of a second, and clear of the beta band."""
_PIECE = 1024
_OUTPUTS_AT_ONCE = 24


def band_pass(low: float, high: float, sfreq: float, order: int = 2) -> Floats:
    return np.asarray(signal.butter(order, (low, high), "bandpass", fs=sfreq, output="sos"))


def low_pass(cutoff: float, sfreq: float, order: int = 4) -> Floats:
    return np.asarray(signal.butter(order, cutoff, fs=sfreq, output="sos"))


def cleaning_filter(sfreq: float) -> Floats:
    """1 to 70 Hz. Both mains frequencies are notched, so there is no setting to get wrong."""
    sections = [signal.butter(2, 1.0, "highpass", fs=sfreq, output="sos")]
    if sfreq > 2 * 70.0:
        sections.append(low_pass(70.0, sfreq))
    for mains in MAINS:
        if 2 * mains < sfreq:
            sections.append(np.hstack(signal.iirnotch(mains, _NOTCH_QUALITY, sfreq))[np.newaxis])
    return np.vstack(sections)


class CausalFilter:
    """Filters along the first axis, as if the first sample had always been there."""

    def __init__(self, sections: Floats) -> None:
        self._sections = sections
        self._state: Floats | None = None

    def process(self, chunk: Floats) -> Floats:
        if not len(chunk):
            return chunk
        if self._state is None:
            # Solving for the steady state is slow, and from zeros it is zero.
            steady = signal.sosfilt_zi(self._sections) if chunk[0].any() else 0.0
            self._state = np.multiply.outer(steady * np.ones((len(self._sections), 2)), chunk[0])
        filtered, self._state = signal.sosfilt(self._sections, chunk, axis=0, zi=self._state)
        return np.asarray(filtered)

    def decimate(self, read: Callable[[slice], Floats], kept: Indices, length: int) -> Floats:
        """Filters `length` samples and returns those `kept`. A fast signal is read in pieces."""
        pieces = []
        for start in range(0, length, _PIECE):
            stop = min(start + _PIECE, length)
            wanted = kept[(kept >= start) & (kept < stop)] - start
            pieces.append(self.process(read(slice(start, stop)))[wanted])
        return np.concatenate(pieces)


class BlockFilter:
    """Filters and decimates a signal from rest, with one matrix product a block."""

    def __init__(self, sections: Floats, kept: Indices) -> None:
        """`kept` are evenly spaced. Those past the end of the samples hold the ringing."""
        stride = int(kept[1] - kept[0])
        self._size, self._n_kept = _OUTPUTS_AT_ONCE * stride, len(kept)
        self._start = stride - 1 - int(kept[0])
        basis = np.eye(self._size + 2 * len(sections))
        states = basis[self._size :].reshape(len(sections), 2, -1)
        outputs, after = signal.sosfilt(sections, basis[: self._size], axis=0, zi=states)
        self._step = np.vstack([outputs[stride - 1 :: stride], after.reshape(-1, len(basis))])

    def process(self, samples: NDArray[np.floating], level: Floats) -> Floats:
        """The kept rows of (samples, channels), after `level` has been subtracted."""
        work, outputs = np.zeros((self._step.shape[1], samples.shape[1])), []
        for number in range(-(-self._n_kept // _OUTPUTS_AT_ONCE)):
            first = number * self._size - self._start
            given, at = samples[max(first, 0) : first + self._size], max(-first, 0)
            work[: self._size] = 0
            np.subtract(given, level, out=work[at : at + len(given)])
            both = self._step @ work
            outputs.append(both[:_OUTPUTS_AT_ONCE])
            work[self._size :] = both[_OUTPUTS_AT_ONCE:]
        return np.concatenate(outputs)[: self._n_kept]
