"""The time stamps of a whole recording: the ones that are wrong, and the rate that they show."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from wordloop_acquisition.wording import counted

_Stamps = NDArray[np.float64]
_JUMP = 1.0
_LONGEST_STRAY = 2.0
_FEWEST_SECONDS = 5


def without_strays(stamps: _Stamps, sfreq: float, notes: list[str]) -> _Stamps:
    """A few stamps that jump away and back again are a fault of the stamps, and not a break."""
    stray = ~np.isfinite(stamps)
    known = np.flatnonzero(~stray)
    jumps = np.flatnonzero(np.abs(np.diff(stamps[known]) - np.diff(known) / sfreq) > _JUMP)
    ends = jumps.tolist()
    for place, before in enumerate(ends):
        for last in ends[place + 1 :]:
            first, after = known[before], known[last + 1]
            if stray[first] or after - first > _LONGEST_STRAY * sfreq:
                break
            if abs(stamps[after] - stamps[first] - (after - first) / sfreq) < _JUMP / 4:
                stray[first + 1 : after] = True
                break
    if not stray.any() or stray.all():
        return stamps
    count = counted(int(stray.sum()), "time stamp was", "time stamps were")
    notes.append(f"{count} far from the ones around, and replaced.")
    return np.asarray(np.interp(np.arange(len(stamps)), np.flatnonzero(~stray), stamps[~stray]))


def true_rate(stamps: _Stamps, breaks: tuple[int, ...], sfreq: float) -> float | None:
    """One slope through all unbroken stretches. Each second's median ignores a sender's stalls."""
    size, spread, along = max(1, round(sfreq)), 0.0, 0.0
    for start, stop in pairwise([0, *breaks, len(stamps)]):
        if (count := (stop - start) // size) >= _FEWEST_SECONDS:
            late = stamps[start : start + count * size] - np.arange(count * size) / sfreq
            medians = np.median(late.reshape(count, size), axis=1)
            seconds = (np.arange(count) - (count - 1) / 2) * size / sfreq
            spread += float(seconds @ seconds)
            along += float(seconds @ (medians - medians.mean()))
    return sfreq / (1 + along / spread) if spread else None
