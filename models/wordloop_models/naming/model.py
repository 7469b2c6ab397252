"""A calibrated model: everything needed to predict, and the evidence for trusting it."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator, model_validator

from wordloop_models.naming.energy import EnergySettings
from wordloop_models.naming.features import FeatureMap
from wordloop_models.naming.metrics import Discrimination
from wordloop_models.naming.validation import Validation
from wordloop_models.naming.verdict import Verdict
from wordloop_models.naming.wavelets import BANDS
from wordloop_models.naming.words import WordScales


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Ete(_Frozen):
    """An electrode, an energy band, and a stretch of time in seconds after the picture."""

    electrode: str
    band: str
    start: float
    end: float


class Electrode(_Frozen):
    name: str
    neighbours: list[int]
    blink: float
    roughness: float
    levels: list[float]
    """Mean log energy of each band at calibration."""


class Whitening(_Frozen):
    covariance: list[list[float]]
    levels: list[list[float]]
    """Each electrode's mean whitened log power in each band, at calibration."""


class Readout(_Frozen):
    """The probit of success is `offset` plus the weighted, standardised features."""

    mean: list[float]
    scale: list[float]
    weights: list[float]
    offset: float


class WordReadout(_Frozen):
    """For a trial with a word. It replaces the weights and offset of the `Readout`."""

    scales: WordScales
    language: str
    word_weights: list[float]
    weights: list[float]
    offset: float


class DeadlinePoint(_Frozen):
    deadline: float
    held_out: Discrimination | None
    spoke_first: float | None = None
    """The share of the scored trials in which the patient spoke before this deadline."""


class FamilyEvidence(_Frozen):
    """Where and when one family's evidence lies, in shares that add up to 1."""

    electrodes: dict[str, float]
    times: list[float]
    course: list[float]
    start: float
    end: float
    """The middle 80% of the evidence lies from `start` to `end` seconds after the picture."""


class BandMap(_Frozen):
    times: list[float]
    correlations: list[list[float]]
    """A row for each electrode."""


class EteMap(_Frozen):
    """Each ETE's correlation with success in the training trials. It does not measure
    performance."""

    electrodes: list[str]
    bands: dict[str, BandMap]


class Provenance(_Frozen):
    patient: str | None = None
    created: str = ""
    software: str = ""
    simulated: bool = False
    recordings: list[str] = []
    trials_sha256: str = ""
    """The SHA-256 of the outcomes and EEG that the calibration read."""
    seed: int = 0


class Evidence(_Frozen):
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


class NamingModel(_Frozen):
    format: Literal["wordloop-naming-model"] = "wordloop-naming-model"
    version: Literal[1, 2] = 2
    provenance: Provenance = Provenance()
    settings: EnergySettings
    decision_time: float
    evidence: Evidence
    electrodes: list[Electrode]
    readout: Readout | None
    """From the EEG alone. None when there were too few trials to fit anything."""
    whitening: Whitening | None = None
    words: WordReadout | None = None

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
    def electrode_names(self) -> list[str]:
        return [electrode.name for electrode in self.electrodes]

    def feature_map(self) -> FeatureMap:
        neighbours = [electrode.neighbours for electrode in self.electrodes]
        return FeatureMap(self.settings, neighbours, whitened=self.whitening is not None)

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
            if sizes != {len(self.feature_map().electrode_of)} or min(readout.scale) <= 0:
                raise ValueError("the weights do not fit the electrodes and settings")
        return self
