"""What an analysis finds. Arrays stay out of its JSON and go to figures and Evoked files."""

from statistics import fmean
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from wordloop import about

Array = Annotated[Any, Field(exclude=True)]


class TrackingScore(BaseModel):
    r: float
    null_95: float
    p_value: float
    significant: bool


class PeakResult(BaseModel):
    feature: str
    window: tuple[float, float]
    polarity: str | None = None
    """With one, the amplitude is that of the fronto-central mean, and otherwise the field power."""
    latency: float
    amplitude: float
    noise_floor: float
    p_value: float
    significant: bool


class Information(BaseModel):
    """Gaussian-copula mutual information with all electrodes, averaged over lags of 0 to 400 ms."""

    bits: float
    """Less the mismatches' mean, which is the estimate's bias. So is `null_95`."""
    null_95: float
    p_value: float


class ModelResult(TrackingScore):
    """`r` is the held-out mean of the 5 best electrodes."""

    condition: str
    model: str
    features: list[str]
    r_by_electrode: dict[str, float]
    unique: float | None = None
    """The mean r over all electrodes with these features and the controls, minus that
    without them."""
    unique_by_feature: dict[str, float] = {}
    """The same, for leaving out one of several features."""
    mutual_information: Information | None = None
    peaks: list[PeakResult] = []
    times: Array = None
    kernel: Array = None
    even_kernel: Array = None
    null_power: Array = None
    null_frontal: Array = None


class ContrastResult(BaseModel):
    """A contrast, in units of the response pooled over all conditions: 0.5 is half of that
    response."""

    contrast: str
    model: str
    feature: str
    window: tuple[float, float]
    estimate: float
    interval: tuple[float, float]
    p_value: float
    significant: bool
    paired: bool
    has_response: bool


class CoherenceResult(BaseModel):
    frequencies: list[float]
    coherence: list[float]
    offset: float
    exponent: float
    peaks: list[dict[str, float]]
    by_electrode: Array = None


class ToneResult(BaseModel):
    passed: bool
    p_value: float
    latency: float
    amplitude: float
    n_tones: int
    times: Array = None
    evoked: Array = None


class Results(BaseModel):
    version: Literal[1] = 1
    title: str
    simulated: bool
    minutes: float = 0.0
    rate: float
    electrodes: list[str]
    significant: bool | None = None
    """By the headline test, of the whole head."""
    p_value: float | None = None
    z: float | None = None
    bands: dict[str, ModelResult] = {}
    models: list[ModelResult] = []
    backward: dict[str, TrackingScore] = {}
    coherence: dict[str, CoherenceResult] = {}
    contrasts: list[ContrastResult] = []
    tones: dict[str, ToneResult] = {}
    reliability: list[tuple[float, float]] = []
    """Minutes recorded, and the broadband TRF's reliability then."""
    measured_on: Literal["five best", "all"] = "five best"
    """The electrodes whose mean r goes to group tests and norms."""
    enough: bool = False
    behaviour: list[dict[str, Any]] = []
    passages: list[str] = []
    """A rough outline of each passage's loudness, which tells one story from another."""
    method: str | None = None
    """A digest of the preset's analysis."""
    notes: list[str] = []
    software: str = Field(default_factory=about.software)
    notice: str = about.NOTICE

    @property
    def measures(self) -> dict[str, float]:
        """Each held-out r, by its name."""
        fits = self.bands | {f"{fit.model}, {fit.condition}": fit for fit in self.models}
        found = {
            name: fmean(fit.r_by_electrode.values()) if self.measured_on == "all" else fit.r
            for name, fit in fits.items()
        }
        return found | {f"backward, {name}": score.r for name, score in self.backward.items()}
