"""What the gate is told and what it answers. Times are seconds on the daemon's LSL clock."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol
from wordloop_stimuli.neuromodulation.scope import Delivery, Scope, Showing

StudyArm = Literal["closed loop", "sham", "random timing"]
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
    storage: bool = True


class Arming(_Message):
    clinician: str
    scope: Scope
    model: str
    validated: bool
    protocol: StimulationProtocol
    study: str | None = None
    arm: StudyArm = "closed loop"
    shadow: bool = False
    blinded: bool = False
    seed: int = 0
    bench_test: bool = False
    """The EEG is played or simulated, so nobody may be attached to the device."""
    accepted_doubts: tuple[str, ...] = ()
    """The warnings about the model that the clinician has confirmed."""
    gives_cues: bool | None = None
    """Whether the device gives a cue and not a pulse. Journals of version 1 or 2 do not say."""

    @model_validator(mode="before")
    @classmethod
    def _read_earlier_journals(cls, stored: Any) -> Any:
        if not isinstance(stored, dict) or "scope" in stored:
            return stored
        occasion = {key: stored.get(key) for key in ("patient", "session", "word_list")}
        return stored | {"scope": {"occasion": occasion, "enforced": False}}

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


class Decide(_Message):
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
    Arm | Disarm | Stop | Release | Withdraw | Check | Decide | Dispatch | Acknowledge,
    Field(discriminator="do"),
]


class Permit(_Message):
    type: Literal["permit"] = "permit"
    id: str
    trial: int
    setting: str | None
    """None in sham, unless the protocol names a sham setting: then nothing is delivered."""
    duration: float
    issued: float
    expires: float


class Send(_Message):
    type: Literal["send"] = "send"
    permit: Permit


class Refusal(_Message):
    type: Literal["refusal"] = "refusal"
    reason: str


class Changed(_Message):
    type: Literal["changed"] = "changed"
    state: Literal["armed", "disarmed", "stopped"]
    reason: str


Output = Annotated[Permit | Send | Refusal | Changed, Field(discriminator="type")]
