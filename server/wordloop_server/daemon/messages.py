"""What the web process and the daemon say to each other. Internal: both ship together."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field, TypeAdapter

from wordloop.outcomes import PictureKind
from wordloop.session.events import Entry
from wordloop_acquisition.discovery import StreamSummary
from wordloop_acquisition.layout import Layout
from wordloop_acquisition.profiles import SourceChoice
from wordloop_models.naming.room import Hearing
from wordloop_models.naming.words import Word
from wordloop_models.signal_view import Quality
from wordloop_server.daemon.running_delivery import RunningDelivery
from wordloop_stimuli.neuromodulation.gate_messages import (
    Arming,
    ComparedArm,
    Disarm,
    Receipt,
    Release,
    Stop,
)
from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol, TimingName


class ListStreams(BaseModel):
    do: Literal["list streams"] = "list streams"


class Connect(BaseModel):
    do: Literal["connect"] = "connect"
    choice: SourceChoice


class Disconnect(BaseModel):
    do: Literal["disconnect"] = "disconnect"


class StartSession(BaseModel):
    do: Literal["start session"] = "start session"
    patient: str | None
    microphone: str | None = None
    picture_marker: str | None = None
    outcome_marker: str | None = None


class ResumeSession(BaseModel):
    do: Literal["resume session"] = "resume session"
    session: str


class EndSession(BaseModel):
    do: Literal["end session"] = "end session"


class UseModel(BaseModel):
    do: Literal["use model"] = "use model"
    path: str | None


class ShowPicture(BaseModel):
    do: Literal["picture"] = "picture"
    time: float
    item: str | None
    kind: PictureKind = "concrete"
    image: str | None = None
    dropped_frames: int = 0
    word: Word | None = None
    word_list: str | None = None
    step: int | None = None
    trial: int | None = None
    """The number that `ExpectPicture` gave it, if it was announced."""


class ExpectPicture(BaseModel):
    """A picture will be shown, and a permit may be due before it."""

    do: Literal["expect picture"] = "expect picture"
    picture: ShowPicture


class ScoreTrial(BaseModel):
    do: Literal["score"] = "score"
    trial: int
    correct: bool


class BeginBlock(BaseModel):
    do: Literal["begin block"] = "begin block"
    pictures: list[ShowPicture]


class SuspendBlock(BaseModel):
    """The block has been paused or is over, so a permit that is still to come is dropped."""

    do: Literal["suspend block"] = "suspend block"


class ExcludeElectrodes(BaseModel):
    do: Literal["exclude"] = "exclude"
    names: list[str]


class SpoilTrial(BaseModel):
    do: Literal["spoil trial"] = "spoil trial"
    trial: int
    cause: str


class EndTrials(BaseModel):
    """Takes the permit away from every picture that has been shown so far."""

    do: Literal["end trials"] = "end trials"
    cause: str
    halt: bool = True
    """Whether to end a delivery that has begun, too."""


class HearSpeech(BaseModel):
    do: Literal["speech"] = "speech"
    trial: int


class StartStory(BaseModel):
    do: Literal["story"] = "story"
    time: float
    part: int
    story: str | None = None
    place: int | None = None
    tracked: bool
    feature: str
    envelope: str
    envelope_rate: float
    duration: float
    title: str
    template: str | None = None


class StopStory(BaseModel):
    do: Literal["stop story"] = "stop story"


class ShutDown(BaseModel):
    do: Literal["shut down"] = "shut down"


class ArmGate(BaseModel):
    do: Literal["arm"] = "arm"
    arming: Arming


class DisarmAfterDelivery(BaseModel):
    """A block's delivery is not cut short because its pictures have run out."""

    do: Literal["disarm after delivery"] = "disarm after delivery"
    reason: str


class SendTestPulse(BaseModel):
    do: Literal["test pulse"] = "test pulse"
    arming: Arming


class ConsoleAlive(BaseModel):
    do: Literal["console alive"] = "console alive"
    user: str
    time: float
    """The time at which the state that the page is answering was sent."""


class MicrophoneQuiet(BaseModel):
    do: Literal["microphone quiet"] = "microphone quiet"
    until: float
    voice_heard: bool
    sounding: bool = False


class DropDevice(BaseModel):
    do: Literal["drop device"] = "drop device"
    device: str


GateCommand = (
    ArmGate
    | Disarm
    | DisarmAfterDelivery
    | SendTestPulse
    | Stop
    | Release
    | ConsoleAlive
    | MicrophoneQuiet
    | DropDevice
)
Command = (
    ListStreams
    | Connect
    | Disconnect
    | StartSession
    | ResumeSession
    | EndSession
    | UseModel
    | ShowPicture
    | ExpectPicture
    | ScoreTrial
    | BeginBlock
    | SuspendBlock
    | ExcludeElectrodes
    | SpoilTrial
    | EndTrials
    | HearSpeech
    | StartStory
    | StopStory
    | ShutDown
    | GateCommand
)


class Request(BaseModel):
    id: int | None
    """None asks for no reply."""
    command: Annotated[Command, Field(discriminator="do")]


class StreamsFound(BaseModel):
    of: Literal["list streams"] = "list streams"
    streams: list[StreamSummary]


class SessionBegun(BaseModel):
    of: Literal["start session"] = "start session"
    session: str


class SessionResumed(BaseModel):
    of: Literal["resume session"] = "resume session"
    whole: bool
    """Whether its EEG has no gap."""


class TrialNumbered(BaseModel):
    of: Literal["picture"] = "picture"
    trial: int


class BlockBegun(BaseModel):
    of: Literal["begin block"] = "begin block"
    first_picture: float
    """The pictures wait until then, if the delivery comes before them."""


class BlockSuspended(BaseModel):
    of: Literal["suspend block"] = "suspend block"
    dropped_a_permit: bool


class PulseTested(BaseModel):
    of: Literal["test pulse"] = "test pulse"
    receipt: Receipt


CommandResult = (
    StreamsFound
    | SessionBegun
    | SessionResumed
    | TrialNumbered
    | BlockBegun
    | BlockSuspended
    | PulseTested
)
"""What a command gives back. Most give nothing."""


class Reply(BaseModel):
    type: Literal["reply"] = "reply"
    id: int
    result: Annotated[CommandResult, Field(discriminator="of")] | None = None
    error: str | None = None
    conflict: bool = False


class AmplifierStatus(BaseModel):
    choice: SourceChoice
    layout: Layout
    state: Literal["flowing", "silent", "lost"]


class SessionStatus(BaseModel):
    id: str
    patient: str | None
    simulated: bool
    microphone: str | None
    model: str | None
    """The SHA-256 of the model in use."""
    deadline: float | None
    seconds: float
    masked: bool
    excluded: tuple[str, ...]
    storage_fault: str | None
    tracker_fault: str | None = None
    hearing: Hearing | None = None
    """What the AUX microphone has heard, if the session has one."""
    eeg: bool = True
    holds_pictures: bool = False
    """The last trial's delivery, or its mask, is not over."""
    own_task: bool = False
    """Whether markers announce pictures that another program shows."""


class GateStatus(BaseModel):
    """The gate's state. Fields that would reveal a blinded study's arm are null."""

    state: Literal["armed", "disarmed", "stopped"] = "disarmed"
    reason: str = "the recorder is not running"
    protocol: str | None = None
    shadow: bool = False
    blinded: bool = False
    arm: ComparedArm | None = None
    n_permits: int | None = None
    n_delivered: int | None = None
    devices: list[str] = []
    """The devices that are sending heartbeats."""
    bench_test: bool = False
    needs_microphone: bool = False
    word_list: str | None = None
    delivering: bool = False
    """A delivery may be running. When blinded, that is so after every trial."""
    waiting: str | None = None
    """Why the armed gate can give no permit just now, in any arm."""
    timing: TimingName | None = None
    running: RunningDelivery | None = None
    """That of a block or a story part, or any that goes on in spite of a halt."""
    alarm: str | None = None
    """Why it disarmed when nobody had asked it to. The next arming or session clears this."""


class DeviceOffer(BaseModel):
    settings: list[str]
    can_halt: bool = False
    """Whether `halt` ends a delivery that has begun."""


class HealthStatus(BaseModel):
    """Counts run from the daemon's start. Times and backlogs are seconds."""

    n_samples: int = 0
    n_lost: int = 0
    n_breaks: int = 0
    n_timed: int = 0
    latency_sum: float = 0.0
    latency_median: float | None = None
    """Seconds from the time stamp of a prediction's last sample until the prediction is sent."""
    latency_p99: float | None = None
    inlet_backlog: float = 0.0
    tracker_backlog: float = 0.0
    disk_backlog: float = 0.0


class Status(BaseModel):
    type: Literal["status"] = "status"
    amplifier: AmplifierStatus | None = None
    session: SessionStatus | None = None
    gate: GateStatus = GateStatus()
    health: HealthStatus = HealthStatus()
    subscriber_port: int = 0
    offers: dict[str, DeviceOffer] = {}
    """Of each device that is connected."""
    armed_with: tuple[StimulationProtocol, ...] = ()
    """Every protocol that may be in use. The visit's pace must suit them all."""
    rested_at: float = 0.0
    """When the refractory period of the last delivery is over."""

    @property
    def has_signal(self) -> bool:
        return self.amplifier is not None and self.amplifier.state == "flowing"


class Journalled(BaseModel):
    type: Literal["entry"] = "entry"
    session: str
    entry: Annotated[Entry, Field(discriminator="type")]


class Notice(BaseModel):
    """Something that the operator must be told."""

    type: Literal["notice"] = "notice"
    message: str


class TrialsWritten(BaseModel):
    """The session's journal has more about its trials."""

    type: Literal["trials written"] = "trials written"
    session: str


class Traces(BaseModel):
    type: Literal["traces"] = "traces"
    rate: float
    values: list[list[int]]
    """A row of microvolts for each electrode, 1 to 30 Hz, against the median electrode."""
    quality: list[Quality]


class Spectrum(BaseModel):
    type: Literal["spectrum"] = "spectrum"
    frequencies: list[float]
    decibels: list[list[float]]
    """A row for each electrode, against 1 µV²/Hz."""


News = Status | Journalled | Notice | TrialsWritten | Traces | Spectrum
FROM_DAEMON: TypeAdapter[News | Reply] = TypeAdapter(
    Annotated[News | Reply, Field(discriminator="type")]
)
