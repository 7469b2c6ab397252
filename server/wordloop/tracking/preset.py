"""A study as data: what is presented, and how it is analysed."""

import os
import tomllib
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


class FeatureModel(Settings):
    name: str = Field(pattern=r"^[\w -]{1,40}$")
    features: list[Feature] = Field(min_length=1)
    controls: list[Feature] = Field([], description="Regressed out by least squares first.")
    peaks: dict[Feature, list[Window]] = {}


class Analysis(Settings):
    rate: int = Field(128, ge=64, le=256, description="Hz, or the recording's if that is lower.")
    reference: Literal["average", "mastoids"] = "average"
    cleaning: list[Literal["asr", "ica", "wiener"]] = []
    feature: Feature = Field("envelope", description="For the four bands, backward and coherence.")
    band: Window = Field((1.0, 8.0), description="Hz, for the models and the backward model.")
    method: Method = Method()
    nulls: int = Field(100, ge=19, le=10_000)
    models: list[FeatureModel] = []
    unique: bool = Field(False, description="Also give each model's r above its controls'.")
    backward: Window | None = None
    coherence: bool = False
    contrasts: dict[str, dict[str, float]] = {}
    language_model: str | None = Field(
        None, description="For English word surprisal, if the extra `transformer` is installed."
    )

    def without(self, feature: Feature) -> Self:
        """A model that had no other feature is dropped."""
        models = [
            FeatureModel(
                name=model.name,
                features=kept,
                controls=[name for name in model.controls if name != feature],
                peaks={name: own for name, own in model.peaks.items() if name != feature},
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
        return self


class Preset(Settings):
    title: str
    presentation: Presentation
    analysis: Analysis = Analysis()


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
