"""Tells a coil's click and its echo from a voice, by its levels in frames of about 10 ms.

A click is loudest at once, is sharp, and only dies away. A voice is lower, and swells or holds.
"""

import statistics

import numpy as np

from wordloop_models.arrays import Flags, Floats

_LOWEST_RATE = 4000
"""Below this, too little of the spectrum is left to tell the two apart, and every sound counts."""
_SHARP_HERTZ = 900
_FADED_DB, _QUIET_DB, _LOUD_DB = 4.0, 11.0, 22.0
_RISE_DB, _LEAP_DB = 6.0, 35.0
_EARLY_ECHOES = 5
"""Frames in which an echo from a wall may be louder than the one before it."""
_WOBBLE_DB = 5.0
_DECAY_FRAMES, _DECAY_DB = 12, 3.0
"""An echo that falls more slowly would have a reverberation time of over 2 s."""
_PROOF_FRAMES, _PROOF_DB = 18, 22.0
"""It is a click once it has died away for this long, or by this much."""


def sharp_frames(frames: Floats, rate: float) -> Flags:
    """Those of (frames, samples) whose sound lies higher than a voice's does."""
    changes, powers = (np.mean(own**2, axis=1) for own in (np.diff(frames), frames))
    at_the_border = (2 * np.sin(np.pi * _SHARP_HERTZ / rate)) ** 2
    return np.asarray((changes > at_the_border * powers) & (rate >= _LOWEST_RATE))


def find_clicks(levels: Floats, sharp: Flags, floor: float) -> tuple[Flags, Flags]:
    """The frames of clicks, and those of a last sound that may yet turn out to be one."""
    clicks, unsure = np.zeros(len(levels), bool), np.zeros(len(levels), bool)
    heard, before, now = levels.tolist(), levels[:-2], levels[2:]
    out_of_quiet = (before <= floor + _QUIET_DB) | (now - before >= _LEAP_DB)
    starts = np.flatnonzero(out_of_quiet & (now >= floor + _LOUD_DB)) + 2
    for first in starts.tolist():
        if clicks[first] or not _strikes(heard, first):
            continue
        strike = first
        while True:  # in a train, each click ends the echo of the one before
            length, faded = _echo(heard[strike:], floor)
            end = strike + length
            loud = levels[strike:end] >= max(heard[strike] - _PROOF_DB, floor + _QUIET_DB)
            if sharp[strike:end][loud].mean() < 0.7:
                break
            fallen = length > _EARLY_ECHOES and heard[strike] - heard[end - 1] >= _PROOF_DB
            if faded or fallen or length >= _PROOF_FRAMES:
                clicks[first - 1 : end] = True
            if end == len(heard):
                unsure[first - 1 :] = ~clicks[first - 1 :]
            alike = (n for n in range(end, min(end + 2, len(heard))) if _strikes(heard, n))
            following = next((n for n in alike if abs(heard[n] - heard[first]) <= _WOBBLE_DB), None)
            if following is None:
                break
            strike = following
    return clicks, unsure


def _strikes(levels: list[float], frame: int) -> bool:
    """Whether a sound is at nearly its full level as soon as it begins."""
    sudden = levels[frame] - levels[frame - 2] >= _RISE_DB
    return sudden and levels[frame] >= max(levels[frame : frame + _EARLY_ECHOES]) - _WOBBLE_DB


def _echo(levels: list[float], floor: float) -> tuple[int, bool]:
    """For how many frames the first one's sound only dies away, and whether it then has."""
    lowest, smooth = levels[0], [levels[0]]
    for frame in range(1, len(levels)):
        smooth.append(statistics.fmean(levels[max(0, frame - 2) : frame + 1]))
        if levels[frame] > max(lowest + _WOBBLE_DB, floor + _QUIET_DB):
            return frame, False
        if smooth[frame] <= floor + _FADED_DB:
            return frame + 1, True
        if frame >= _DECAY_FRAMES and smooth[frame] > smooth[frame - _DECAY_FRAMES] - _DECAY_DB:
            # Near the room's own noise an echo seems to stop falling.
            faded = smooth[frame] <= floor + _QUIET_DB
            return (frame + 1 if faded else frame - _DECAY_FRAMES + 1), faded
        if frame >= _EARLY_ECHOES:
            lowest = min(lowest, smooth[frame])
    return len(levels), False
