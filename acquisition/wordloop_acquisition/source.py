"""One live amplifier and its marker stream. Either may go and come back."""

from dataclasses import dataclass
from time import sleep
from typing import Any

import numpy as np

from wordloop_acquisition import discovery
from wordloop_acquisition.biosemi_status import status_warnings
from wordloop_acquisition.errors import AcquisitionError, StreamLost
from wordloop_acquisition.inlets import MarkerInlet, SignalInlet
from wordloop_acquisition.layout import Samples
from wordloop_acquisition.lsl_config import local_clock
from wordloop_acquisition.profiles import SourceChoice
from wordloop_acquisition.timeline import Item, Problem, Timeline
from wordloop_acquisition.units import check_amplitude

STALL_SECONDS = 1.0


@dataclass(frozen=True)
class Inlets:
    signal: SignalInlet
    markers: MarkerInlet | None


def open_inlets(choice: SourceChoice) -> Inlets:
    """Find and open the streams. This takes seconds, so keep it off the acquisition thread."""
    found = discovery.search()
    signal = SignalInlet(discovery.choose(found, choice.stream, choice.source_id), choice.rig)
    markers = open_markers(found, choice, signal.layout.sfreq) if choice.markers else None
    signal.open()
    return Inlets(signal, markers)


def open_markers(found: list[Any], choice: SourceChoice, sfreq: float) -> MarkerInlet:
    markers = MarkerInlet(discovery.choose(found, choice.markers or ""), sfreq)
    markers.open()
    return markers


class Source:
    def __init__(self, inlets: Inlets) -> None:
        self.layout, self.name = inlets.signal.layout, inlets.signal.name
        self.timeline = Timeline(self.layout)
        self.markers = inlets.markers
        """None while the marker stream is away, or if there is none."""
        self.flowing = False
        self.last_arrival = local_clock()
        self._signal: SignalInlet | None = inlets.signal
        self._first_second: list[Samples] | None = []
        self._warnings: list[str] = []

    @property
    def lost(self) -> bool:
        return self._signal is None

    @property
    def backlog(self) -> float:
        signal = self._signal
        return signal.backlog if signal else 0.0

    def resume(self, signal: SignalInlet) -> None:
        """Go on after the amplifier's program has come back."""
        if not signal.layout.matches(self.layout):
            raise AcquisitionError(
                f"{self.name!r} came back with another rate or other channels. "
                "Restore its settings, or end the session and connect again."
            )
        self._signal, self._first_second = signal, []

    def poll(self, timeout: float) -> list[Item]:
        if self._signal is None:
            sleep(timeout)
            return [*self._poll_markers(), *self.timeline.abandon_expected()]
        try:
            samples, stamps = self._signal.pull(timeout)
        except StreamLost as error:
            self._signal, self.flowing = None, False
            return [*self.timeline.interrupt("the stream was lost"), Problem(str(error))]
        items = self._poll_markers()
        if not len(stamps):
            if local_clock() - self.last_arrival > STALL_SECONDS:
                self.flowing = False
                items += self.timeline.interrupt("no samples arrived for a second")
            return items
        self.last_arrival, self.flowing = local_clock(), True
        self._check_unit(samples)
        before, self._warnings = self._warnings, status_warnings(self.layout, samples)
        items += [Problem(warning) for warning in self._warnings if warning not in before]
        return items + self.timeline.add(samples, stamps)

    def _poll_markers(self) -> list[Item]:
        try:
            for time, label in self.markers.pull() if self.markers else ():
                self.timeline.expect(time, label)
        except StreamLost as error:
            self.markers = None
            return [Problem(f"{error} The EEG is still recorded, but its markers are not.")]
        return []

    def _check_unit(self, samples: Samples) -> None:
        if self._first_second is None:
            return
        eeg = samples[:, self.layout.columns("eeg")]
        # The actiCHamp connector begins with rows of zeros.
        self._first_second.append(eeg[eeg.any(axis=1)])
        if sum(map(len, self._first_second)) >= self.layout.sfreq:
            second, self._first_second = np.concatenate(self._first_second), None
            check_amplitude(second, f"The stream {self.name!r}")
