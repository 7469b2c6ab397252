"""Puts one amplifier's samples, breaks and onsets in order, from their stamps."""

import re
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wordloop_acquisition.clock import Break, ClockFit
from wordloop_acquisition.counter import SampleCounter
from wordloop_acquisition.layout import Layout, Marker, Samples
from wordloop_acquisition.triggers import TriggerDecoder

OTHER_CLOCK_SECONDS = 600.0
"""A marker this far from the EEG's stamps was not stamped on the same clock."""
_TWIN_SECONDS = 0.1
_RDA_MARKER = re.compile(r"mk(\d+)=(.*)", re.DOTALL)


@dataclass(frozen=True)
class Block:
    samples: Samples
    stamps: NDArray[np.float64]


@dataclass(frozen=True)
class Onset:
    """Something began at `time` on the LSL clock. With no `sample`, no EEG covers that moment."""

    sample: int | None
    time: float
    cause: object
    """A marker's text, or whatever else was given to `Timeline.expect`."""
    from_trigger: bool = False


@dataclass(frozen=True)
class Problem:
    message: str


Item = Block | Break | Onset | Problem


class Timeline:
    """Each break and onset is handed over before the samples that it concerns, where it can be."""

    def __init__(self, layout: Layout) -> None:
        self.count = 0
        """Samples handed over so far."""
        self._layout, self._clock = layout, ClockFit(layout.sfreq)
        self._triggers, self._counter = TriggerDecoder(layout), SampleCounter(layout)
        self._held: deque[Block] = deque()
        self._codes: deque[Marker] = deque()
        self._recent_codes: deque[Marker] = deque(maxlen=32)
        self._expected: list[tuple[float, object]] = []
        self._segment_start = 0

    def expect(self, time: float, cause: object) -> None:
        """Ask for an `Onset` once the EEG reaches `time`."""
        self._expected.append((time, cause))

    def add(self, samples: Samples, stamps: NDArray[np.float64]) -> list[Item]:
        codes = self._triggers.process(samples)
        self._codes += codes
        self._recent_codes += codes
        self._held.append(Block(samples, stamps))
        items: list[Item] = []
        start = 0
        for stop, lost in [*self._counter.process(samples), (len(stamps), None)]:
            for found in self._clock.process(stamps[start:stop]):
                items += [*self._release(found.sample), found]
                self._segment_start = found.sample
            if lost is not None:
                cause = f"the amplifier's counter shows {lost} samples lost"
                items += self._break_here(cause, max(0, lost))
            start = stop
        return [*items, *self._place_expected(), *self._release(self._clock.settled)]

    def interrupt(self, cause: str) -> list[Item]:
        """The samples have stopped coming."""
        items = self._break_here(cause) if self._clock.started else []
        self._counter = SampleCounter(self._layout)
        return [*items, *self.abandon_expected()]

    def abandon_expected(self) -> list[Onset]:
        """Answer what waits for EEG that is not coming."""
        waiting, self._expected = self._expected, []
        return [Onset(None, time, self._decode(cause)[1]) for time, cause in waiting]

    def _break_here(self, cause: str, n_lost: int | None = None) -> list[Item]:
        self._clock.restart()
        self._segment_start = self._clock.settled
        return [*self._release(self._clock.settled), Break(self.count, cause, n_lost)]

    def _place_expected(self) -> list[Item]:
        items: list[Item] = []
        clock, waiting, self._expected = self._clock, self._expected, []
        for time, told in waiting:
            code, cause = self._decode(told)
            distance = time - clock.time_of(clock.settled)
            if not abs(distance) < OTHER_CLOCK_SECONDS:
                items += [Problem(_other_clock_message(distance)), Onset(None, time, cause)]
                continue
            sample = clock.sample_at(time)
            # Brain Products' connectors stamp text late, but put its code at the right sample.
            reach = _TWIN_SECONDS * self._layout.sfreq
            twins = [
                m.sample
                for m in self._recent_codes
                if m.label == code and abs(m.sample - sample) < reach
            ]
            if twins and self._layout.profile == "actichamp":
                sample = min(twins, key=lambda twin: abs(twin - sample))
                time = clock.time_of(sample)
            if sample >= clock.settled:
                self._expected.append((time, told))
            else:
                items.append(Onset(sample if sample >= self._segment_start else None, time, cause))
        return items

    def _decode(self, cause: object) -> tuple[str | None, object]:
        """The trigger code that would stand for a text marker, and the marker's own text."""
        if not isinstance(cause, str):
            return None, cause
        if self._layout.profile == "actichamp" and (numbered := _RDA_MARKER.fullmatch(cause)):
            return numbered[1], numbered[2]
        label = self._layout.trigger_codes.get(cause, cause)
        return label, label

    def _release(self, until: int) -> list[Item]:
        items: list[Item] = []
        while self.count < until:
            block, room = self._held.popleft(), until - self.count
            if len(block.stamps) > room:
                self._held.appendleft(Block(block.samples[room:], block.stamps[room:]))
                block = Block(block.samples[:room], block.stamps[:room])
            while self._codes and self._codes[0].sample < self.count + len(block.stamps):
                code = self._codes.popleft()
                if not self._triggers.counts_markers:
                    stamp = float(block.stamps[code.sample - self.count])
                    items.append(Onset(code.sample, stamp, code.label, from_trigger=True))
            items.append(block)
            self.count += len(block.stamps)
        return items


def _other_clock_message(distance: float) -> str:
    likely = "Unix time" if abs(distance) > 1e8 else "another clock"
    return (
        f"Markers are stamped far from the EEG, so one of the two seems to use {likely}. "
        "Stamp both with LSL's local_clock()."
    )
