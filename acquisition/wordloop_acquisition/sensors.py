"""True onsets, from a photodiode or a copy of the sound on an AUX channel.

These share the EEG's samples, so no time stamp can be wrong about them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal, stats

LIGHT_WINDOW = (-0.15, 0.25)
"""Seconds around a picture's marker. The first tenth of a second gives the dark level."""
SOUND_REACH = 0.3
"""The sound is searched for within this many seconds of its reported time."""
SOUND_STRETCH = 6.0
_DARK_SECONDS = 0.1
_CLEAR_STEP = 8.0
_CLEAR_MATCH = 0.5


def light_window(marker: int, sfreq: float) -> tuple[int, int]:
    return marker + round(LIGHT_WINDOW[0] * sfreq), marker + round(LIGHT_WINDOW[1] * sfreq)


def light_onset(window: NDArray[np.floating], sfreq: float) -> int | None:
    """The first sample of `light_window` past half of the step, which may go up or down."""
    values = window.astype(np.float64)
    dark = values[: round(_DARK_SECONDS * sfreq)]
    change = np.abs(values - np.median(dark))
    step = float(np.quantile(change[len(dark) :], 0.95))
    if not step > _CLEAR_STEP * dark.std() + 1e-6:
        return None
    return len(dark) + int(np.argmax(change[len(dark) :] > step / 2))


def sound_lag(
    copy: NDArray[np.floating],
    sfreq: float,
    start: float,
    envelope: NDArray[np.float64],
    rate: float,
) -> float | None:
    """Return how many seconds late the sound was, or None if it is not found in the copy.

    `copy` is expected to begin `start` seconds into the sound.
    """
    reach = round(SOUND_REACH * sfreq)
    if len(copy) < 2 * sfreq or not np.isfinite(copy).all():
        return None
    without_hum = signal.sosfiltfilt(
        signal.butter(4, min(80, sfreq / 4), "highpass", fs=sfreq, output="sos"), copy
    )
    smooth = signal.butter(2, (2, min(25, sfreq / 4)), "bandpass", fs=sfreq, output="sos")
    heard = signal.sosfiltfilt(smooth, np.abs(without_hum) ** 0.6)
    times = start + np.arange(-reach, len(copy) + reach) / sfreq
    played = signal.sosfiltfilt(
        smooth, np.interp(times, np.arange(len(envelope)) / rate, envelope, 0, 0)
    )
    best = int(signal.correlate(played, heard, "valid").argmax())
    matched = played[best : best + len(heard)]
    if not matched @ heard > _CLEAR_MATCH * np.linalg.norm(matched) * np.linalg.norm(heard):
        return None
    return (reach - best) / sfreq


@dataclass(frozen=True)
class Timing:
    n: int
    delay: float
    """The median, in seconds."""
    jitter: float
    """The standard deviation about the drift, in seconds."""
    drift: float | None
    """Seconds of delay gained each minute; None with under three measurements."""

    @classmethod
    def of(cls, measured: Sequence[tuple[float, float]]) -> "Timing | None":
        """Summarise pairs of a time and the delay measured at that time."""
        if not measured:
            return None
        times, delays = np.array(measured).T
        slope = float(stats.theilslopes(delays, times).slope) if len(set(times)) > 2 else None
        jitter = float(np.std(delays - (slope or 0) * times))
        return cls(
            len(times), float(np.median(delays)), jitter, None if slope is None else 60 * slope
        )
