"""A lab's template: the evoked response that went with success in its earlier patients."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wordloop_models.arrays import Flags, Floats
from wordloop_models.errors import ModelError
from wordloop_models.naming.energy import Cells
from wordloop_models.naming.parts import Frozen, Measured, Parts, TemplateWeights, stored
from wordloop_models.naming.whitening import Whitener

RESPONSE = "response"
_STEP, _HALF_WIDTH = 0.025, 0.035
_BASELINE = (-0.1, 0.02)
_PENALTY = 1.0
_CLIP = 4.0
_ONE_PATIENT_FOLDS = 5


class NamingTemplate(Frozen):
    """It holds weights and digests, from which no EEG can be recovered."""

    format: Literal["wordloop-naming-template"]
    version: Literal[1]
    weights: dict[str, list[float]] = Field(min_length=1)
    """For each electrode, one for every 25 ms after the picture."""
    skill: float = Field(ge=-1, le=1)
    """Its score's correlation with success, in patients who were left out of it."""
    n_patients: int = Field(ge=1)
    n_trials: int
    trials: list[str]
    """Fingerprints by which the trials that made it are known again."""

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if (
            len({len(own) for own in self.weights.values()} - {0}) != 1
            or [] in self.weights.values()
        ):
            raise ValueError("each electrode must have the same number of weights")
        return self

    def laid_on(self, names: Sequence[str], deadline: float) -> TemplateWeights:
        shared = [name for name in names if name in self.weights]
        if 2 * len(shared) < min(len(names), len(self.weights)):
            raise ModelError(
                f"The template has {len(shared)} of this EEG's {len(names)} electrodes, and needs "
                "half. Choose the right cap, or a template that was made with it."
            )
        weights = np.zeros((len(names), len(_bins(deadline))))
        for row, name in zip(weights, names, strict=True):
            own = self.weights.get(name, [])[: len(row)]
            row[: len(own)] = own
        return TemplateWeights(
            weights=stored(weights), skill=self.skill, n_patients=self.n_patients
        )


@dataclass(frozen=True, eq=False)
class PatientResponses:
    names: Sequence[str]
    responses: Floats
    """Whitened, as (trials, electrodes, bins)."""
    correct: Flags


def _bins(deadline: float) -> Floats:
    return np.arange(_STEP / 2, deadline, _STEP)


def response_weights(times: Floats, deadline: float) -> Floats:
    """Shape (times, bins): a smooth mean around each bin, less the level before the picture."""
    distance = np.subtract.outer(times, _bins(deadline)) / _HALF_WIDTH
    smoothing = np.where(np.abs(distance) < 1, np.cos(np.pi / 2 * distance) ** 2, 0)
    before = ((times > _BASELINE[0]) & (times < _BASELINE[1]))[:, np.newaxis]
    return np.asarray(smoothing / smoothing.sum(axis=0) - before / before.sum())


def learn_template(patients: Sequence[PatientResponses], trials: Sequence[str]) -> NamingTemplate:
    """Ridge regression over all patients, each centred and scaled alone."""
    names = list(dict.fromkeys(name for patient in patients for name in patient.names))
    rows = np.vstack([_standardised(patient, names) for patient in patients])
    labels = np.concatenate([p.correct - p.correct.mean() for p in patients])
    owners = np.repeat(np.arange(len(patients)), [len(p.correct) for p in patients])
    if len(patients) == 1:
        owners = np.arange(len(labels)) * _ONE_PATIENT_FOLDS // len(labels)
    gram = rows @ rows.T / rows.shape[1]

    def dual(among: Flags) -> Floats:
        own = gram[np.ix_(among, among)] + _PENALTY * np.eye(among.sum())
        return np.asarray(np.linalg.solve(own, labels[among]))

    held_out = np.empty(len(labels))
    for own in (owners == owner for owner in np.unique(owners)):
        held_out[own] = gram[np.ix_(own, ~own)] @ dual(~own)
    weights = (dual(np.ones(len(labels), bool)) @ rows).reshape(len(names), -1)
    # One patient shows only how well they predict themselves, which overstates it for another.
    trust = 0.5 if len(patients) == 1 else 1.0
    return NamingTemplate(
        format="wordloop-naming-template",
        version=1,
        weights=dict(zip(names, stored(weights / np.linalg.norm(weights)), strict=True)),
        skill=trust * float(np.corrcoef(held_out, labels)[0, 1]),
        n_patients=len(patients),
        n_trials=len(labels),
        trials=sorted(set(trials)),
    )


def _standardised(patient: PatientResponses, names: list[str]) -> Floats:
    centred = patient.responses - patient.responses.mean(axis=0)
    rows = np.zeros((len(centred), len(names), centred.shape[2]))
    rows[:, [names.index(name) for name in patient.names]] = centred / centred.std()
    return rows.reshape(len(rows), -1).clip(-_CLIP, _CLIP)


class WhitenedResponse:
    def __init__(self, parts: Parts, times: Floats) -> None:
        assert parts.whitening is not None
        self.weights = response_weights(times, parts.settings.deadline)
        self.drifting: Mapping[str, Cells] = {}
        self._whitener = Whitener(np.array(parts.whitening.covariance), parts.blink)

    def reader(self, good: Flags) -> Callable[[Floats], Measured]:
        matrix = self._whitener.filled(good)
        return lambda sums: {RESPONSE: matrix @ sums}


class TemplateScore:
    """A single feature: how much the trial's response is like the template."""

    def __init__(self, parts: Parts) -> None:
        assert parts.template is not None
        self._weights = np.array(parts.template.weights)
        self._shares = (self._weights**2 + 1e-300) / np.sum(self._weights**2 + 1e-300)
        self.times = np.array([self._shares.sum(axis=0) @ _bins(parts.settings.deadline)])

    def row(self, measured: Measured) -> Floats:
        return np.array([np.vdot(self._weights, measured[RESPONSE])])

    def by_electrode(self, values: Floats) -> Floats:
        return np.asarray(values * self._shares.sum(axis=1))
