"""Finds the samples at which pictures and stories truly began."""

import math
import statistics
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from wordloop import about
from wordloop.errors import InputError
from wordloop.session import events
from wordloop.session.folder import SessionHeader
from wordloop_acquisition import sensors
from wordloop_acquisition.ring import Ring
from wordloop_acquisition.timeline import Block, Onset, Timeline
from wordloop_models.arrays import Floats
from wordloop_models.tracking.tracker import METHOD
from wordloop_server.daemon.messages import ShowPicture, StartStory
from wordloop_server.daemon.task_markers import TaskMarkers

_SLIP = 0.008
"""Seconds by which the sound may drift from the EEG before the story is placed again."""
_SETTLING = 0.5
_CHECK_SECONDS = 2.0
_UNMATCHED_SECONDS = 3.0


@dataclass(frozen=True)
class _Picture:
    trial: int
    shown: ShowPicture
    clock_fault: bool = False


@dataclass(eq=False)
class _Story:
    told: StartStory
    envelope: Floats
    asked: bool = True
    """Whether the timeline has been asked where it stands in this segment."""
    reported: int | None = None
    """The sample at which the screen reported that it started, in this segment."""
    rate: float = 0.0
    """EEG samples for each second of the sound, as it was placed. Amplifiers run fast or slow."""
    next_check: int = 0
    delay: float | None = None
    """The delay in use, once the story has been located in this segment."""
    announced: bool = False
    next_look: int = 0
    delays: deque[float] = field(default_factory=lambda: deque(maxlen=3))


class Onsets:
    """Finds each onset from the sensor on an AUX channel, or else from the rig's stored delay."""

    def __init__(
        self,
        header: SessionHeader,
        timeline: Timeline,
        first: int,
        last_trial: int,
        notice: Callable[[str], None],
    ) -> None:
        self._task, self._notice = TaskMarkers(header.picture_marker, header.outcome_marker), notice
        self._header, self._rig, self._timeline = header, header.source.rig, timeline
        self._sfreq, self._origin = header.layout.sfreq, timeline.count - first
        self._first, self.last_trial = first, last_trial
        named = {use: name for use, name in self._rig.sensors.items() if use != "microphone"}
        self._sensors = list(named)
        self._columns = [header.layout.names.index(name) for name in named.values()]
        capacity = math.ceil((sensors.SOUND_STRETCH + 1) * self._sfreq)
        self._ring = Ring(capacity, len(named), np.float32, first)
        self._awaiting_light: deque[tuple[_Picture, int]] = deque()
        self._story: _Story | None = None
        self._unmatched: dict[str, None] | None = {}
        """The markers so far, until one of them is a picture."""
        self._n_told = self._tell_at = 0

    @property
    def story_is_playing(self) -> bool:
        return self._story is not None

    def next_trial(self) -> int:
        self.last_trial += 1
        return self.last_trial

    def expect_picture(self, shown: ShowPicture) -> int:
        trial = shown.trial or self.next_trial()
        self._timeline.expect(shown.time, _Picture(trial, shown))
        return trial

    def expect_story(self, told: StartStory, envelope: Floats) -> None:
        self._story = _Story(told, envelope)
        self._timeline.expect(told.time, self._story)

    def forget_story(self) -> None:
        self._story = None

    def interrupt(self) -> list[events.Event]:
        """After a break, what was known about the last segment no longer holds."""
        if story := self._story:
            story.asked, story.reported, story.delay = False, None, None
        waiting, self._awaiting_light = self._awaiting_light, deque()
        return [self._shown(picture, sample) for picture, sample in waiting]

    def place(self, onset: Onset, is_echo: Callable[[str], bool]) -> list[events.Event]:
        sample = None if onset.sample is None else onset.sample - self._origin
        sample = sample if sample is not None and sample >= self._first else None
        match onset.cause:
            case _Picture() as picture:
                return self._place_picture(replace(picture, clock_fault=onset.clock_fault), sample)
            case _Story() as story if story is self._story:
                return self._place_story(story, sample, onset.time)
            case str(label):
                seen = events.MarkerSeen(
                    at=self._ring.count, onset=sample, time=onset.time, label=label
                )
                return [seen] if is_echo(label) else [seen, *self._read_marker(seen, onset)]
        return []

    def _read_marker(self, seen: events.MarkerSeen, onset: Onset) -> list[events.Event]:
        label = seen.label
        # The actiCHamp sends each code twice: in its trigger channel and as text.
        trusted = onset.from_trigger == (self._header.source.markers is None)
        if trusted and self._task.is_outcome(label):
            try:
                trial, outcome = self._task.score_in(label)
            except InputError as error:
                self._notice(str(error))
                return []
            now = about.timestamp()
            return [events.OutcomeMarked(at=seen.at, trial=trial, outcome=outcome, scored_at=now)]
        if trusted and (marked := self._task.picture_in(label, self.last_trial + 1)):
            self._unmatched = None
            shown = ShowPicture(time=onset.time, item=marked.item, kind=marked.kind)
            picture = _Picture(self.next_trial(), shown, onset.clock_fault)
            return self._place_picture(picture, seen.onset)
        if self._header.picture_marker and self._unmatched is not None:
            self._tell_at = self._tell_at or seen.at + round(_UNMATCHED_SECONDS * self._sfreq)
            self._unmatched[label if trusted else f"{label} (in the trigger channel)"] = None
        return []

    def unmatched_markers(self, *, at_once: bool = False) -> str | None:
        """Return a notice if new markers have arrived and none so far was a picture."""
        labels = list(self._unmatched or ())
        if min(len(labels), 20) <= self._n_told or not (
            at_once or self._ring.count >= self._tell_at
        ):
            return None
        self._n_told, self._tell_at = len(labels), 0
        told = (
            f"Markers are arriving, but none so far matches {self._header.picture_marker!r}, so no "
            f"picture has been counted. These came: {', '.join(map(repr, labels[:20]))}."
        )
        return " ".join(filter(None, (told, self._timeline.high_lines)))

    def feed(self, block: Block) -> list[events.Event]:
        self._ring.write(block.samples[:, self._columns])
        found: list[events.Event] = []
        while self._awaiting_light:
            picture, marker = self._awaiting_light[0]
            start, stop = sensors.light_window(marker, self._sfreq)
            if stop > self._ring.count:
                break
            self._awaiting_light.popleft()
            lit = None
            if start >= self._ring.oldest:
                lit = sensors.light_onset(self._sensor("photodiode", start, stop), self._sfreq)
            found.append(self._shown(picture, marker, None if lit is None else start + lit))
        if story := self._story:
            due = story.reported is not None and self._ring.count >= story.next_check
            if not story.asked or due:
                story.asked, story.next_check = (
                    True,
                    self._ring.count + round(_CHECK_SECONDS * self._sfreq),
                )
                self._timeline.expect(max(story.told.time, block.stamps[-1] + _SETTLING), story)
            elif (
                self._rig.audio_copy
                and story.reported is not None
                and self._ring.count >= story.next_look
            ):
                found += self._listen(story, story.reported)
        return found

    def _sensor(self, purpose: str, start: int, stop: int) -> Floats:
        return self._ring.read(start, stop)[:, self._sensors.index(purpose)].astype(np.float64)

    def _place_picture(self, picture: _Picture, marker: int | None) -> list[events.Event]:
        if marker is None or not self._rig.photodiode:
            return [self._shown(picture, marker)]
        self._awaiting_light.append((picture, marker))
        return []

    def _shown(self, picture: _Picture, marker: int | None, lit: int | None = None) -> events.Event:
        measured = None if lit is None or marker is None else (lit - marker) / self._sfreq
        delay = self._rig.screen_delay if measured is None else measured
        return events.PictureShown(
            at=self._ring.count,
            trial=picture.trial,
            onset=None if marker is None else marker + round(delay * self._sfreq),
            time=picture.shown.time + delay,
            measured_delay=measured,
            clock_fault=picture.clock_fault,
            **picture.shown.model_dump(
                include={"item", "kind", "image", "dropped_frames", "word", "word_list", "step"}
            ),
        )

    def _place_story(self, story: _Story, sample: int | None, time: float) -> list[events.Event]:
        if time - story.told.time >= story.told.duration:
            return []
        if sample is None:
            story.asked = False
            return []
        elapsed, placed = time - story.told.time, story.reported
        if (
            placed is not None
            and abs(sample - placed - elapsed * story.rate) <= _SLIP * self._sfreq + 1
        ):
            return []
        story.rate = self._timeline.rate
        story.reported = sample - round(elapsed * story.rate)
        story.next_check = self._ring.count + round(_CHECK_SECONDS * self._sfreq)
        if placed is not None:  # the rate was not yet known well, or has changed
            return (
                [] if story.delay is None else [self._started(story, story.reported, story.delay)]
            )
        story.next_look = sample + round(sensors.SOUND_STRETCH * self._sfreq)
        story.delays.clear()
        return (
            []
            if self._rig.audio_copy
            else [self._started(story, story.reported, self._rig.sound_delay)]
        )

    def _listen(self, story: _Story, reported: int) -> list[events.Event]:
        stop, length = self._ring.count, round(sensors.SOUND_STRETCH * self._sfreq)
        story.next_look = stop + length
        copy, elapsed = (
            self._sensor("audio copy", stop - length, stop),
            (stop - length - reported) / story.rate,
        )
        measured = sensors.sound_lag(
            copy, story.rate, elapsed, story.envelope, story.told.envelope_rate
        )
        found: list[events.Event] = []
        if measured is not None:
            story.delays.append(measured)
            found.append(events.SoundTimed(at=stop, measured_delay=measured))
        delay = statistics.median(story.delays) if story.delays else self._rig.sound_delay
        if story.delay is None or abs(delay - story.delay) > _SLIP:
            found.append(self._started(story, reported, delay))
        return found

    def _started(self, story: _Story, reported: int, delay: float) -> events.Event:
        continues, story.announced, story.delay = story.announced, True, delay
        return events.StoryStarted(
            at=self._ring.count,
            onset=reported + round(delay * self._sfreq),
            continues=continues,
            headline=True,
            method=METHOD,
            envelope=story.told.feature,
            # The engines count time in declared samples, so the envelope is stretched to those.
            envelope_rate=story.told.envelope_rate * self._sfreq / story.rate,
            **story.told.model_dump(
                include={"part", "story", "place", "tracked", "title", "template"}
            ),
        )
