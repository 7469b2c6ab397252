"""Story parts, from a table or a session folder."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from wordloop.errors import InputError
from wordloop.notes import note
from wordloop.recordings import RowLocator
from wordloop.session.events import Masked, SignalBroke, StoryStarted, StoryStopped
from wordloop.session.folder import SessionFolder
from wordloop.session.listening import ListeningLog
from wordloop.session.story_engine import LOOK_BACK_SECONDS
from wordloop.tables.reading import read_table
from wordloop.tables.rows import Row
from wordloop.tracking.speech import FeatureCache, Speech
from wordloop.tracking.usable_stretches import usable_stretches
from wordloop_acquisition.profiles import Rig
from wordloop_acquisition.recording import Recording
from wordloop_acquisition.sensors import sound_lag
from wordloop_models.tracking.preparation import Envelope
from wordloop_models.tracking.tracker import StoryTracker, TrackingUpdate
from wordloop_stimuli.envelope import RATE
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.speech.features import Feature
from wordloop_stimuli.speech.programme import TONES

SHORTEST_PART = 2.0
_UNNOTICED = 0.002
_COLUMNS = ["audio", "envelope", "textgrid", "condition", "exclude", "surprisal"]
_COLUMNS += ["words_tier", "phones_tier"]


@dataclass(frozen=True, eq=False)
class StoryPart:
    recording: Recording
    speech: Speech
    envelope: Envelope
    """What the streaming tracker follows: in a session, the feature that it followed live."""
    onset: int
    """The sample at which the sound began."""
    start: int
    stop: int
    """From `start` up to `stop`, the EEG is unbroken and the sound was playing."""
    condition: str = "story"
    note: str | None = None
    stretch: float = 1.0
    """Seconds of sound for each second of EEG at its declared rate."""
    left_out: frozenset[str] = frozenset()
    """Electrodes that are marked as bad, or are missing, during some of it."""

    @property
    def is_tones(self) -> bool:
        return self.condition in TONES

    @property
    def is_long_enough(self) -> bool:
        return self.stop - self.start >= SHORTEST_PART * self.recording.layout.sfreq

    @property
    def excluded(self) -> set[str]:
        return self.recording.excluded(self.start, self.stop) | self.left_out

    def feature(self, features: FeatureCache, name: Feature) -> Envelope:
        """The feature on the EEG's time axis, which is stretched if the amplifier ran fast
        or slow."""
        heard = features.get(self.speech, name)
        if abs(self.stretch - 1) * heard.duration < _UNNOTICED:
            return heard
        places = np.arange(0, len(heard.values) - 1, self.stretch)
        return Envelope(CubicSpline(np.arange(len(heard.values)), heard.values)(places), heard.rate)

    def offset_at(self, rate: float) -> int:
        """How many samples of the sound, at `rate`, came before `start`."""
        return round((self.start - self.onset) / self.recording.layout.sfreq * rate)


def read_parts(
    path: Path, rig: Rig, features: FeatureCache | None = None, *, needs_eeg: bool = True
) -> list[StoryPart]:
    """Excluded parts are left out."""
    if path.is_dir():
        parts = _from_session(SessionFolder(path))
    else:
        locator, features = RowLocator(rig, needs_eeg=needs_eeg), features or FeatureCache()
        rows = read_table(path, ["recording", "onset"], optional=_COLUMNS)
        parts = [_from_row(row, locator, features, rig) for row in rows if not row.flag("exclude")]
    parts = without_bad_spans(parts)
    if not parts:
        raise InputError(f"{path}: no story was played, or every part is excluded or bad.")
    return parts


def without_bad_spans(parts: list[StoryPart]) -> list[StoryPart]:
    return [piece for part in parts for piece in _around_bad_spans(part)]


def _around_bad_spans(part: StoryPart) -> Iterator[StoryPart]:
    usable, told = usable_stretches(part.recording, part.start, part.stop), [part.note]
    name, began = part.recording.path.name, part.onset / part.recording.layout.sfreq
    if usable.seconds_lost:
        told.append(
            f"{name}: in the part from {began:.0f} s, {usable.seconds_lost:g} s have missing "
            "samples or no EEG, and are left out as breaks."
        )
    if also := sorted(usable.left_out - part.excluded):
        told.append(f"{name}: in the part from {began:.0f} s, {', '.join(also)} is bad or missing.")
    if not usable.spans and usable.seconds_lost:
        note(str(told[1]))
    for start, stop in usable.spans:
        noted = " ".join(filter(None, told)) or None
        yield replace(part, start=start, stop=stop, note=noted, left_out=frozenset(also))


def shared_electrodes(parts: list[StoryPart]) -> list[str]:
    first = parts[0].recording
    for part in parts:
        layout = part.recording.layout
        if layout.sfreq != first.layout.sfreq or set(layout.electrodes) != set(
            first.layout.electrodes
        ):
            raise InputError(
                f"{part.recording.path} has another rate or other electrodes than "
                f"{first.path.name}. Give it a table of its own."
            )
    return first.layout.electrodes


def track_parts(
    tracker: StoryTracker, parts: list[StoryPart]
) -> Iterator[tuple[TrackingUpdate, int]]:
    """Each update, with the index of its part."""
    names = shared_electrodes(parts)
    for index, part in enumerate(parts):
        columns = [part.recording.layout.names.index(name) for name in names]
        tracker.excluded = np.isin(names, [*part.excluded])
        tracker.start(part.envelope, part.start - part.onset)
        for piece in part.recording.pieces(part.start, part.stop):
            yield from ((update, index) for update in tracker.process(piece[:, columns]))
        yield from ((update, index) for update in tracker.stop())


def _from_row(row: Row, locator: RowLocator, features: FeatureCache, rig: Rig) -> StoryPart:
    recording, _, onset = locator.locate(row)
    columns = [column for column in ("audio", "envelope") if row.text(column)]
    if len(columns) != 1:
        raise row.fault("give either `audio` or `envelope`: the path of one sound file.")
    others = [
        row.file(column) if row.text(column) else None for column in ("textgrid", "surprisal")
    ]
    tiers = row.text("words_tier"), row.text("phones_tier")
    speech = Speech(row.file(columns[0]), columns == ["envelope"], others[0], others[1], tiers)
    return story_part(row, recording, onset, speech, features, rig)


def story_part(
    row: Row, recording: Recording, onset: int, speech: Speech, features: FeatureCache, rig: Rig
) -> StoryPart:
    """The stretch of EEG during which a sound, which began at the sample `onset`, was heard."""
    sfreq = recording.layout.sfreq
    try:
        envelope = features.get(speech, "envelope")
    except StimulusError as error:
        raise row.fault(str(error)) from error
    stretch = sfreq / (recording.true_rate or sfreq)
    if abs(stretch - 1) * envelope.duration >= _UNNOTICED:
        envelope = Envelope(envelope.values, envelope.rate * stretch)
    onset += round(_sound_delay(recording, onset, envelope, rig) * sfreq)
    end = onset + round(envelope.duration * sfreq)
    # How many samples a file lost at a break is unknown, so the rest cannot be lined up.
    stop = min(end, recording.n_samples, *(b for b in recording.breaks if b > onset))
    told = None
    if end - stop > 0.1 * sfreq:
        told = (
            f"{row.path.name}, row {row.line}: the EEG ends or breaks "
            f"{(end - stop) / sfreq:.1f} s before the sound does; the rest is left out."
        )
    condition = (row.text("condition") or "story").lower()
    return StoryPart(
        recording, speech, envelope, onset, max(0, onset), stop, condition, told, stretch
    )


def _sound_delay(recording: Recording, onset: int, envelope: Envelope, rig: Rig) -> float:
    """From the audio copy's first half minute, or else the rig's stored delay."""
    sfreq, column = (
        recording.layout.sfreq,
        recording.layout.aux_column(rig.audio_copy, "audio copy"),
    )
    if column is None:
        return rig.sound_delay
    stop = min(onset + round(min(30, envelope.duration) * sfreq), recording.n_samples)
    measured = sound_lag(
        recording.channel(column, onset, stop), sfreq, 0, envelope.values, envelope.rate
    )
    return rig.sound_delay if measured is None else measured


def _from_session(folder: SessionFolder) -> list[StoryPart]:
    recording, log, parts = folder.recording(), ListeningLog(folder), list[StoryPart]()
    sfreq, played = recording.layout.sfreq, log.read().parts
    events = [
        e
        for e in folder.entries()
        if isinstance(e, StoryStarted | StoryStopped | SignalBroke | Masked)
    ]
    ends = [event.at for event in events[1:]] + [recording.n_samples]
    for story, end in zip(events, ends, strict=False):
        if not isinstance(story, StoryStarted) or played[story.part].excluded:
            continue
        told, envelope = (
            played[story.part],
            Envelope(folder.envelope(story.envelope), story.envelope_rate),
        )
        earlier = [sample for sample in recording.breaks if sample <= story.at]
        earlier += [last for first, last in recording.masks if first <= story.at]
        earlier += [part.stop for part in parts[-1:]]
        start = max(0, story.onset, story.at - round(LOOK_BACK_SECONDS * sfreq), *earlier)
        stop = min(end, recording.n_samples, story.onset + round(envelope.duration * sfreq))
        speech = Speech(
            log.file(told.sound), textgrid=log.file(told.textgrid) if told.textgrid else None
        )
        parts.append(
            StoryPart(
                recording,
                speech,
                envelope,
                story.onset,
                start,
                stop,
                told.condition,
                stretch=story.envelope_rate / RATE,
            )
        )
    return parts
