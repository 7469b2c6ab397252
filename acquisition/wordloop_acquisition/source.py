"""One live amplifier and its marker stream. Either may disappear and return."""

import contextlib
from dataclasses import dataclass
from time import sleep

import numpy as np

from wordloop_acquisition import discovery
from wordloop_acquisition.biosemi_status import status_warnings
from wordloop_acquisition.errors import AcquisitionError, StreamLost, StreamNotFound
from wordloop_acquisition.inlets import MarkerInlet, SignalInlet
from wordloop_acquisition.layout import Samples
from wordloop_acquisition.lsl_config import local_clock
from wordloop_acquisition.profiles import SourceChoice
from wordloop_acquisition.timeline import Item, SignalProblem, Timeline
from wordloop_acquisition.units import check_amplitudes

STALL_SECONDS = 1.0
LOST_SECONDS = 5.0
"""A PC that loses power closes no connection, so only its silence shows that it has gone."""
_UNIT_SECONDS = 3


@dataclass(frozen=True)
class Inlets:
    signal: SignalInlet
    markers: MarkerInlet | None


def open_inlets(choice: SourceChoice, *, markers_may_follow: bool = False) -> Inlets:
    """Find and open the streams. This takes seconds, so keep it off the acquisition thread."""
    found = discovery.search()
    signal = SignalInlet(discovery.choose(found, choice.stream, choice.source_id), choice.rig)
    markers = None
    if name := choice.markers:
        if name not in [info.name() for info in found]:
            found += discovery.glance(name, 0.2)  # it may have opened just after the EEG
        with contextlib.suppress(*[StreamNotFound] * markers_may_follow):
            markers = MarkerInlet(discovery.choose(found, name), signal.layout)
    signal.open()
    return Inlets(signal, markers)


class Source:
    def __init__(self, inlets: Inlets) -> None:
        self.layout, self.name = inlets.signal.layout, inlets.signal.name
        self.source_id = inlets.signal.description.source_id
        early = inlets.signal.description.stamps_a_chunk_early
        self.timeline = Timeline(self.layout, stamps_a_chunk_early=early)
        self.markers = inlets.markers
        """None while the marker stream is away, or if there is none."""
        self.flowing = False
        self.last_arrival = local_clock()
        self._signal: SignalInlet | None = inlets.signal
        self._has_flowed = False
        self._first_seconds: list[Samples] | None = []
        self._warnings: list[str] = []

    @property
    def lost(self) -> bool:
        return self._signal is None or (self._has_flowed and self.silence > LOST_SECONDS)

    @property
    def silence(self) -> float:
        return local_clock() - self.last_arrival

    @property
    def uid(self) -> str | None:
        """The uid of the stream that is still subscribed to."""
        signal = self._signal
        return signal.uid if signal else None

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
        self._signal, self._first_seconds, self._has_flowed = signal, [], False
        self.last_arrival = local_clock()

    def poll(self, timeout: float) -> list[Item]:
        if self._signal is None:
            sleep(timeout)
            return [*self._poll_markers(), *self.timeline.abandon_expected()]
        try:
            samples, stamps = self._signal.pull(timeout)
        except StreamLost as error:
            self._signal, self.flowing = None, False
            return [*self.timeline.interrupt("the stream was lost"), SignalProblem(str(error))]
        items = self._poll_markers()
        if not len(stamps):
            if self.silence > STALL_SECONDS:
                self.flowing = False
                items += self.timeline.interrupt("no samples arrived for a second")
            return items
        self.last_arrival, self.flowing, self._has_flowed = local_clock(), True, True
        self._check_unit(samples)
        before, self._warnings = self._warnings, status_warnings(self.layout, samples)
        items += [SignalProblem(warning) for warning in self._warnings if warning not in before]
        return items + self.timeline.add(samples, stamps, self.last_arrival)

    def _poll_markers(self) -> list[Item]:
        try:
            markers = self.markers
            for time, label in markers.pull() if markers else ():
                own = markers is not None and self._is_the_amplifiers(markers)
                self.timeline.expect(time, label, local_clock() - time, by_amplifier=own)
        except StreamLost as error:
            self.markers = None
            return [SignalProblem(f"{error} The EEG is still recorded, but its markers are not.")]
        return []

    def _is_the_amplifiers(self, markers: MarkerInlet) -> bool:
        own = markers.description
        return own.name.startswith("actiCHampMarkers-") and own.source_id == self.source_id

    def _check_unit(self, samples: Samples) -> None:
        """Check the unit over several seconds, so that one noisy second does not refuse the
        stream."""
        if self._first_seconds is None:
            return
        eeg = samples[:, self.layout.columns("eeg")]
        # The actiCHamp connector begins with rows of zeros.
        self._first_seconds.append(eeg[eeg.any(axis=1)])
        if sum(map(len, self._first_seconds)) >= _UNIT_SECONDS * self.layout.sfreq:
            seconds = np.array_split(np.concatenate(self._first_seconds), _UNIT_SECONDS)
            self._first_seconds = None
            check_amplitudes(seconds, f"The stream {self.name!r}")
