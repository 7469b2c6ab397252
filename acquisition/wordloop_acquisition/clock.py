"""Fits sample number against time stamp, and finds where that line breaks."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

HALF_LIFE = 30.0
"""Seconds of samples after which a stamp counts half as much in the fit."""
PATIENCE = 0.25
"""Seconds of samples that may stray from the line before they count as a break."""
SMALLEST_BREAK = 0.008
_FIRST_JITTER = 0.005
_JITTER_MEMORY = 2.0
_CLEAR_STEP_BACK = 0.03


def nearest_sample(position: float) -> int:
    """Round halves up by a margin, so that a file and its stream agree on ties."""
    return math.floor(position + 0.501)


@dataclass(frozen=True)
class Break:
    """The samples from `sample` on do not continue the ones before."""

    sample: int
    cause: str


class ClockFit:
    """A running line through the stamps of the current segment.

    A sender that stalls stamps late and then catches up, while lost samples shift the stamps for
    good. So stray stamps are left unsettled until it is clear which happened.
    """

    def __init__(self, sfreq: float) -> None:
        self._sfreq = sfreq
        self._jitter_variance = _FIRST_JITTER**2
        self._unsettled: list[NDArray[np.float64]] = []
        self._origin: tuple[int, float] | None = None
        self._sums = np.zeros(5)
        self._offset = self._drift = 0.0
        self.settled = 0
        """How many samples have a place on the line."""

    @property
    def started(self) -> bool:
        return self._origin is not None

    @property
    def rate(self) -> float:
        return self._sfreq / (1 + self._drift)

    def time_of(self, sample: float) -> float:
        assert self._origin is not None
        first, start = self._origin
        return start + self._offset + (sample - first) / self.rate

    def sample_at(self, time: float) -> int:
        return nearest_sample(self.settled + (time - self.time_of(self.settled)) * self.rate)

    def restart(self) -> None:
        """Settle what is left, and begin a new line with the next stamps."""
        self.settled += sum(map(len, self._unsettled))
        self._unsettled, self._origin = [], None

    def process(self, stamps: NDArray[np.float64]) -> list[Break]:
        # One pull can hold both sides of a break, so it is cut at every jump.
        steps = np.abs(np.diff(stamps) - 1 / self._sfreq)
        pieces = np.split(stamps, np.flatnonzero(steps > self._tolerance()) + 1)
        return [found for piece in pieces if len(piece) for found in self._judge(piece)]

    def _tolerance(self) -> float:
        return max(SMALLEST_BREAK, 0.75 / self._sfreq, 5 * math.sqrt(self._jitter_variance))

    def _judge(self, stamps: NDArray[np.float64]) -> list[Break]:
        if self._origin is None:
            self._begin(stamps)
            return []
        waiting = sum(map(len, self._unsettled))
        expected = self.time_of(self.settled + waiting) + np.arange(len(stamps)) / self.rate
        errors = stamps - expected
        shift, tolerance = float(errors.mean()), self._tolerance()
        if abs(shift) <= tolerance:
            weight = 1 - math.exp(-len(stamps) / self._sfreq / _JITTER_MEMORY)
            self._jitter_variance += weight * (float(np.mean(errors**2)) - self._jitter_variance)
            self.settled += waiting
            self._unsettled = []
            self._learn(stamps)
            return []
        stepped_back = shift < -max(tolerance, _CLEAR_STEP_BACK)
        if not stepped_back and waiting + len(stamps) < PATIENCE * self._sfreq:
            self._unsettled.append(stamps)
            return []
        cause = (
            f"about {shift:.3f} s of samples were lost"
            if shift > 0
            else f"the time stamps stepped back by {-shift:.3f} s"
        )
        found = Break(self.settled, cause)
        self.restart()
        self._begin(stamps)
        return [found]

    def _begin(self, stamps: NDArray[np.float64]) -> None:
        self._origin = (self.settled, float(stamps[0]))
        self._sums[:] = 0
        self._learn(stamps)

    def _learn(self, stamps: NDArray[np.float64]) -> None:
        assert self._origin is not None
        first, start = self._origin
        x = (self.settled - first + np.arange(len(stamps))) / self._sfreq
        y = stamps - start - x
        self._sums *= 0.5 ** (len(stamps) / self._sfreq / HALF_LIFE)
        self._sums += np.array([len(stamps), x.sum(), y.sum(), x @ x, x @ y])
        n, sum_x, sum_y, sum_xx, sum_xy = (float(total) for total in self._sums)
        # The added second of samples holds the slope near the nominal rate while data are few.
        self._drift = (sum_xy - sum_x * sum_y / n) / (sum_xx - sum_x**2 / n + self._sfreq)
        self._offset = (sum_y - self._drift * sum_x) / n
        self.settled += len(stamps)
