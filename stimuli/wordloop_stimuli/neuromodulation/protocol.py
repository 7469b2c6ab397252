"""A stimulation protocol. It sets the timing; the intensity is programmed on the device."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

Name = Annotated[str, Field(pattern=r"^\w[\w .,()+-]{0,63}$")]
Remark = Annotated[str, Field(max_length=200)]
TimingName = Literal["predicted failure", "picture", "correct answer", "block", "story"]

CUE_SETTINGS = ("letters", "recording")
"""The settings of the device that gives a cue on the patient's screen."""
LONG_TIMINGS = ("block", "story")
"""Their deliveries span many trials, and are capped over 24 hours and not over a minute."""
LONGEST_PULSE = 60
_DELAYS = {
    "picture": (-5, 10),
    "correct answer": (0, 10),
    "block": (-7200, 3600),
    "story": (0, 600),
}
_BEFORE_THE_ANSWER = ("predicted failure", "picture")
_PACE = {"duration", "delay", "refractory"} | {
    f"most_{cap}" for cap in ("per_session", "seconds_per_session", "seconds_per_day")
}


class StimulationProtocol(BaseModel):
    """Times are seconds. The limits have no defaults: they come from the approved study."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: Name
    device: Name
    setting: Name = Field(description="The name of a setting programmed on the device.")
    sham_setting: Name | None = Field(None, description="With none, sham delivers nothing.")
    timing: TimingName = "predicted failure"
    delay: float = Field(
        0.0, description="From the timing's event to the permit. It may be negative."
    )
    score_within: float = Field(
        10.0, gt=0, le=60, description="For `correct answer`: from the picture to a timely score."
    )
    duration: float = Field(gt=0, le=3600, description="How long that setting stimulates.")
    threshold: float | None = Field(
        None, gt=0, lt=1, description="Stimulate below this probability of success."
    )
    refractory: float = Field(ge=1, le=3600, description="From the end of one delivery.")
    most_per_minute: int | None = Field(None, ge=1, le=60)
    most_per_session: int = Field(ge=1, le=10_000)
    most_seconds_per_minute: float | None = Field(None, gt=0, le=60)
    most_seconds_per_session: float = Field(gt=0, le=14_400)
    most_seconds_per_day: float | None = Field(
        None, gt=0, le=14_400, description="In any 24 hours. `block` and `story` need it."
    )
    lifetime: float = Field(0.3, ge=0.05, le=1, description="How long a permit stays valid.")
    settling: float = Field(0.5, ge=0, le=60, description="EEG masked after a delivery ends.")
    needs_microphone: bool = Field(True, description="Refuse unless speech could be heard.")
    withheld_share: float = Field(
        0.0, ge=0, le=0.9, description="This share of permits is withheld at random."
    )
    echo_marker: Remark | None = Field(
        None, description="A regular expression for the marker that records each delivery."
    )
    intensity: Remark | None = Field(None, description="For the record. It is set on the device.")
    site: Remark | None = None
    montage: Remark | None = None

    @property
    def needs_model(self) -> bool:
        return self.timing == "predicted failure"

    @property
    def is_long(self) -> bool:
        return self.timing in LONG_TIMINGS

    @property
    def precedes_the_answer(self) -> bool:
        """Whether each delivery is aimed at the answer of its own trial."""
        return self.timing in _BEFORE_THE_ANSWER

    @property
    def settings(self) -> list[str]:
        return [self.setting, *filter(None, [self.sham_setting])]

    def name_of(self, arm: str) -> str:
        """Without a model, the protocol as it is written is no closed loop."""
        return "active" if arm == "closed loop" and not self.needs_model else arm

    @model_validator(mode="before")
    @classmethod
    def _without_what_does_not_apply(cls, given: Any) -> Any:
        timing = given.get("timing", "picture") if isinstance(given, dict) else "picture"
        if timing in LONG_TIMINGS:
            given = given | dict.fromkeys(("most_per_minute", "most_seconds_per_minute"))
        return given if timing in _BEFORE_THE_ANSWER else given | {"needs_microphone": False}

    @field_validator("echo_marker")
    @classmethod
    def _is_an_expression(cls, pattern: str | None) -> str | None:
        try:
            matches_anything = pattern is not None and re.search(pattern, "")
        except (re.error, OverflowError) as error:
            raise ValueError(f"it takes a regular expression, such as ^128$ ({error})") from None
        if matches_anything:
            raise ValueError("it would match every marker. Write one such as ^128$")
        return pattern

    @model_validator(mode="after")
    def _suits_its_timing(self) -> Self:
        timing, (earliest, latest) = self.timing, _DELAYS.get(self.timing, (0, 0))
        if self.needs_model != (self.threshold is not None):
            raise ValueError(
                f"the timing “{timing}” takes {'a' if self.needs_model else 'no'} threshold"
            )
        if not earliest <= self.delay <= latest:
            span = f"a delay from {earliest} to {latest} s" if latest else "no delay"
            raise ValueError(f"the timing “{timing}” takes {span}")
        if self.is_long and self.most_seconds_per_day is None:
            raise ValueError(f"the timing “{timing}” needs a cap on seconds in 24 hours")
        if not self.is_long and None in (self.most_per_minute, self.most_seconds_per_minute):
            raise ValueError(f"the timing “{timing}” needs both caps for a minute")
        if not self.is_long and self.duration > LONGEST_PULSE:
            raise ValueError(
                f"with the timing “{timing}”, a delivery lasts {LONGEST_PULSE} s at most"
            )
        return self

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        caps = (
            self.most_seconds_per_minute,
            self.most_seconds_per_session,
            self.most_seconds_per_day,
        )
        if self.duration > min(filter(None, caps)):
            raise ValueError("one delivery is longer than the cap on total time")
        if self.sham_setting == self.setting:
            raise ValueError("the sham setting is the active one")
        return self


def why_not_blindable(protocols: Sequence[StimulationProtocol]) -> str | None:
    """What the console would give away, if one blinded comparison held all of these."""
    timings = sorted({protocol.timing for protocol in protocols})
    if len(timings) > 1 and not set(timings) <= set(_BEFORE_THE_ANSWER):
        return (
            f"The timings “{'” and “'.join(timings)}” cannot be blinded against each other, "
            "because the pace of the visit shows which is in use. Compare them in the open."
        )
    paces = {tuple(p.model_dump(include=_PACE).values()) for p in protocols}
    if protocols[0].is_long and len(paces) > 1:
        return (
            "These protocols cannot be blinded against each other, because the countdown would "
            "show which is in use. Give them the same duration, delay, refractory period and caps."
        )
    if len(timings) > 1 and any(p.timing == "picture" and p.delay <= 0 for p in protocols):
        return (
            "A pulse at or before the picture cannot be blinded against closed loop, because it "
            "leaves no EEG to predict from. Give it a delay as long as the models' deadline, or "
            "compare them in the open."
        )
    return None
