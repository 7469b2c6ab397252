"""Puts one amplifier's samples, breaks and onsets in order, from their stamps."""

import re
from collections import deque
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from wordloop_acquisition.arrival import LARGEST_SKEW, ArrivalWatch
from wordloop_acquisition.clock import Break, ClockFit
from wordloop_acquisition.counter import SampleCounter
from wordloop_acquisition.layout import Layout, Marker, Samples
from wordloop_acquisition.triggers import FALLING_CODES, TriggerDecoder

OTHER_CLOCK_SECONDS = 600.0
"""A marker this far from the EEG's stamps was not stamped on the same clock."""
_TWIN_SECONDS = 0.1
_MOST_NOTICE = 1.0
"""A marker may arrive this many seconds before its own time stamp."""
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
    clock_fault: bool = False
    """It has no sample because its clock and the EEG's disagree."""


@dataclass(frozen=True)
class _Expected:
    time: float
    cause: object
    age: float | None
    by_amplifier: bool


@dataclass(frozen=True)
class SignalProblem:
    message: str


Item = Block | Break | Onset | SignalProblem


class Timeline:
    """Orders samples, breaks and onsets. Where possible, an event precedes the samples it
    affects."""

    def __init__(self, layout: Layout, *, stamps_a_chunk_early: bool = False) -> None:
        self.count = 0
        """Samples handed over so far."""
        self._layout, self._clock = layout, ClockFit(layout.sfreq)
        self._triggers, self._counter = TriggerDecoder(layout), SampleCounter(layout)
        self._held: deque[Block] = deque()
        self._codes: deque[Marker] = deque()
        self._recent_codes: deque[Marker] = deque(maxlen=32)
        self._expected: list[_Expected] = []
        self._segment_start = 0
        self._new_watch = partial(
            ArrivalWatch, layout.sfreq, stamps_a_chunk_early=stamps_a_chunk_early
        )
        self._watch = self._new_watch()
        self._told_of_falling_codes = False

    @property
    def rate(self) -> float:
        """Samples a second on the LSL clock."""
        return self._clock.rate

    @property
    def high_lines(self) -> str | None:
        return self._triggers.high_lines

    def expect(
        self, time: float, cause: object, age: float | None = None, *, by_amplifier: bool = False
    ) -> None:
        """Ask for an `Onset` once the EEG reaches `time`.

        A live marker has an `age`: its arrival less its stamp. One that the amplifier's own
        connector sent shares the EEG's clock, faults and all.
        """
        self._expected.append(_Expected(time, cause, age, by_amplifier))

    def add(
        self, samples: Samples, stamps: NDArray[np.float64], arrival: float | None = None
    ) -> list[Item]:
        """A live stream gives the LSL time of the chunk's `arrival`."""
        codes = self._triggers.process(samples)
        self._codes += codes
        self._recent_codes += codes
        self._held.append(Block(samples, stamps))
        if arrival is not None:
            self._watch.note(arrival, stamps)
        items: list[Item] = []
        start = 0
        for stop, lost in [*self._counter.process(samples), (len(stamps), None)]:
            for found in self._clock.process(stamps[start:stop]):
                items += [*self._release(found.sample), self._explained(found)]
                self._segment_start = found.sample
            if lost is not None:
                cause = f"the amplifier's counter shows {lost} samples lost"
                items += self._break_here(cause, max(0, lost))
            start = stop
        if self._watch.is_skewed:
            items.append(SignalProblem(_skew_message("The EEG is", self._watch.age or 0.0)))
        if self._triggers.saw_falling_code and not self._told_of_falling_codes:
            self._told_of_falling_codes = True
            items.append(SignalProblem(FALLING_CODES))
        return [*items, *self._place_expected(), *self._release(self._clock.settled)]

    def interrupt(self, cause: str) -> list[Item]:
        """The samples have stopped coming."""
        items = self._break_here(cause) if self._clock.started else []
        self._counter, self._watch = SampleCounter(self._layout), self._new_watch()
        return [*items, *self.abandon_expected()]

    def abandon_expected(self) -> list[Onset]:
        """Report the expected onsets as having no EEG, because none is coming."""
        waiting, self._expected = self._expected, []
        return [Onset(None, told.time, self._decode(told.cause)[1]) for told in waiting]

    def _explained(self, found: Break) -> Break:
        corrected = self._watch.take_step(found.shift)
        if not corrected and not (self._counter.is_counting and found.shift > 0):
            return found
        way = "forward" if found.shift > 0 else "back"
        cause = f"the EEG's clock stepped {way} by {abs(found.shift):.3f} s, and no sample was lost"
        return replace(found, cause=cause + ". The step is corrected" * corrected, n_lost=0)

    def _break_here(self, cause: str, n_lost: int | None = None) -> list[Item]:
        self._clock.restart()
        self._segment_start = self._clock.settled
        return [*self._release(self._clock.settled), Break(self.count, cause, n_lost)]

    def _place_expected(self) -> list[Item]:
        items: list[Item] = []
        clock, waiting, self._expected = self._clock, self._expected, []
        correction = self._watch.correction
        for told in waiting:
            time, (code, cause) = told.time, self._decode(told.cause)
            own = self._shares_the_eegs_clock(told)
            time += correction * own
            distance = time - correction - clock.time_of(clock.settled)
            if not abs(distance) < OTHER_CLOCK_SECONDS:
                unplaced = Onset(None, time, cause, clock_fault=self._watch.is_skewed)
                items += [SignalProblem(_other_clock_message(distance)), unplaced]
                continue
            if not own and self._watch.is_skewed:
                items.append(Onset(None, time, cause, clock_fault=True))
                continue
            if not own and self._watch.age is not None and (told.age or 0) < -_MOST_NOTICE:
                problem = SignalProblem(_skew_message("Markers are", told.age or 0))
                items += [problem, Onset(None, time, cause, clock_fault=True)]
                continue
            sample = clock.sample_at(time - correction)
            # Brain Products' connectors stamp text late, but put its code at the right sample.
            reach = _TWIN_SECONDS * self._layout.sfreq
            twins = [
                m.sample
                for m in self._recent_codes
                if m.label == code and abs(m.sample - sample) < reach
            ]
            if twins and self._layout.profile == "actichamp":
                sample = min(twins, key=lambda twin: abs(twin - sample))
                time = clock.time_of(sample) + correction
            if sample >= clock.settled:
                self._expected.append(told)
            else:
                items.append(Onset(sample if sample >= self._segment_start else None, time, cause))
        return items

    def _shares_the_eegs_clock(self, told: _Expected) -> bool:
        """Also true of a marker whose stamp is wrong by as much as the EEG's stamps are."""
        if told.by_amplifier or told.age is None or self._watch.age is None:
            return told.by_amplifier
        stamped = self._watch.age + self._watch.correction
        return abs(stamped) > LARGEST_SKEW and abs(told.age - stamped) < abs(told.age) / 10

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
            if self._watch.correction:
                block = Block(block.samples, block.stamps + self._watch.correction)
            while self._codes and self._codes[0].sample < self.count + len(block.stamps):
                code = self._codes.popleft()
                if not self._triggers.counts_markers:
                    # A code is known a little after its sample, which may have gone already.
                    early = min(0, code.sample - self.count)
                    stamp = float(block.stamps[code.sample - self.count - early])
                    stamp += early / self._layout.sfreq
                    items.append(Onset(code.sample, stamp, code.label, from_trigger=True))
            items.append(block)
            self.count += len(block.stamps)
        return items


def _rounded(seconds: float) -> str:
    return f"{seconds:.0f}" if seconds >= 2 else f"{seconds:.1f}"


def _skew_message(subject: str, age: float) -> str:
    side = "behind" if age > 0 else "ahead of"
    return (
        f"{subject} stamped about {_rounded(abs(age))} s {side} the LSL clock, so pictures cannot "
        "be placed and their predictions are withheld. The EEG is still recorded. Restart the "
        "sender, and have it stamp with LSL's local_clock()."
    )


def _other_clock_message(distance: float) -> str:
    likely = "Unix time" if abs(distance) > 1e8 else "another clock"
    return (
        f"Markers are stamped far from the EEG, so one of the two seems to use {likely}. "
        "Stamp both with LSL's local_clock()."
    )
