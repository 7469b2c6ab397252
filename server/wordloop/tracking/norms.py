"""A lab's controls as a file that holds no EEG and no one person's values."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat

from wordloop.errors import InputError
from wordloop.files import read_versioned
from wordloop.inputs import PathLike
from wordloop.tracking.results import Results
from wordloop_models.arrays import Floats
from wordloop_models.group.normative import Reference

_LENGTH_RATIO, _SHARED_ELECTRODES, _SAME_PASSAGE = 1.15, 0.85, 10


def outline(envelope: Floats) -> str:
    """Whether each of 64 stretches is louder than usual. Two passages differ in about half."""
    loudness = np.array([own.sum() / max(1, len(own)) for own in np.array_split(envelope, 64)])
    return np.packbits(loudness > np.median(loudness)).tobytes().hex()


class Retest(BaseModel):
    n: int
    icc: float
    interval: tuple[float, float]
    sem: float
    reliable_change: FiniteFloat = Field(gt=0)
    """Two visits of a person who has not changed differ by less than this 19 times in 20."""


class MeasureNorms(BaseModel):
    plain: Reference
    by_age: Reference | None = None
    retest: Retest | None = None


class Percentile(BaseModel):
    measure: str
    r: float
    percentile: float
    interval: tuple[float, float]
    adjusted_for_age: bool


class NormedSetting(BaseModel):
    """How the controls were measured."""

    story: str
    passages: list[Annotated[str, Field(pattern="^[0-9a-f]{16}$")]]
    preset: str
    method: str | None
    electrodes: list[str] = Field(min_length=1)
    minutes: FiniteFloat = Field(gt=0)
    simulated: bool

    @classmethod
    def of(cls, results: Results, story: str) -> "NormedSetting":
        shared = {"passages", "method", "electrodes", "minutes", "simulated"}
        return cls(story=story, preset=results.title, **results.model_dump(include=shared))

    def unfairness(self, results: Results) -> str | None:
        own, theirs = ({name.casefold() for name in each.electrodes} for each in (results, self))
        ratio = results.minutes / self.minutes
        reasons = {
            "its analysis is from an earlier release, so analyse it again": results.method is None,
            "one is simulated and the other is not": results.simulated != self.simulated,
            f"the controls were analysed with other settings ({self.preset})": results.method
            != self.method,
            f"the controls heard another story ({self.story}), or other parts of it": not all(
                any((int(a, 16) ^ int(b, 16)).bit_count() <= _SAME_PASSAGE for b in self.passages)
                for a in results.passages
            ),
            f"the controls wore another cap, with {len(theirs)} electrodes": len(own & theirs)
            < _SHARED_ELECTRODES * len(own | theirs),
            f"r grows with length, and {results.minutes:.1f} minutes were heard against the "
            f"controls' {self.minutes:.1f}": not 1 / _LENGTH_RATIO <= ratio <= _LENGTH_RATIO,
        }
        return next((reason for reason, applies in reasons.items() if applies), None)


class Norms(BaseModel):
    version: Literal[1] = 1
    setting: NormedSetting
    n_controls: int
    ages: tuple[FiniteFloat, FiniteFloat] | None
    """The decades that the controls span. No line is drawn beyond them."""
    measures: dict[str, MeasureNorms]

    def percentiles(self, results: Results, age: float | None) -> list[Percentile]:
        if unfair := self.setting.unfairness(results):
            raise InputError(f"These norms do not apply to this recording: {unfair}.")
        found, covered = [], age is not None and self.ages and self.ages[0] <= age <= self.ages[1]
        for name, r in results.measures.items():
            if own := self.measures.get(name):
                by_age = own.by_age if covered else None
                middle, low, high = (by_age or own.plain).percentile(r, age or 0.0)
                found.append(
                    Percentile(
                        measure=name,
                        r=r,
                        percentile=middle,
                        interval=(low, high),
                        adjusted_for_age=by_age is not None,
                    )
                )
        return found

    def describe(self, results: Results, age: float | None) -> list[str]:
        found = self.percentiles(results, age)
        if any(own.adjusted_for_age for own in found):
            adjusted = f"adjusted for an age of {age:.0f}"
        elif not self.ages:
            adjusted = "not adjusted for age, which the norms lack"
        elif age is None:
            adjusted = "not adjusted, because the patient's age was not given"
        else:
            adjusted = "not adjusted, because their ages span only {:g} to {:g}".format(*self.ages)
        kind = "simulated controls" if self.setting.simulated else "controls"
        return [f"Percentiles among {self.n_controls} {kind}, with 95% intervals, {adjusted}:"] + [
            f"{own.measure}: {own.percentile:.0f} ({own.interval[0]:.0f} to {own.interval[1]:.0f})"
            for own in found
        ]


def read_norms(path: PathLike) -> Norms:
    return read_versioned(Path(path), Norms, "the norms.json of `wordloop cohort`")
