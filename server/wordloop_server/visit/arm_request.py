"""What a clinician asks for, and confirms, in order to arm the gate."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from wordloop_stimuli.neuromodulation.gate_messages import Arming


class ArmRequest(BaseModel):
    """A request repeats what the clinician saw, so that a stale page cannot arm something else."""

    model_config = ConfigDict(extra="forbid")

    patient: str
    session: str
    model: int | None = Field(None, description="The version in use, if the timing needs a model.")
    protocol: str | None = Field(None, description="A study or a course's list has its own.")
    study: str | None = Field(None, description="With none, it runs closed loop, in the open.")
    word_list: str | None = Field(None, description="That of the step that is due in a course.")
    shadow: bool = Field(False, description="Log permits and send none.")
    bench_test: bool = Field(
        False, description="Nobody is attached to the device. Played or simulated EEG needs this."
    )
    stop_at_hand: bool = Field(
        False,
        description="The device's own stop is within reach. The timings `block` and `story` need "
        "this, unless the device can end a delivery when it is told to.",
    )
    accepted_doubts: list[str] = Field(
        [], description="The `doubts` of `GET /api/stimulation/cautions`, to confirm each."
    )

    @model_validator(mode="after")
    def _shadow_stands_alone(self) -> Self:
        if self.shadow and (self.study or self.word_list):
            raise ValueError("shadow mode cannot be part of a study or a course")
        if self.study and self.word_list:
            raise ValueError("a course's list cannot be part of a study")
        if not (self.protocol or self.study or self.word_list):
            raise ValueError("name a protocol, a study or a course's list")
        return self


class Cautions(BaseModel):
    """What the clinician must confirm in order to arm the running session."""

    doubts: list[str] = Field(description="About the model in use.")
    needs_bench_test: bool = Field(description="For any device but the virtual stimulator.")


def for_the_audit(request: ArmRequest, arming: Arming) -> str:
    protocols = " or ".join(protocol.name for protocol in arming.candidates)
    model = [f"model {request.model}"] if arming.model else []
    parts = [f"session {request.session}", *model, f"protocol {protocols}"]
    if request.study:
        parts.append(f"study {request.study}")
    if request.shadow:
        parts.append("shadow")
    if request.word_list:
        parts.append(f"list {request.word_list}")
    if arming.bench_test:
        parts.append("as a bench test")
    if arming.stop_at_hand:
        parts.append("with the device's own stop at hand")
    doubts = [f"In spite of this: {doubt}" for doubt in arming.accepted_doubts]
    return ". ".join([", ".join(parts), *doubts])
