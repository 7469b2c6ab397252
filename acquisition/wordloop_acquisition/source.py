"""One amplifier as an ordered run of samples, breaks and markers."""

from collections import deque
from dataclasses import dataclass
from time import sleep

import numpy as np
from numpy.typing import NDArray

from wordloop_acquisition import discovery
from wordloop_acquisition.clock import Break, ClockFit
from wordloop_acquisition.errors import AcquisitionError, StreamLost
from wordloop_acquisition.inlets import MarkerInlet, SignalInlet
from wordloop_acquisition.layout import Samples
from wordloop_acquisition.lsl_config import local_clock
from wordloop_acquisition.profiles import SourceChoice
from wordloop_acquisition.triggers import TriggerDecoder
from wordloop_acquisition.units import check_amplitude

STALL_SECONDS = 1.0
OTHER_CLOCK_SECONDS = 600.0
"""A marker this far from the EEG's stamps was not stamped on the same clock."""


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
    """A marker's text, or whatever was given to `Source.expect`."""
    from_trigger: bool = False


@dataclass(frozen=True)
class Problem:
    message: str


Item = Block | Break | Onset | Problem


@dataclass(frozen=True)
class Inlets:
    signal: SignalInlet
    markers: MarkerInlet | None


def open_inlets(choice: SourceChoice) -> Inlets:
    """Find and open the streams. This takes seconds, so keep it off the acquisition thread."""
    found = discovery.search()
    signal = SignalInlet(discovery.choose(found, choice.stream, choice.source_id), choice.rig)
    markers = None
    if choice.markers:
        markers = MarkerInlet(discovery.choose(found, choice.markers), signal.layout.sfreq)
        markers.open()
    signal.open()
    return Inlets(signal, markers)


class Source:
    """Each break and onset is handed over before the samples that it concerns, where it can be."""

    def __init__(self, inlets: Inlets) -> None:
        self.layout = inlets.signal.layout
        self.name = inlets.signal.name
        self.clock = ClockFit(self.layout.sfreq)
        self.count = 0
        """Samples handed over so far."""
        self.flowing = False
        self._inlets: Inlets | None = inlets
        self._triggers = TriggerDecoder(self.layout)
        self._held: deque[Block] = deque()
        self._expected: list[tuple[float, object]] = []
        self._segment_start = 0
        self.last_arrival = local_clock()
        self._first_second: list[Samples] | None = []

    @property
    def lost(self) -> bool:
        return self._inlets is None

    def resume(self, inlets: Inlets) -> None:
        """Go on after the amplifier's program has come back."""
        layout = inlets.signal.layout
        if (layout.sfreq, layout.channels) != (self.layout.sfreq, self.layout.channels):
            raise AcquisitionError(
                f"{self.name!r} came back with another rate or other channels. "
                "Restore its settings, or end the session and connect again."
            )
        self._inlets, self._first_second = inlets, []

    def expect(self, time: float, cause: object) -> None:
        """Ask for an `Onset` once the EEG reaches `time`."""
        self._expected.append((time, cause))

    def poll(self, timeout: float) -> list[Item]:
        if self._inlets is None:
            sleep(timeout)
            return [*self.abandon_expected()]
        try:
            samples, stamps = self._inlets.signal.pull(timeout)
            if self._inlets.markers:
                self._expected += self._inlets.markers.pull()
        except StreamLost as error:
            self._inlets = None
            return [*self._interrupt("the stream was lost"), Problem(str(error))]
        if not len(stamps):
            stalled = local_clock() - self.last_arrival > STALL_SECONDS
            return self._interrupt("no samples arrived for a second") if stalled else []
        self.last_arrival, self.flowing = local_clock(), True
        self._check_unit(samples)
        self._held.append(Block(samples, stamps))
        items: list[Item] = []
        for found in self.clock.process(stamps):
            items += [*self._release(found.sample), found]
            self._segment_start = found.sample
        return [*items, *self._place_expected(), *self._release(self.clock.settled)]

    def abandon_expected(self) -> list[Onset]:
        """Answer what waits for EEG that is not coming."""
        waiting, self._expected = self._expected, []
        return [Onset(None, time, cause) for time, cause in waiting]

    def _interrupt(self, cause: str) -> list[Item]:
        items: list[Item] = []
        if self.flowing:
            self.flowing = False
            self.clock.restart()
            items = [*self._release(self.clock.settled), Break(self.count, cause)]
            self._segment_start = self.count
        return [*items, *self.abandon_expected()]

    def _place_expected(self) -> list[Item]:
        items: list[Item] = []
        waiting, self._expected = self._expected, []
        for time, cause in waiting:
            distance = time - self.clock.time_of(self.clock.settled)
            if not abs(distance) < OTHER_CLOCK_SECONDS:
                items += [Problem(_other_clock_message(distance)), Onset(None, time, cause)]
            elif (sample := self.clock.sample_at(time)) > self.clock.settled:
                self._expected.append((time, cause))
            else:
                items.append(Onset(sample if sample >= self._segment_start else None, time, cause))
        return items

    def _release(self, until: int) -> list[Item]:
        items: list[Item] = []
        while self.count < until:
            block, room = self._held.popleft(), until - self.count
            if len(block.stamps) > room:
                self._held.appendleft(Block(block.samples[room:], block.stamps[room:]))
                block = Block(block.samples[:room], block.stamps[:room])
            for marker in self._triggers.process(block.samples):
                stamp = float(block.stamps[marker.sample - self.count])
                items.append(Onset(marker.sample, stamp, marker.label, from_trigger=True))
            items.append(block)
            self.count += len(block.stamps)
        return items

    def _check_unit(self, samples: Samples) -> None:
        if self._first_second is None:
            return
        eeg = samples[:, self.layout.columns("eeg")]
        # The actiCHamp connector begins with rows of zeros.
        self._first_second.append(eeg[eeg.any(axis=1)])
        if sum(map(len, self._first_second)) >= self.layout.sfreq:
            second, self._first_second = np.concatenate(self._first_second), None
            check_amplitude(second, f"The stream {self.name!r}")


def _other_clock_message(distance: float) -> str:
    likely = "Unix time" if abs(distance) > 1e8 else "another clock"
    return (
        f"A marker is stamped {abs(distance):.0f} s away from the EEG, so one of the two seems to "
        f"use {likely}. Stamp both with LSL's local_clock()."
    )
