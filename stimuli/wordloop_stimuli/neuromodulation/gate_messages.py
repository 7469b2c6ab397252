"""What the gate is told and what it answers. Times are seconds on the daemon's LSL clock."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol, TimingName
from wordloop_stimuli.neuromodulation.scope import Delivery, Occasion, Scope, Showing

StudyArm = Literal["closed loop", "sham", "random timing"]
ComparedArm = Literal[StudyArm, "second protocol"]
"""With a timing that needs no model, `closed loop` stands for the protocol as it is written."""
Receipt = Literal["delivered", "expired", "failed"]


class _Message(BaseModel):
    model_config = ConfigDict(frozen=True)


class Vitals(_Message):
    """The time at which each part was last known to work, or None if it is not working."""

    signal: float | None = None
    console: float | None = None
    device: float | None = None
    microphone: float | None = None
    voice_heard: bool = True
    """Whether that microphone has carried a voice in this session."""
    sounding: bool = False
    """The microphone hears a sound that has not yet shown itself to be only a click."""
    storage: bool = True


class Arming(_Message):
    clinician: str
    scope: Scope
    model: str | None
    validated: bool
    protocol: StimulationProtocol
    hidden_among: tuple[StimulationProtocol, ...] = ()
    """In a blinded comparison of protocols, all of them. Nothing that is shown may tell which."""
    study: str | None = None
    arm: ComparedArm = "closed loop"
    shadow: bool = False
    blinded: bool = False
    seed: int = 0
    bench_test: bool = False
    """The EEG is played or simulated, so nobody may be attached to the device."""
    accepted_doubts: tuple[str, ...] = ()
    """The warnings about the model that the clinician has confirmed."""
    gives_cues: bool | None = None
    """Whether the device gives a cue and not a pulse. Journals of version 1 or 2 do not say."""
    can_halt: bool = False
    """Whether the device can end a delivery that has begun."""
    stop_at_hand: bool = False
    """The clinician has confirmed that they can stop the device itself."""
    test_pulse: bool = False
    """One pulse outside any session, with nobody attached, and so with no EEG."""

    @model_validator(mode="before")
    @classmethod
    def _read_earlier_journals(cls, stored: Any) -> Any:
        if not isinstance(stored, dict) or "scope" in stored:
            return stored
        occasion = {key: stored.get(key) for key in ("patient", "session", "word_list")}
        return stored | {"scope": {"occasion": occasion, "enforced": False}}

    @property
    def candidates(self) -> tuple[StimulationProtocol, ...]:
        """The protocols that may be in use, as far as the clinician can know."""
        return self.hidden_among or (self.protocol,)

    @property
    def needs_model(self) -> bool:
        return any(protocol.needs_model for protocol in self.candidates)

    @property
    def arm_name(self) -> str:
        return self.protocol.name_of(self.arm)

    @property
    def comparison(self) -> str | None:
        """The study or course whose arm this is. Unblinding that reveals it."""
        course = self.scope.occasion.course
        return comparison_name(study=self.study, course=course) if self.study or course else None


def comparison_name(*, study: str | None = None, course: str | None = None) -> str:
    return f"study {study.casefold()}" if study else f"course {course}"


class Arm(_Message):
    do: Literal["arm"] = "arm"
    arming: Arming
    earlier: tuple[Delivery, ...] = ()
    """This patient's recent deliveries, from the journals, so that caps outlive a restart."""


class Disarm(_Message):
    do: Literal["disarm"] = "disarm"
    reason: str
    unasked: bool = False
    """No clinician asked for it, so they must be told."""


class Stop(_Message):
    do: Literal["stop"] = "stop"
    by: str


class Release(_Message):
    do: Literal["release"] = "release"
    by: str


class Withdraw(_Message):
    """No trial up to this number may have a permit any more."""

    do: Literal["withdraw"] = "withdraw"
    through: int
    cause: str


class Check(_Message):
    do: Literal["check"] = "check"


class Opportunity(_Message):
    """A moment at which a timing would stimulate. Only the gate turns one into a permit."""

    do: Literal["offer"] = "offer"
    timing: TimingName
    trial: int = 0
    """0 for a block or a story part, which has a `name` instead."""
    name: str | None = None
    due: float | None
    occasion: Occasion | None
    pictures: tuple[Showing | None, ...] = ()
    """All that would be shown under the stimulation."""
    practice: bool = False
    early_speech: bool = False
    flaw: str | None = None
    """Why it is ineligible, as far as its timing knows."""
    passed_over: str | None = None
    """Why its timing wants no permit here. It is offered so that the trial is accounted for."""
    longest: float | None = None
    """The seconds for which a device that can halt is wanted."""

    def duration(self, arming: Arming, protocol: StimulationProtocol) -> float:
        if arming.can_halt and self.longest is not None:
            return min(protocol.duration, self.longest)
        return protocol.duration


class Echo(_Message):
    """The amplifier has recorded the marker that stands for a delivery."""

    do: Literal["echo"] = "echo"
    time: float
    sample: int | None


class Decide(_Message):
    """A prediction, from which the timing `predicted failure` makes its opportunity."""

    do: Literal["decide"] = "decide"
    trial: int
    practice: bool
    model: str | None
    p_correct: float | None
    decision_time: float | None
    early_speech: bool
    dropped_share: float
    picture: Showing | None = None


class Dispatch(_Message):
    """Asks whether a permit, which is now on the disk, may be sent."""

    do: Literal["dispatch"] = "dispatch"
    permit: str


class Acknowledge(_Message):
    do: Literal["acknowledge"] = "acknowledge"
    permit: str
    receipt: Receipt


Input = Annotated[
    Arm
    | Disarm
    | Stop
    | Release
    | Withdraw
    | Check
    | Decide
    | Opportunity
    | Echo
    | Dispatch
    | Acknowledge,
    Field(discriminator="do"),
]


class Permit(_Message):
    type: Literal["permit"] = "permit"
    id: str
    trial: int
    """0 if it is for a block or a story part."""
    setting: str | None
    """None in sham, unless the protocol names a sham setting: then nothing is delivered."""
    duration: float
    issued: float
    expires: float


class Send(_Message):
    type: Literal["send"] = "send"
    permit: Permit


class Echoed(_Message):
    type: Literal["echoed"] = "echoed"
    permit: str
    delay: float
    """Seconds from the permit to the amplifier's record of it."""


class Refusal(_Message):
    type: Literal["refusal"] = "refusal"
    reason: str


class Changed(_Message):
    type: Literal["changed"] = "changed"
    state: Literal["armed", "disarmed", "stopped"]
    reason: str


Output = Annotated[Permit | Send | Echoed | Refusal | Changed, Field(discriminator="type")]
