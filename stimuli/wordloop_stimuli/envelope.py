"""The speech envelope, from a gammatone model of the cochlea."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from wordloop_stimuli.audio import Sound
from wordloop_stimuli.errors import StimulusError

RATE = 128
N_BANDS = 28
LOWEST, HIGHEST = 50.0, 5000.0
EXPONENT = 0.6
LOWEST_AUDIO_RATE = 2000
_BAND_RATE = 2048
"""Each band is shifted down to zero and sampled at this rate, which keeps its magnitude."""
_BLOCK_SECONDS, _MARGIN_SECONDS = 14, 1
_EAR_Q, _NARROWEST = 9.26449, 24.7  # Glasberg and Moore (1990)


def centre_frequencies() -> NDArray[np.float64]:
    """Evenly spaced on the scale of equivalent rectangular bandwidths."""
    knee = _EAR_Q * _NARROWEST
    return np.geomspace(LOWEST + knee, HIGHEST + knee, N_BANDS) - knee


def gammatone_envelope(sound: Sound) -> NDArray[np.float64]:
    """The mean compressed magnitude of 28 fourth-order gammatone bands, at `RATE`."""
    return np.asarray(gammatone_bands(sound).mean(axis=1))


def gammatone_bands(sound: Sound) -> NDArray[np.float64]:
    """Shape (samples, bands): each band's magnitude to the power 0.6, at `RATE`."""
    if sound.rate < LOWEST_AUDIO_RATE:
        raise StimulusError(
            f"Sound sampled at {sound.rate} Hz cannot be speech. "
            "If the file holds a ready envelope, give it as `envelope`, not as `audio`."
        )
    seconds = _BLOCK_SECONDS + 2 * _MARGIN_SECONDS
    bands = [_band(c, seconds, sound.rate) for c in centre_frequencies() if c < sound.rate / 2]
    padded = np.pad(sound.samples, (_MARGIN_SECONDS * sound.rate, 0))
    pieces = []
    for start in range(0, len(sound.samples), _BLOCK_SECONDS * sound.rate):
        spectrum = fft.rfft(padded[start : start + seconds * sound.rate], seconds * sound.rate)
        compressed = [
            np.abs(fft.ifft(spectrum[bins] * response, seconds * _BAND_RATE)) ** EXPONENT
            for bins, response in bands
        ]
        slow = signal.resample_poly(np.array(compressed), 1, _BAND_RATE // RATE, axis=1).T.astype(
            np.float64
        )
        pieces.append(slow[_MARGIN_SECONDS * RATE : -_MARGIN_SECONDS * RATE])
    joined: NDArray[np.float64] = np.concatenate(pieces)
    return joined[: max(2, math.ceil(sound.duration * RATE))].clip(min=0)


def _band(centre: float, seconds: int, rate: int) -> tuple[slice, NDArray[np.complex64]]:
    first = max(1, round((centre - _BAND_RATE / 2) * seconds))
    bins = slice(first, min(first + _BAND_RATE * seconds, seconds * rate // 2))
    detuning = np.arange(bins.start, bins.stop) / seconds - centre
    bandwidth = 1.019 * (centre / _EAR_Q + _NARROWEST)
    response = 2 * _BAND_RATE / rate * (1 + 1j * detuning / bandwidth) ** -4
    return bins, response.astype(np.complex64)


def ready_envelope(samples: NDArray[np.floating], rate: float) -> tuple[NDArray[np.float64], float]:
    """The values and rate of an envelope made elsewhere, resampled to `RATE` if it is faster."""
    values = samples.astype(np.float64)
    if rate <= RATE:
        return values, rate
    ratio = RATE / Fraction(rate).limit_denominator(1000)
    return signal.resample_poly(values, ratio.numerator, ratio.denominator, padtype="mean"), RATE
