"""Complex wavelets as weights on samples.

Each is scaled so that a sinusoid at its frequency gives a magnitude equal to its amplitude.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
import pywt

from wordloop_models.arrays import Complexes, Floats
from wordloop_models.errors import ModelError

GAMMA = 3.0
TIME_BANDWIDTH = 60.0
VOICES = 10
FREQUENCIES = 30.0 * 2.0 ** (-np.arange(20) / VOICES)
BANDS = {"alpha": (8.0, 12.0), "beta": (13.0, 30.0)}
_ENERGY_LEFT_OUT = 1e-7


def band_frequencies(band: str) -> Floats:
    low, high = BANDS[band]
    return FREQUENCIES[(low <= FREQUENCIES) & (high >= FREQUENCIES)]


def morse_spectrum(relative_frequency: Floats) -> Floats:
    """The generalised Morse wavelet (Olhede and Walden 2002), with a peak of 2 at 1."""
    beta = TIME_BANDWIDTH / GAMMA
    return 2 * relative_frequency**beta * np.exp(beta / GAMMA * (1 - relative_frequency**GAMMA))


@dataclass(frozen=True, eq=False)
class Wavelet:
    """A finite mother wavelet of 1 Hz, tabulated against time in cycles."""

    cycles: Floats
    values: Complexes

    def reach(self, frequency: float, share: float) -> float:
        """Seconds after the centre, before which that share of the energy lies."""
        energy = np.cumsum(np.abs(self.values) ** 2)
        return float(np.interp(share * energy[-1], energy, self.cycles)) / frequency

    def weights(self, frequency: float, times: Floats, centres: Floats) -> Complexes:
        """Shape (times, centres), for evenly spaced sample `times`."""
        cycles = np.subtract.outer(times, centres) * frequency
        values = np.interp(cycles, self.cycles, self.values, left=0, right=0)
        # Where the data cut a wavelet short, it must still ignore a constant.
        outline = np.abs(values)
        values -= outline * (values.sum(axis=0) / outline.sum(axis=0))
        gain = np.abs(np.sum(values * np.exp(-2j * np.pi * cycles), axis=0))
        return np.asarray(2 * values.conj() / gain)


@functools.cache
def wavelet(name: str) -> Wavelet:
    """`morse`, or a complex wavelet of PyWavelets such as `cmor1.5-1.0`."""
    if name == "morse":
        cycles = np.linspace(-8, 8, 8193)
        frequencies, step = np.linspace(0, 2.5, 251, retstep=True)
        # The spectrum's inverse transform, as a polynomial in one step's rotation.
        turn = np.exp(2j * np.pi * cycles * step)
        values = np.polyval(morse_spectrum(frequencies)[::-1], turn) * step
    else:
        cycles, values = _from_pywavelets(name)
    energy = np.cumsum(np.abs(values) ** 2) / np.sum(np.abs(values) ** 2)
    kept = (energy > _ENERGY_LEFT_OUT) & (energy < 1 - _ENERGY_LEFT_OUT)
    return Wavelet(cycles[kept], values[kept])


def _from_pywavelets(name: str) -> tuple[Floats, Complexes]:
    refusal = ModelError(
        f"{name!r} is not a complex wavelet. Use morse, or one from PyWavelets "
        "with its parameters, such as cmor1.5-1.0 or cgau8."
    )
    if name in ("cmor", "shan", "fbsp"):
        raise refusal
    try:
        mother = pywt.ContinuousWavelet(name)
    except ValueError:
        raise refusal from None
    if not mother.complex_cwt:
        raise refusal
    values, times = mother.wavefun(13)
    padded = 64 * len(times)
    spectrum = np.abs(np.fft.fft(values, padded))
    peak = float(np.fft.fftfreq(padded, times[1] - times[0])[spectrum.argmax()])
    values = values.astype(np.complex128)
    return times.astype(np.float64) * math.fabs(peak), values if peak > 0 else values.conj()
