"""Features of the sound itself, at `envelope.RATE`."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal
from scipy.fft import next_fast_len

from wordloop_stimuli.audio import Sound
from wordloop_stimuli.envelope import EXPONENT, RATE, gammatone_bands

Floats = NDArray[np.float64]
_EDGE_SMOOTHING = 0.03
_FLOOR = 1e-3
"""Relative to the loudest moment. It limits the logarithm to a range of 60 dB."""


def cochlear_edges(low: float, high: float, n_bands: int) -> Floats:
    """Band edges evenly spaced along the cochlea (Greenwood 1990)."""
    return np.asarray(np.geomspace(low + 145.6, high + 145.6, n_bands + 1) - 145.6)


def split_bands(samples: NDArray[np.floating], rate: int, edges: Floats) -> list[Floats]:
    """Zero-phase, so that no band is delayed. Bands past the sound's range are left out."""
    tops = np.minimum(edges[1:], 0.49 * rate)
    return [
        signal.sosfiltfilt(
            signal.butter(3, (low, high), "bandpass", fs=rate, output="sos"), samples
        )
        for low, high in zip(edges[:-1], tops, strict=True)
        if low < high
    ]


def hilbert_envelope(
    sound: Sound, low: float = 200.0, high: float = 4000.0, n_bands: int = 5
) -> Floats:
    """The mean analytic magnitude of a few cochlear-spaced bands."""
    samples = signal.resample_poly(sound.samples, 16_000, sound.rate)
    bands = split_bands(samples, 16_000, cochlear_edges(low, high, n_bands))
    length = next_fast_len(len(samples))
    total = sum(np.abs(signal.hilbert(band, length))[: len(samples)] for band in bands)
    return np.asarray(signal.resample_poly(total / len(bands), RATE, 16_000).clip(min=0))


def rises(envelope: Floats) -> Floats:
    """The half-wave rectified derivative."""
    return np.asarray(np.diff(envelope, axis=0, prepend=envelope[:1]).clip(min=0))


def log_bands(sound: Sound) -> Floats:
    """Shape (samples, gammatone bands), from 0 at 60 dB below the loudest moment."""
    magnitudes = gammatone_bands(sound) ** (1 / EXPONENT)
    return np.asarray(np.log1p(magnitudes / (_FLOOR * magnitudes.max())))


def acoustic_edges(sound: Sound) -> Floats:
    """How far each band's log level exceeds its own last 30 ms, summed over the bands."""
    levels, keep = log_bands(sound), np.exp(-1 / (RATE * _EDGE_SMOOTHING))
    recent = signal.lfilter([0, 1 - keep], [1, -keep], levels, axis=0)
    return np.asarray((levels - recent).clip(min=0).mean(axis=1))
