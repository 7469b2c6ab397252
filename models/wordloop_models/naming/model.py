"""A calibrated model: everything needed to predict, and the evidence for trusting it."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import ValidationInfo, field_validator, model_validator

from wordloop_models.arrays import Floats
from wordloop_models.naming.energy import ENERGY, LOWEST_SFREQ, EnergySettings
from wordloop_models.naming.families import ETE_FAMILIES, FAMILIES, USUAL_FAMILIES, FeatureMap
from wordloop_models.naming.measuring import Instruments, SessionDrift
from wordloop_models.naming.metrics import Discrimination
from wordloop_models.naming.parts import (
    FilterBank,
    Frozen,
    Matrix,
    MeanCovariances,
    Parts,
    TemplateWeights,
    Whitening,
)
from wordloop_models.naming.validation import Validation
from wordloop_models.naming.verdict import Verdict
from wordloop_models.naming.wavelets import BANDS
from wordloop_models.naming.whitening import POWER
from wordloop_models.naming.words import WordScales

_FORMER_FAMILIES = (*ETE_FAMILIES, "whitened power", "evoked")
"""The usual families of model version 2."""


class Ete(Frozen):
    """An electrode, an energy band, and a stretch of time in seconds after the picture."""

    electrode: str
    band: str
    start: float
    end: float
    spatial_filter: str | None = None
    """The kind of filter through which it was seen, if any. `electrode` is then where that lies."""


class Electrode(Frozen):
    name: str
    neighbours: list[int]
    blink: float
    roughness: float
    levels: list[float]
    """Mean log energy of each band at calibration."""


class Readout(Frozen):
    """The probit of success is `offset` plus the weighted, standardised features."""

    mean: list[float]
    scale: list[float]
    weights: list[float]
    offset: float


class WordReadout(Frozen):
    """For a trial with a word. It replaces the weights and offset of the `Readout`."""

    scales: WordScales
    language: str
    word_weights: list[float]
    weights: list[float]
    offset: float


class DeadlinePoint(Frozen):
    deadline: float
    held_out: Discrimination | None
    spoke_first: float | None = None
    """The share of the scored trials in which the patient spoke before this deadline."""


class FamilyEvidence(Frozen):
    """Where and when one family's evidence lies, in shares that add up to 1."""

    electrodes: dict[str, float]
    times: list[float]
    course: list[float]
    start: float
    end: float
    """The middle 80% of the evidence lies from `start` to `end` seconds after the picture."""


class BandMap(Frozen):
    times: list[float]
    correlations: list[list[float]]
    """A row for each electrode."""


class EteMap(Frozen):
    """Each ETE's correlation with success in the training trials. It does not measure
    performance."""

    electrodes: list[str]
    bands: dict[str, BandMap]


class Provenance(Frozen):
    patient: str | None = None
    created: str = ""
    software: str = ""
    simulated: bool = False
    recordings: list[str] = []
    trials_sha256: str = ""
    """The SHA-256 of the outcomes and EEG that the calibration read."""
    seed: int = 0


class Evidence(Frozen):
    verdict: Verdict
    validation: Validation | None = None
    n_correct: int
    n_incorrect: int
    left_out: dict[str, int] = {}
    """How many trials stayed out of training, by reason."""
    bad_electrodes: dict[str, str] = {}
    family_shares: dict[str, float] = {}
    families: dict[str, FamilyEvidence] = {}
    warnings: list[str] = []
    """Signs that the model reads an artefact."""
    deadline_was_chosen: bool = False
    best_ete: Ete | None = None
    suggested_deadline: float | None = None
    by_deadline: list[DeadlinePoint] = []
    ete_map: EteMap | None = None
    learning: list[Discrimination] = []
    """The held-out AUC with the first quarter of the trials, the first half, and so on."""


class NamingModel(Frozen):
    format: Literal["wordloop-naming-model"] = "wordloop-naming-model"
    version: Literal[1, 2, 3] = 3
    provenance: Provenance = Provenance()
    settings: EnergySettings
    decision_time: float
    evidence: Evidence
    electrodes: list[Electrode]
    readout: Readout | None
    """From the EEG alone. None when there were too few trials to fit anything."""
    whitening: Whitening | None = None
    words: WordReadout | None = None
    families: list[str] | None = None
    """In the order of the readout. Versions 1 and 2 have all that they knew, in a fixed order."""
    filter_banks: dict[str, FilterBank] | None = None
    covariances: MeanCovariances | None = None
    template: TemplateWeights | None = None
    levels: dict[str, Matrix] = {}
    """The mean at calibration of each measurement that has no place of its own above."""

    @property
    def validated(self) -> bool:
        return self.evidence.verdict.validated

    @property
    def auc(self) -> float | None:
        validation = self.evidence.validation
        return validation.held_out.auc if validation else None

    @property
    def eeg_auc(self) -> float | None:
        """What a prediction that knows no word can claim."""
        validation = self.evidence.validation
        return validation.words.eeg_alone.auc if validation and validation.words else self.auc

    @property
    def reported_evidence(self) -> Evidence:
        """Programs look up the families of earlier releases by name, so those have a share of 0."""
        found = self.evidence
        if not set(USUAL_FAMILIES) <= set(found.family_shares):
            return found
        electrodes = dict.fromkeys(self.electrode_names, 0.0)
        nothing = FamilyEvidence(electrodes=electrodes, times=[], course=[], start=0, end=0)
        unused = [name for name in _FORMER_FAMILIES if name not in found.family_shares]
        return found.model_copy(
            update={
                "family_shares": found.family_shares | dict.fromkeys(unused, 0.0),
                "families": found.families | dict.fromkeys(unused, nothing),
            }
        )

    @property
    def electrode_names(self) -> list[str]:
        return [electrode.name for electrode in self.electrodes]

    @property
    def family_names(self) -> list[str]:
        if self.families is not None:
            return self.families
        return list(_FORMER_FAMILIES if self.whitening else ETE_FAMILIES)

    def parts(self) -> Parts:
        return Parts(
            self.settings,
            [electrode.neighbours for electrode in self.electrodes],
            np.array([electrode.blink for electrode in self.electrodes]),
            self.whitening,
            self.filter_banks,
            self.covariances,
            self.template,
        )

    def feature_map(self) -> FeatureMap:
        return FeatureMap(self.parts(), self.family_names)

    def drift_levels(self) -> dict[str, Floats]:
        levels = self.levels | {ENERGY: [electrode.levels for electrode in self.electrodes]}
        if self.whitening:
            levels[POWER] = self.whitening.levels
        return {name: np.array(own) for name, own in levels.items()}

    @field_validator("settings")
    @classmethod
    def _as_it_was_made(cls, settings: EnergySettings, info: ValidationInfo) -> EnergySettings:
        if info.data.get("version") == 1:
            return replace(settings, share_seen=0.95, quick=False)
        return settings

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        for electrode in self.electrodes:
            linked = all(0 <= other < len(self.electrodes) for other in electrode.neighbours)
            if not linked or len(electrode.levels) != len(BANDS):
                raise ValueError(f"electrode {electrode.name} is incomplete")
        if whitening := self.whitening:
            count = len(self.electrodes)
            if (np.shape(whitening.covariance), np.shape(whitening.levels)) != (
                (count, count),
                (count, len(BANDS)),
            ):
                raise ValueError("the whitening does not fit the electrodes")
        if self.words and len(self.words.word_weights) != len(self.words.scales.covariates):
            raise ValueError("the word's weights do not fit its covariates")
        if readout := self.readout:
            sizes = {len(readout.mean), len(readout.scale), len(readout.weights)}
            sizes |= {len(self.words.weights)} if self.words else set()
            if sizes != {self._row_size()} or min(readout.scale) <= 0:
                raise ValueError("the weights do not fit the electrodes and settings")
        return self

    def _row_size(self) -> int | None:
        """Found by measuring an empty trial, which tries every part. None if one does not fit."""
        if unknown := set(self.family_names) - set(FAMILIES):
            raise ValueError(f"this release has no family {', '.join(sorted(unknown))}")
        count = len(self.electrodes)
        times = np.arange(-self.settings.lead, self.settings.deadline, 1 / LOWEST_SFREQ)
        try:
            instruments = Instruments(self.parts(), self.family_names, times)
            read = instruments.reader(np.ones(count, bool))
            measured = read(np.zeros((count, instruments.weights.shape[1])))
            measured[ENERGY] = np.zeros((count, len(self.settings.cells().times)))
            drift = SessionDrift(self.drift_levels(), instruments.drifting)
            return len(self.feature_map().row(drift.process(measured)))
        except (AssertionError, IndexError, KeyError, ValueError):
            return None
