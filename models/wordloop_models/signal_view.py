"""Traces, a spectrum and each electrode's quality, for display."""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wordloop_models.arrays import Floats
from wordloop_models.filters import CausalFilter, band_pass

Quality = Literal["good", "noisy", "flat"]
HIGHEST_FREQUENCY = 70.0
_DRAWN_RATE = 100.0
_LARGEST = 1000
_FLAT_MICROVOLTS = 0.1
_NOISY = 5.0
_LOUDEST_MICROVOLTS = 100.0


def finite(eeg: NDArray[np.floating]) -> Floats:
    return np.nan_to_num(eeg.astype(np.float64), copy=False, posinf=0, neginf=0)


class TraceFilter:
    """1 to 30 Hz, against the median electrode, at about 100 Hz."""

    def __init__(self, sfreq: float) -> None:
        self.stride = max(1, math.floor(sfreq / _DRAWN_RATE))
        self.rate = sfreq / self.stride
        self._filter = CausalFilter(band_pass(1.0, min(30.0, sfreq / 2.5), sfreq, 4))

    def process(self, eeg: Floats) -> Floats:
        """Takes a whole number of strides, as (samples, electrodes)."""
        filtered = self._filter.process(eeg)[:: self.stride]
        return np.asarray(filtered - np.median(filtered, axis=1, keepdims=True))


def as_rows(traces: Floats) -> list[list[int]]:
    """Whole microvolts, a row for each electrode."""
    rows: list[list[int]] = np.clip(traces, -_LARGEST, _LARGEST).T.round().astype(int).tolist()
    return rows


def log_sizes(eeg: Floats, traces: Floats) -> Floats:
    """The log amplitude of the raw and filtered EEG. In logs, a blink hardly moves the average."""
    return np.asarray(np.log(np.array([eeg.std(axis=0), np.abs(traces).mean(axis=0)]) + 1e-3))


def judge(sizes: Floats) -> list[Quality]:
    """Classify each electrode from `log_sizes`, or from an average of them."""
    raw, drawn = np.exp(sizes)
    noisy = drawn > min(_NOISY * float(np.median(drawn)), _LOUDEST_MICROVOLTS)
    return [
        "flat" if size < _FLAT_MICROVOLTS else "noisy" if loud else "good"
        for size, loud in zip(raw, noisy, strict=True)
    ]


def spectrum(eeg: Floats, sfreq: float) -> tuple[Floats, Floats]:
    """Frequencies, and µV²/Hz as (frequencies, electrodes), against the median electrode."""
    frequencies, window = np.fft.rfftfreq(len(eeg), 1 / sfreq), np.hanning(len(eeg))
    shown = (frequencies >= 1) & (frequencies <= HIGHEST_FREQUENCY)
    # One electrode at a time: at 8192 Hz, each copy of them all would take 4 MB.
    waves = np.column_stack([np.fft.rfft((each - each.mean()) * window)[shown] for each in eeg.T])
    waves -= (np.median(waves.real, axis=1) + 1j * np.median(waves.imag, axis=1))[:, np.newaxis]
    return np.asarray(frequencies[shown], np.float64), 2 * np.abs(waves) ** 2 / (
        sfreq * window @ window
    )


def decibels(power: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-4)))
