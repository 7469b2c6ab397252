"""Fits sample number against time stamp, and finds where that line breaks."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from operator import mul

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
    n_lost: int | None = None
    """Known only if the amplifier sends a sample counter."""
    shift: float = field(default=0.0, compare=False)
    """Seconds by which the stamps jumped."""


class ClockFit:
    """A running line through the stamps of the current segment.

    A sender that stalls stamps late and then catches up, while lost samples shift the stamps for
    good. So stray stamps are left unsettled until it is clear which happened.

    It works on lists: a chunk is short, NumPy's calls are slow, and a prediction waits for this.
    """

    def __init__(self, sfreq: float) -> None:
        self._sfreq = sfreq
        self._jitter_variance = _FIRST_JITTER**2
        self._n_unsettled = 0
        self._origin: tuple[int, float] | None = None
        self._sums = [0.0] * 5
        self._offset = self._drift = 0.0
        self.settled = 0
        """The number of samples whose time is settled."""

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
        self.settled += self._n_unsettled
        self._n_unsettled, self._origin = 0, None

    def process(self, stamps: NDArray[np.float64]) -> list[Break]:
        # One pull can hold both sides of a break, so it is cut at every jump.
        times, period, tolerance = stamps.tolist(), 1 / self._sfreq, self._tolerance()
        jumps = [
            i for i, (a, b) in enumerate(pairwise(times), 1) if abs(b - a - period) > tolerance
        ]
        pieces = (times[start:stop] for start, stop in pairwise([0, *jumps, len(times)]))
        return [found for piece in pieces if piece for found in self._judge(piece)]

    def _tolerance(self) -> float:
        return max(SMALLEST_BREAK, 0.75 / self._sfreq, 5 * math.sqrt(self._jitter_variance))

    def _judge(self, stamps: list[float]) -> list[Break]:
        if self._origin is None:
            self._begin(stamps)
            return []
        waiting, rate = self._n_unsettled, self.rate
        expected = self.time_of(self.settled + waiting)
        errors = [stamp - expected - place / rate for place, stamp in enumerate(stamps)]
        shift, tolerance = sum(errors) / len(errors), self._tolerance()
        if abs(shift) <= tolerance:
            weight = 1 - math.exp(-len(stamps) / self._sfreq / _JITTER_MEMORY)
            variance = sum(map(mul, errors, errors)) / len(errors)
            self._jitter_variance += weight * (variance - self._jitter_variance)
            self.settled += waiting
            self._n_unsettled = 0
            self._learn(stamps)
            return []
        stepped_back = shift < -max(tolerance, _CLEAR_STEP_BACK)
        if not stepped_back and waiting + len(stamps) < PATIENCE * self._sfreq:
            self._n_unsettled += len(stamps)
            return []
        cause = (
            f"about {shift:.3f} s of samples were lost"
            if shift > 0
            else f"the time stamps stepped back by {-shift:.3f} s"
        )
        found = Break(self.settled, cause, shift=shift)
        self.restart()
        self._begin(stamps)
        return [found]

    def _begin(self, stamps: list[float]) -> None:
        self._origin, self._sums = (self.settled, stamps[0]), [0.0] * 5
        self._learn(stamps)

    def _learn(self, stamps: list[float]) -> None:
        assert self._origin is not None
        (first, start), count = self._origin, len(stamps)
        x = [(self.settled - first + place) / self._sfreq for place in range(count)]
        y = [stamp - start - time for stamp, time in zip(stamps, x, strict=True)]
        kept = 0.5 ** (count / self._sfreq / HALF_LIFE)
        added = count, sum(x), sum(y), sum(map(mul, x, x)), sum(map(mul, x, y))
        self._sums = [kept * old + new for old, new in zip(self._sums, added, strict=True)]
        n, sum_x, sum_y, sum_xx, sum_xy = self._sums
        # The added second of samples holds the slope near the nominal rate while data are few.
        self._drift = (sum_xy - sum_x * sum_y / n) / (sum_xx - sum_x**2 / n + self._sfreq)
        self._offset = (sum_y - self._drift * sum_x) / n
        self.settled += count
