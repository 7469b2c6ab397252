"""A study as data: what is presented, and how it is analysed."""

import os
import tomllib
from collections.abc import Iterator
from itertools import chain, repeat
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationError, model_validator

from wordloop.errors import InputError, NotFound
from wordloop.files import read_bytes
from wordloop_models.tracking.estimation import Method
from wordloop_models.tracking.inference import Window
from wordloop_stimuli.speech.features import Feature
from wordloop_stimuli.speech.programme import Presentation, Settings
from wordloop_stimuli.text import decode_text

_BUNDLED = Path(__file__).with_name("presets")
Polarity = Literal["positive", "negative"]


class FeatureModel(Settings):
    name: str = Field(pattern=r"^[\w -]{1,40}$")
    features: list[Feature] = Field(min_length=1)
    controls: list[Feature] = Field([], description="Regressed out by least squares first.")
    peaks: dict[Feature, list[Window]] = {}
    polarities: list[Polarity] = Field(
        [], description="Of each feature's peaks in turn, at fronto-central electrodes."
    )

    def windows(self) -> Iterator[tuple[Feature, Window, Polarity | None]]:
        for feature, windows in self.peaks.items():
            for window, polarity in zip(
                windows, chain(self.polarities, repeat(None)), strict=False
            ):
                yield feature, window, polarity


class GroupPlan(Settings):
    """What `cohort` does with a preset's results."""

    electrodes: Literal["five best", "all"] = Field(
        "five best", description="Those whose mean r is a person's measure."
    )
    false_discovery: Literal["over all peaks", "within each feature"] = "over all peaks"
    together: list[Literal["broadband", "delta", "theta", "alpha"]] = Field(
        [], description="The bands that enter one regression of a score."
    )
    grades: list[str] = Field([], description="Conditions in order, to be tested as a whole.")


class Analysis(Settings):
    rate: int = Field(128, ge=64, le=256, description="Hz, or the recording's if that is lower.")
    reference: Literal["average", "mastoids"] = "average"
    cleaning: list[Literal["asr", "ica", "wiener"]] = []
    feature: Feature = Field("envelope", description="For the four bands, backward and coherence.")
    band: Window = Field((1.0, 8.0), description="Hz, for the models and the backward model.")
    standardised: bool = Field(False, description="Scale each condition's features to unit SD.")
    method: Method = Method()
    nulls: int = Field(100, ge=19, le=10_000)
    models: list[FeatureModel] = []
    unique: bool = Field(
        False, description="Also give the r that each model, and each of its features, adds."
    )
    backward: Window | None = None
    coherence: bool = False
    contrasts: dict[str, dict[str, float]] = {}
    language_model: str | None = Field(
        None, description="For English word surprisal, if the extra `transformer` is installed."
    )

    def without(self, feature: Feature) -> Self:
        """A model that had no other feature is dropped."""
        models = [
            model.model_copy(
                update={
                    "features": kept,
                    "controls": [name for name in model.controls if name != feature],
                    "peaks": {name: own for name, own in model.peaks.items() if name != feature},
                }
            )
            for model in self.models
            if (kept := [name for name in model.features if name != feature])
        ]
        return self.model_copy(update={"models": models})

    @property
    def features(self) -> list[Feature]:
        named = (name for model in self.models for name in (*model.features, *model.controls))
        return list(dict.fromkeys([self.feature, *named]))

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        first, last = self.method.lags
        if not -2 <= first < last <= 2 or not 0 < self.band[0] < self.band[1]:
            raise ValueError("lags and band must each rise; lags are seconds, up to 2")
        for model in self.models:
            for feature, windows in model.peaks.items():
                if feature not in model.features or not all(
                    first <= a <= b - 0.02 and b <= last for a, b in windows
                ):
                    raise ValueError(
                        f"a peak of {model.name} lies outside its features or the lags"
                    )
                if model.polarities and len(model.polarities) != len(windows):
                    raise ValueError(f"{model.name} needs a polarity for each peak of {feature}")
        return self


class Preset(Settings):
    title: str
    presentation: Presentation
    analysis: Analysis = Analysis()
    group: GroupPlan = GroupPlan()
    departures: list[str] = Field([], description="From the paper, each with its reason.")

    @property
    def notes(self) -> list[str]:
        return [f"Unlike the paper: {departure}" for departure in self.departures]


def preset_names() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def bundled_preset(name: str) -> Preset:
    if name not in preset_names():
        raise NotFound(f"There is no preset {name!r}. There are: {', '.join(preset_names())}.")
    return read_preset(_BUNDLED / f"{name}.toml")


def read_preset(path: Path) -> Preset:
    try:
        return Preset.model_validate(tomllib.loads(decode_text(path, read_bytes(path, "a preset"))))
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML ({error}).") from None


def find_preset(name_or_file: str | os.PathLike[str], nulls: int | None = None) -> Preset:
    """A bundled preset or a TOML file. `nulls` replaces its number of mismatched fits."""
    given = os.fspath(name_or_file)
    preset = read_preset(Path(given)) if given.endswith(".toml") else bundled_preset(given)
    if nulls is None:
        return preset
    if not 19 <= nulls <= 10_000:
        raise InputError("Give 19 to 10000 `nulls`. With fewer, nothing can be significant.")
    return preset.model_copy(
        update={"analysis": preset.analysis.model_copy(update={"nulls": nulls})}
    )
