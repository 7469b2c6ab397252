"""Story parts, from a table or a session folder."""

from dataclasses import dataclass
from pathlib import Path

from wordloop_acquisition.profiles import Rig
from wordloop_acquisition.recording import Recording
from wordloop_acquisition.sensors import sound_lag
from wordloop_models.tracking.preparation import Envelope
from wordloop_server.engine.events import Masked, SignalBroke, StoryStarted, StoryStopped
from wordloop_server.engine.story import LOOK_BACK_SECONDS
from wordloop_server.errors import InputError
from wordloop_server.offline.sources import RowLocator
from wordloop_server.offline.tables import Row, read_table
from wordloop_server.storage.session_folder import SessionFolder
from wordloop_stimuli import envelope as envelopes
from wordloop_stimuli.audio import read_sound
from wordloop_stimuli.errors import StimulusError


@dataclass(frozen=True, eq=False)
class StoryPart:
    recording: Recording
    envelope: Envelope
    onset: int
    """The sample at which the sound began."""
    start: int
    stop: int
    """From `start` up to `stop`, the EEG is unbroken and the sound was playing."""
    note: str | None = None


def read_parts(path: Path, rig: Rig) -> list[StoryPart]:
    if path.is_dir():
        return _from_session(SessionFolder(path))
    locator, parts = RowLocator(rig), []
    computed: dict[tuple[str, Path], Envelope] = {}
    for row in read_table(path, ["recording", "onset"]):
        recording, _, onset = locator.locate(row)
        columns = [column for column in ("audio", "envelope") if row.text(column)]
        if len(columns) != 1:
            raise row.fault("give either `audio` or `envelope`: the path of one sound file.")
        key = (columns[0], row.file(columns[0]))
        if key not in computed:
            computed[key] = _envelope(row, *key)
        sfreq = recording.layout.sfreq
        onset += round(_sound_delay(recording, onset, computed[key], rig) * sfreq)
        end = onset + round(computed[key].duration * sfreq)
        # How many samples a file lost at a break is unknown, so the rest cannot be lined up.
        stop = min(end, recording.n_samples, *(b for b in recording.breaks if b > onset))
        note = None
        if end - stop > 0.1 * sfreq:
            note = (
                f"{path.name}, row {row.line}: the EEG ends or breaks "
                f"{(end - stop) / sfreq:.1f} s before the sound does; the rest is left out."
            )
        parts.append(StoryPart(recording, computed[key], onset, max(0, onset), stop, note))
    return parts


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


def _envelope(row: Row, column: str, path: Path) -> Envelope:
    try:
        sound = read_sound(path)
        if column == "audio":
            return Envelope(envelopes.gammatone_envelope(sound), envelopes.RATE)
        return Envelope(*envelopes.ready_envelope(sound))
    except StimulusError as error:
        raise row.fault(str(error)) from error


def _from_session(folder: SessionFolder) -> list[StoryPart]:
    recording, parts = folder.recording(), list[StoryPart]()
    sfreq = recording.layout.sfreq
    events = [
        e
        for e in folder.entries()
        if isinstance(e, StoryStarted | StoryStopped | SignalBroke | Masked)
    ]
    ends = [event.at for event in events[1:]] + [recording.n_samples]
    for story, end in zip(events, ends, strict=False):
        if isinstance(story, StoryStarted):
            envelope = Envelope(folder.envelope(story.envelope), story.envelope_rate)
            earlier = [sample for sample in recording.breaks if sample <= story.at]
            earlier += [last for first, last in recording.masks if first <= story.at]
            earlier += [part.stop for part in parts[-1:]]
            start = max(0, story.onset, story.at - round(LOOK_BACK_SECONDS * sfreq), *earlier)
            stop = min(end, recording.n_samples, story.onset + round(envelope.duration * sfreq))
            parts.append(StoryPart(recording, envelope, story.onset, start, stop))
    if not parts:
        raise InputError(f"{folder.path}: no story was played in this session. Choose another.")
    return parts
