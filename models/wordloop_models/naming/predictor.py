"""Applies a model to the trials of one session, in order."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from wordloop_models.arrays import Floats
from wordloop_models.errors import ModelError
from wordloop_models.naming.cleaning import MOST_DROPPED, Cleaning
from wordloop_models.naming.drift import DriftCorrector
from wordloop_models.naming.energy import EnergyExtractor
from wordloop_models.naming.features import Scaler
from wordloop_models.naming.model import NamingModel

MOST_WEIGHT_LOST = 0.5


@dataclass(frozen=True)
class Estimate:
    p_correct: float | None
    reason: Literal["artefact", "bad electrode", "no model"] | None = None
    dropped: tuple[str, ...] = ()
    """Electrodes that this trial could not use."""


def log_energy(epoch: Floats, cleaning: Cleaning, extractor: EnergyExtractor) -> Floats | None:
    """Shape (electrodes, cells), NaN for a bad electrode. None for an artefact."""
    cleaned, good = cleaning.clean(epoch)
    if not good.any():
        return None
    logs = np.log(np.maximum(extractor.energy(cleaned), 1e-6))
    return np.where(good[:, np.newaxis], logs, np.nan)


def select_electrodes(
    window: NDArray[np.floating], names: Sequence[str], wanted: Sequence[str]
) -> Floats:
    """The wanted columns, in their order, matched by name. An absent one is NaN."""
    column_of = {name: column for column, name in enumerate(names)}
    selected = window[:, [column_of.get(name, 0) for name in wanted]].astype(np.float64)
    selected[:, [name not in column_of for name in wanted]] = np.nan
    return selected


class Predictor:
    def __init__(self, model: NamingModel, names: Sequence[str], sfreq: float) -> None:
        """`names` are the EEG columns of the windows to come."""
        self.extractor = EnergyExtractor(model.settings, sfreq)
        self._names, self._electrodes = list(names), model.electrode_names
        self._readout = model.readout
        if model.readout is None:
            return
        self._cleaning = Cleaning(
            np.array([electrode.blink for electrode in model.electrodes]),
            np.array([electrode.roughness for electrode in model.electrodes]),
        )
        levels = np.array([electrode.levels for electrode in model.electrodes])
        self._drift = DriftCorrector(levels, model.settings.cells())
        self._features = model.feature_map()
        self._scaler = Scaler(np.array(model.readout.mean), np.array(model.readout.scale))
        self._weights = np.array(model.readout.weights)
        reliance = np.bincount(self._features.electrode_of, np.abs(self._weights))
        self._reliance = reliance / max(float(reliance.sum()), 1e-12)
        absent = np.array([name not in self._names for name in self._electrodes])
        if absent.mean() > MOST_DROPPED or self._reliance[absent].sum() > MOST_WEIGHT_LOST:
            missing = ", ".join(np.array(self._electrodes)[absent])
            raise ModelError(
                f"The model needs electrodes that this EEG lacks: {missing}. The EEG has: "
                f"{', '.join(names)}. Choose the right cap, or calibrate with this montage."
            )

    def process(self, window: NDArray[np.floating]) -> Estimate:
        """`window` is (samples, names): `extractor.n_before` samples, then `n_after`."""
        if self._readout is None:
            return Estimate(None, "no model")
        epoch = self.extractor.filter(select_electrodes(window, self._names, self._electrodes))
        logs = log_energy(epoch, self._cleaning, self.extractor)
        if logs is None:
            return Estimate(None, "artefact")
        row = self._features.row(self._drift.process(logs))
        lost = np.isnan(logs[:, 0])
        dropped = tuple(self._electrodes[index] for index in np.flatnonzero(lost))
        if self._reliance[lost].sum() > MOST_WEIGHT_LOST:
            return Estimate(None, "bad electrode", dropped)
        probit = np.sum(self._weights * self._scaler.apply(row)) + self._readout.offset
        return Estimate(float(ndtr(probit)), None, dropped)
