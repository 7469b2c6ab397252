"""The lines of a session's journal: what the engine was told, and what it concluded."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from wordloop.outcomes import Outcome, PictureKind
from wordloop_models.naming.words import Word
from wordloop_stimuli.neuromodulation import gate_messages

Reason = Literal[
    "artefact",
    "bad electrode",
    "clock",
    "gap",
    "marked bad",
    "late marker",
    "no model",
    "abstract picture",
    "sentence",
    "stimulation",
    "screen fault",
    "stopped",
]


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True)

    at: int = Field(ge=0)
    """How many samples of the session came before this entry."""


class ModelChosen(_Entry):
    type: Literal["model"] = "model"
    sha256: str | None


class ElectrodesExcluded(_Entry):
    """From here on, these electrodes are excluded and all others are included."""

    type: Literal["excluded"] = "excluded"
    names: tuple[str, ...]


class PictureShown(_Entry):
    type: Literal["picture"] = "picture"
    trial: int
    onset: int | None
    """The sample at which it appeared; None if no EEG covers that moment."""
    time: float
    item: str | None = None
    kind: PictureKind = "concrete"
    image: str | None = None
    """The SHA-256 and suffix of its file."""
    measured_delay: float | None = None
    """Seconds from its marker to its light, where a photodiode saw that."""
    dropped_frames: int = 0
    """Frames that the patient's screen missed as it appeared."""
    clock_fault: bool = False
    """It has no onset because its clock and the EEG's disagreed."""
    word: Word | None = None
    word_list: str | None = None
    """In a course of treatment, the course's id and the list's name, as "id/name"."""
    step: int | None = None


class ScreenFailed(_Entry):
    """The patient may not have seen the picture as they should."""

    type: Literal["screen fault"] = "screen fault"
    trial: int
    cause: str


class SpeechHeard(_Entry):
    type: Literal["speech"] = "speech"
    trial: int


class SignalBroke(_Entry):
    type: Literal["break"] = "break"
    cause: str


class Masked(_Entry):
    """The trial may have been stimulated, so no model reads the EEG from here up to `until`."""

    type: Literal["mask"] = "mask"
    trial: int
    """0 for the delivery of a block or a story part."""
    until: int


class StoryStarted(_Entry):
    type: Literal["story"] = "story"
    onset: int
    """The sample of the sound's start. After a break it is where that would have been."""
    part: int
    """Its number in the session's listening log."""
    tracked: bool = True
    """False for tones: they repeat, so a mismatched copy of them would not be a null."""
    envelope: str
    """The SHA-256 that names the file of the feature to follow."""
    envelope_rate: float
    title: str
    continues: bool = False
    """Whether to go on learning from the part before, or to start afresh."""
    headline: bool = False
    """Whether the headline test ran. Earlier releases had none."""
    method: int = 1
    """The tracker's."""
    story: str | None = None
    """Parts with the same one have one result, however often the story was interrupted."""
    place: int | None = None
    """The part's number in its protocol."""
    template: str | None = None
    """The SHA-256 that names the file of the template that the test started from."""


class SoundTimed(_Entry):
    type: Literal["sound timed"] = "sound timed"
    measured_delay: float
    """Seconds by which the audio copy lags the screen's report."""


class StoryStopped(_Entry):
    type: Literal["story stopped"] = "story stopped"


class MarkerSeen(_Entry):
    type: Literal["marker"] = "marker"
    onset: int | None
    time: float
    label: str


class OutcomeMarked(_Entry):
    """A lab's own task has scored a trial. A clinician's score overrides it."""

    type: Literal["outcome"] = "outcome"
    trial: int
    outcome: Outcome
    scored_at: str


class ClockPoint(_Entry):
    type: Literal["clock"] = "clock"
    time: float
    """The LSL stamp of the sample before `at`."""


class Resumed(_Entry):
    """The daemon died, and a new one resumed the session with fresh engines."""

    type: Literal["resumed"] = "resumed"
    interrupted: tuple[int, ...]
    """Trials whose prediction never came."""


class Ended(_Entry):
    type: Literal["end"] = "end"


class Prediction(_Entry):
    type: Literal["prediction"] = "prediction"
    trial: int
    p_correct: float | None
    reason: Reason | None
    validated: bool
    model: str | None
    early_speech: bool = False
    dropped: tuple[str, ...] = ()
    p_eeg: float | None = None
    """From the EEG alone, where `p_correct` also used the word."""


class BandSummary(BaseModel):
    r: float
    null_95: float
    threshold: float | None
    p_value: float
    significant: bool
    r_by_electrode: dict[str, float]
    best_electrode: str
    trf: list[float]
    """The TRF at the best electrode, for each of the update's lags."""
    trf_power: list[float]
    """The root mean square of the TRF over the electrodes."""


class Tracking(_Entry):
    type: Literal["tracking"] = "tracking"
    time: float
    """Seconds of story heard so far."""
    lags: list[float]
    bands: dict[str, BandSummary]
    significant: bool | None = None
    """By the headline test, which is corrected for repeated testing. None if that did not run."""
    p_value: float | None = None
    z: float | None = None
    z_needed: float | None = None
    recent_z: float | None = None
    """How far the last 24 s lie above mismatched speech, in standard deviations."""
    lapsed: bool = False
    part: int | None = None
    """Its number in the protocol."""
    reliability: float
    enough: bool
    sha256: str
    """The SHA-256 of every electrode's unrounded r and TRF, so that replay can check every bit."""


class MarkedBad(_Entry):
    """In an imported recording, the lab marked the EEG from here up to `until` as bad."""

    type: Literal["marked bad"] = "marked bad"
    until: int
    electrodes: tuple[str, ...] = ()
    """With none, all of them."""


class ToldOfTrial(_Entry):
    """An imported trial's live results. Replay cannot check them, since there is no model."""

    type: Literal["told"] = "told"
    trial: int
    p_correct: float | None = None
    reason: str | None = None
    validated: bool = False
    early_speech: bool = False
    stimulation: tuple[str, str, str | None] | None = None
    """The columns `stimulated`, `stimulation` and `stimulation_reason`."""
    delivery: dict[str, str | float] = {}
    """Those of the columns that describe its delivery which had a value."""


class Uptime(BaseModel):
    """Turns the LSL clock into the time since the computer started, which nobody can set."""

    boot: str
    """It differs after every start of the computer."""
    offset: float
    """Seconds to add to the LSL clock, which on some systems stands still during sleep."""


class GateStep(_Entry):
    """One input to the gate, and all of its outputs."""

    type: Literal["gate"] = "gate"
    now: float
    unix_time: float
    uptime: Uptime | None = None
    vitals: gate_messages.Vitals
    input: gate_messages.Input
    outputs: tuple[gate_messages.Output, ...]


Event = (
    ModelChosen
    | ElectrodesExcluded
    | PictureShown
    | ScreenFailed
    | SpeechHeard
    | SignalBroke
    | Masked
    | StoryStarted
    | SoundTimed
    | StoryStopped
    | MarkerSeen
    | OutcomeMarked
    | ClockPoint
    | Resumed
    | Ended
)
Result = Prediction | Tracking
Entry = Event | Result | GateStep | MarkedBad | ToldOfTrial
AboutTrials = (
    PictureShown
    | Prediction
    | OutcomeMarked
    | ToldOfTrial
    | Masked
    | ScreenFailed
    | GateStep
    | Resumed
    | Ended
)
"""The entries from which the trials' records are built."""
ENTRY: TypeAdapter[Entry] = TypeAdapter(Annotated[Entry, Field(discriminator="type")])
