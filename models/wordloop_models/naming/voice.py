"""When the patient began to speak, and how early the decision must therefore be."""

import functools
import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import signal

from wordloop_models.arrays import Floats
from wordloop_models.naming.clicks import find_clicks, sharp_frames
from wordloop_models.naming.energy import DEADLINES

Ignored = Literal["clicks", "possible clicks", "nothing"]
"""Sessions of version 1 or 2 ignored nothing, and must replay so."""
EARLIEST = 0.2
"""Seconds after the picture. Nobody names it sooner, and its tone may still be sounding."""
SUSTAINED = 0.06
"""A sound must last this long to be speech, so a live onset is known this much later."""
FEWEST_LATENCIES = 10
_FRAME = 0.01
_ABOVE_NOISE_DB = {"loud": 12.0, "audible": 6.0}
_BELOW_PEAK_DB = {"loud": 25.0, "audible": 35.0}
_LONGEST_LEAD_IN = 0.25
_MARGIN = 0.1
_LATEST_USEFUL = 1.5


@functools.lru_cache(maxsize=8)
def rumble_filter(rate: float) -> tuple[Floats, Floats]:
    """Its sections, and its state after a constant 1. Designing it takes longer than using it."""
    sections = signal.butter(4, min(100.0, rate / 5), "highpass", fs=rate, output="sos")
    return sections, signal.sosfilt_zi(sections)


def voice_onset(
    audio: Floats, rate: float, picture_at: float, ignored: Ignored = "clicks"
) -> float | None:
    """Seconds from the picture to the voice, or None. Audio before `picture_at` gives the noise.

    A sound far below the clip's loudest is taken for breath. So a clip that is still growing errs
    early, which is the safe side for a stimulator, and the finished clip gives the latency.
    """
    hop = max(1, round(_FRAME * rate))
    frame, n_frames = hop / rate, len(audio) // hop
    first, lasting = math.ceil((picture_at + EARLIEST) / frame), round(SUSTAINED / frame)
    if n_frames < first + lasting:
        return None
    heard, (rumble, steady) = np.nan_to_num(audio[: n_frames * hop]), rumble_filter(rate)
    filtered = signal.sosfilt(rumble, heard, zi=steady * heard[0])[0]
    level = 10 * np.log10(np.mean(filtered.reshape(n_frames, hop) ** 2, axis=1) + 1e-20)
    skipped = np.zeros(n_frames, bool)
    if ignored != "nothing":
        sharp = sharp_frames(filtered.reshape(n_frames, hop), rate)
        clicks, unsure = find_clicks(level, sharp, float(np.quantile(level[:first], 0.3)))
        skipped = clicks | unsure if ignored == "possible clicks" else clicks
    noise = float(np.median(level[:first][~skipped[:first]]))
    level[skipped] = noise
    sustained = np.lib.stride_tricks.sliding_window_view(level[first:], lasting).min(axis=1)
    loud, audible = (
        max(noise + _ABOVE_NOISE_DB[kind], sustained.max() - _BELOW_PEAK_DB[kind])
        for kind in ("loud", "audible")
    )
    if sustained.max() <= loud:
        return None
    confirmed = first + int(np.argmax(sustained > loud))
    # A fricative or a breathy start is quieter than the vowel that gave the word away.
    start, limit = confirmed, max(first, confirmed - round(_LONGEST_LEAD_IN / frame))
    while start > limit and level[max(limit, start - 3) : start].max() > audible:
        start -= 1
    return round(start * frame - picture_at, 3)


def suggest_deadline(latencies: Sequence[float]) -> float | None:
    """A deadline 0.1 s ahead of all but the quickest 5% of responses."""
    if len(latencies) < FEWEST_LATENCIES:
        return None
    ahead = float(np.quantile(latencies, 0.05)) - _MARGIN
    return min(max(math.floor(ahead * 20 + 1e-9) / 20, DEADLINES[0]), _LATEST_USEFUL)
