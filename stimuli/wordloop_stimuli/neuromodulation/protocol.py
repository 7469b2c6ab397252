"""A stimulation protocol. It sets the timing; the intensity is programmed on the device."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9 _.-]{0,63}$")]

CUE_SETTINGS = ("letters", "recording")
"""The settings of the device that gives a cue on the patient's screen."""


class StimulationProtocol(BaseModel):
    """Times are seconds. The limits have no defaults: they come from the approved study."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: Name
    device: Name
    setting: Name = Field(description="The name of a setting programmed on the device.")
    sham_setting: Name | None = Field(None, description="With none, sham delivers nothing.")
    duration: float = Field(gt=0, le=60, description="How long that setting stimulates.")
    threshold: float = Field(gt=0, lt=1, description="Stimulate below this probability of success.")
    refractory: float = Field(ge=1, le=3600, description="From the end of one delivery.")
    most_per_minute: int = Field(ge=1, le=60)
    most_per_session: int = Field(ge=1, le=10_000)
    most_seconds_per_minute: float = Field(gt=0, le=60)
    most_seconds_per_session: float = Field(gt=0, le=3600)
    lifetime: float = Field(0.3, ge=0.05, le=1, description="How long a permit stays valid.")
    settling: float = Field(0.5, ge=0, le=60, description="EEG masked after a delivery ends.")
    needs_microphone: bool = Field(True, description="Refuse unless speech could be heard.")
    withheld_share: float = Field(
        0.0, ge=0, le=0.9, description="This share of permits is withheld at random."
    )

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.duration > min(self.most_seconds_per_minute, self.most_seconds_per_session):
            raise ValueError("one delivery is longer than the cap on total time")
        if self.sham_setting == self.setting:
            raise ValueError("the sham setting is the active one")
        return self
