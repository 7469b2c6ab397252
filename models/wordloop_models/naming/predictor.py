"""Applies a model to the trials of one session, in order."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from wordloop_models.arrays import Flags
from wordloop_models.errors import ModelError
from wordloop_models.naming.cleaning import MOST_DROPPED, Cleaning
from wordloop_models.naming.early_work import Cut, EarlyWork
from wordloop_models.naming.energy import EnergyExtractor
from wordloop_models.naming.features import Scaler
from wordloop_models.naming.measuring import Instruments, SessionDrift
from wordloop_models.naming.model import NamingModel
from wordloop_models.naming.parts import Measured
from wordloop_models.naming.words import Word

MOST_WEIGHT_LOST = 0.5


@dataclass(frozen=True)
class Estimate:
    p_correct: float | None
    reason: Literal["artefact", "bad electrode", "no model"] | None = None
    dropped: tuple[str, ...] = ()
    """Electrodes that this trial could not use."""
    p_eeg: float | None = None
    """From the EEG alone, where `p_correct` also used the word."""


def select_electrodes(
    window: NDArray[np.floating], names: Sequence[str], wanted: Sequence[str]
) -> NDArray[np.floating]:
    """The wanted columns, in their order, matched by name. An absent one is NaN."""
    column_of = {name: column for column, name in enumerate(names)}
    selected = window[:, [column_of.get(name, 0) for name in wanted]]
    selected[:, [name not in column_of for name in wanted]] = np.nan
    return selected


class Predictor:
    def __init__(self, model: NamingModel, names: Sequence[str], sfreq: float) -> None:
        """`names` are the EEG columns of the windows to come."""
        self.extractor = EnergyExtractor(model.settings, sfreq)
        instruments = None
        if model.readout:
            instruments = Instruments(model.parts(), model.family_names, self.extractor.times)
        self.cut = Cut(self.extractor, len(model.electrodes), instruments)
        self._names, self._electrodes = list(names), model.electrode_names
        self._readout = model.readout
        if model.readout is None or instruments is None:
            return
        self._cleaning = Cleaning(
            np.array([electrode.blink for electrode in model.electrodes]),
            np.array([electrode.roughness for electrode in model.electrodes]),
        )
        self._drift = SessionDrift(model.drift_levels(), instruments.drifting)
        self._features = model.feature_map()
        self._scaler = Scaler(np.array(model.readout.mean), np.array(model.readout.scale))
        self._weights = np.array(model.readout.weights)
        self._words = model.words
        self._weights_with_word = np.array(model.words.weights) if model.words else self._weights
        reliance = self._features.by_electrode(np.abs(self._weights_with_word))
        self._reliance = reliance / max(float(reliance.sum()), 1e-12)
        if not self.works_without(()):
            missing = ", ".join(self.lacking(()))
            raise ModelError(
                f"The model needs electrodes that this EEG lacks: {missing}. The EEG has: "
                f"{', '.join(names)}. Choose the right cap, or calibrate with this montage."
            )

    def lacking(self, excluded: Collection[str]) -> list[str]:
        """The model's electrodes that are excluded or absent from the recording."""
        return [name for name in self._electrodes if name in excluded or name not in self._names]

    def works_without(self, excluded: Collection[str]) -> bool:
        if self._readout is None:
            return False
        lost = np.isin(self._electrodes, self.lacking(excluded))
        return bool(lost.mean() <= MOST_DROPPED and self._reliance[lost].sum() <= MOST_WEIGHT_LOST)

    def begin(self, early: NDArray[np.floating]) -> EarlyWork | None:
        """Takes a window's first `cut.n_early` samples. It changes nothing, so may be wasted."""
        if self._readout is None:
            return None
        return EarlyWork(self.cut, self._cleaning, self._selected(early))

    def finish(
        self, begun: EarlyWork | None, late: NDArray[np.floating], word: Word | None = None
    ) -> Estimate:
        """Takes the window's last `cut.n_late` samples."""
        return self._estimate(begun.finish(self._selected(late)) if begun else None, word)

    def process(self, window: NDArray[np.floating], word: Word | None = None) -> Estimate:
        """`window` is (samples, names): `extractor.n_before` samples, then `n_after`."""
        if len(window) != self.cut.n_early + self.cut.n_late:
            raise ModelError(f"A window holds {self.cut.n_early + self.cut.n_late} samples.")
        return self.finish(self.begin(window[: self.cut.n_early]), window[self.cut.n_early :], word)

    def _estimate(self, found: tuple[Measured, Flags] | None, word: Word | None) -> Estimate:
        if self._readout is None or found is None:
            return Estimate(None, "no model" if self._readout is None else "artefact")
        measured, good = found
        row = self._features.row(self._drift.process(measured))
        lost = np.flatnonzero(~good).tolist()
        dropped = tuple([self._electrodes[index] for index in lost])
        if dropped and self._reliance[lost].sum() > MOST_WEIGHT_LOST:
            return Estimate(None, "bad electrode", dropped)
        scores, words = self._scaler.apply(row), self._words
        p_eeg = float(ndtr(self._weights @ scores + self._readout.offset))
        if word is None or words is None:
            return Estimate(p_eeg, None, dropped)
        probit = self._weights_with_word @ scores + words.scales.apply(word) @ words.word_weights
        return Estimate(float(ndtr(probit + words.offset)), None, dropped, p_eeg)

    def _selected(self, samples: NDArray[np.floating]) -> NDArray[np.floating]:
        """Always in one memory order, since another could change the order of a sum."""
        if self._names != self._electrodes:
            samples = select_electrodes(samples, self._names, self._electrodes)
        return np.ascontiguousarray(samples)
