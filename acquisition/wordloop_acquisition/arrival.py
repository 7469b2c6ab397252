"""Checks a live stream's stamps against the moments at which its samples arrive."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

LARGEST_SKEW = 0.25
"""Seconds by which stamps may lie behind or ahead of their arrival."""
_WINDOW, _FEWEST_PULLS = 0.7, 4
_STEADY = 0.04
_JUDGE_EVERY = 0.1
_RESTAMPED = 1e-5


def chunk_length(stamps: NDArray[np.float64], sfreq: float) -> int | None:
    """Within a chunk LSL spaces the stamps exactly, so the sender's jitter shows its end."""
    ends = np.flatnonzero(np.abs(np.diff(stamps) - 1 / sfreq) > _RESTAMPED)
    return int(np.median(np.diff(ends))) if len(ends) > 1 else None


class ArrivalWatch:
    """Detects a wrong clock from the samples' age, which is arrival time minus time stamp.

    Delays can only add to the age, so the smallest one counts. A steady age shows the sender's
    clock offset. An age that shrinks or grows shows a backlog, and is ignored.
    """

    def __init__(self, sfreq: float, *, stamps_a_chunk_early: bool) -> None:
        self._sfreq = sfreq
        self._pulls: deque[tuple[float, float]] = deque()
        self._next_look = 0.0
        self._first_stamps: list[NDArray[np.float64]] | None = [] if stamps_a_chunk_early else None
        self.correction = 0.0
        """Seconds to add to the stamps."""
        self.age: float | None = None
        """The last steady age, after the correction."""

    @property
    def is_skewed(self) -> bool:
        return self.age is not None and abs(self.age) > LARGEST_SKEW

    def note(self, arrival: float, stamps: NDArray[np.float64]) -> None:
        pulls = self._pulls
        pulls.append((arrival, arrival - float(stamps[-1])))
        if self._first_stamps is not None:
            self._first_stamps = [*self._first_stamps[-200:], stamps]
        if arrival < self._next_look:
            return
        self._next_look = arrival + _JUDGE_EVERY
        while len(pulls) > _FEWEST_PULLS and arrival - pulls[1][0] >= _WINDOW:
            pulls.popleft()
        span = arrival - pulls[0][0]
        if len(pulls) < _FEWEST_PULLS or span < _WINDOW:
            return
        early = min(age for time, age in pulls if arrival - time >= 2 / 3 * span)
        late = min(age for time, age in pulls if arrival - time <= span / 3)
        if abs(early - late) <= _STEADY:
            self._learn_chunk(min(early, late))
            self.age = min(early, late) - self.correction

    def take_step(self, shift: float) -> bool:
        """Correct a jump of the stamps if the sender's clock was reset, and return whether it was.

        Lost samples shift both the stamps and the arrival times. A clock shifts only the stamps.
        """
        if self.age is None or self.is_skewed or not self._pulls:
            return False
        change = self._pulls[-1][1] - self.correction - self.age
        if abs(shift) < 2 * _STEADY or abs(change + shift) > min(abs(shift) / 3, LARGEST_SKEW):
            return False
        self.correction -= shift
        self._pulls.clear()
        return True

    def _learn_chunk(self, age: float) -> None:
        if self._first_stamps is None:
            return
        length, self._first_stamps = (
            chunk_length(np.concatenate(self._first_stamps), self._sfreq),
            None,
        )
        chunk = min(age, LARGEST_SKEW) if length is None else length / self._sfreq
        if age > chunk / 2 > 0:  # or else this sender does not have the fault
            self.correction += chunk
