"""Gives each picture exactly one prediction, or a reason why not."""

import math
from collections.abc import Callable

import numpy as np

from wordloop.session.events import (
    ElectrodesExcluded,
    Ended,
    Event,
    Masked,
    ModelChosen,
    PictureShown,
    Prediction,
    Reason,
    ScreenFailed,
    SignalBroke,
    SpeechHeard,
)
from wordloop_acquisition.layout import Layout, Samples
from wordloop_acquisition.ring import Ring
from wordloop_models.naming.early_work import EarlyWork
from wordloop_models.naming.model import NamingModel
from wordloop_models.naming.predictor import Estimate, Predictor
from wordloop_models.naming.voice import Ignored, voice_onset
from wordloop_models.naming.words import Word

_RING_SECONDS = 5.0
"""More than the longest window: a second of lead and the latest deadline."""


class LoadedModel:
    """A model made ready for one session's channels. That is slow, so it is done beforehand."""

    def __init__(self, sha256: str, model: NamingModel, layout: Layout) -> None:
        self.sha256, self.validated, self.deadline = (
            sha256,
            model.validated,
            model.settings.deadline,
        )
        self.predictor = Predictor(model, layout.electrodes, layout.sfreq)


class NamingEngine:
    def __init__(
        self,
        layout: Layout,
        load: Callable[[str], LoadedModel],
        microphone: str | None = None,
        first: int = 0,
        session_version: int = 3,
    ) -> None:
        self._sfreq, self._load = layout.sfreq, load
        self._not_a_voice: Ignored = "clicks" if session_version >= 3 else "nothing"
        self._eeg = np.array(layout.columns("eeg"))
        self._voice = layout.aux_column(microphone, "microphone")
        self._ring = Ring(
            math.ceil(_RING_SECONDS * layout.sfreq), len(layout.channels), np.float32, first
        )
        self._model: LoadedModel | None = None
        self._segment_start = first
        self._masked_until = 0
        self._electrodes = layout.electrodes
        self._excluded = np.zeros(0, np.intp)
        self._waiting: list[tuple[int, int]] = []
        """(onset, trial), in that order."""
        self._begun: dict[int, EarlyWork | None] = {}
        self._spent: list[EarlyWork | None] = []
        """Freeing their memory takes time, so it waits until the prediction has left."""
        self._words: dict[int, Word | None] = {}
        self._spoke: set[int] = set()
        self._unseen: set[int] = set()

    def feed(self, samples: Samples) -> list[Prediction]:
        self._spent.clear()
        predictions = []
        while self._model and self._waiting:
            onset, trial = self._waiting[0]
            missing = onset + self._model.predictor.extractor.n_after - self._ring.count
            if missing > len(samples):
                break
            self._ring.write(samples[:missing])
            samples = samples[missing:]
            del self._waiting[0]
            predictions.append(self._predict(self._model, onset, trial))
        self._ring.write(samples)
        return predictions

    def work_ahead(self) -> bool:
        """Does most of the next prediction early, which changes nothing in it.

        Returns whether a prediction is about to be due.
        """
        if self._model is None:
            return False
        predictor = self._model.predictor
        for onset, trial in self._waiting:
            if onset + predictor.extractor.n_after - self._ring.count > predictor.cut.n_late:
                break
            if trial not in self._begun:
                self._begun[trial] = self._begin(predictor, onset)
        return bool(self._begun)

    def apply(self, event: Event) -> list[Prediction]:
        match event:
            case PictureShown():
                return self._admit(event)
            case SpeechHeard(trial=trial):
                self._spoke.add(trial)
            case ScreenFailed(trial=trial):
                self._unseen.add(trial)
            case ElectrodesExcluded(names=names):
                self._excluded = np.flatnonzero(np.isin(self._electrodes, names))
                self._begun.clear()
            case SignalBroke():
                self._segment_start = self._ring.count
                return self._withhold_waiting("gap")
            case Masked(until=until):
                self._masked_until = max(self._masked_until, until)
                return self._withhold_waiting("stimulation")
            case ModelChosen(sha256=sha256):
                withheld = self._withhold_waiting("stopped")
                self._model = self._load(sha256) if sha256 else None
                return withheld
            case Ended():
                return self._withhold_waiting("stopped")
        return []

    def _admit(self, picture: PictureShown) -> list[Prediction]:
        onset, trial = picture.onset, picture.trial
        if picture.kind == "abstract":
            return [self._conclude(trial, "abstract picture")]
        if picture.kind == "sentence":
            return [self._conclude(trial, "sentence")]
        if self._model is None:
            return [self._conclude(trial, "no model")]
        extractor = self._model.predictor.extractor
        if picture.clock_fault:
            return [self._conclude(trial, "clock")]
        if onset is None or onset - extractor.n_before < self._segment_start:
            return [self._conclude(trial, "gap")]
        if onset - extractor.n_before < self._masked_until:
            return [self._conclude(trial, "stimulation")]
        if onset + extractor.n_after <= self._ring.count:
            return [self._conclude(trial, "late marker")]
        self._words[trial] = picture.word
        self._waiting = sorted([*self._waiting, (onset, trial)])
        return []

    def _predict(self, model: LoadedModel, onset: int, trial: int) -> Prediction:
        if trial in self._unseen:
            return self._conclude(trial, "screen fault")
        predictor, now = model.predictor, self._ring.count
        begun = self._begun.get(trial) or self._begin(predictor, onset)
        late = self._read_eeg(now - predictor.cut.n_late, now)
        estimate = predictor.finish(begun, late, self._words.get(trial))
        if self._voice is not None:
            n_before = predictor.extractor.n_before
            audio = self._ring.read(onset - n_before, now, self._voice).astype(np.float64)
            if (
                voice_onset(audio, self._sfreq, n_before / self._sfreq, self._not_a_voice)
                is not None
            ):
                self._spoke.add(trial)
        return self._conclude(trial, estimate)

    def _begin(self, predictor: Predictor, onset: int) -> EarlyWork | None:
        start = onset - predictor.extractor.n_before
        return predictor.begin(self._read_eeg(start, start + predictor.cut.n_early))

    def _read_eeg(self, start: int, stop: int) -> Samples:
        eeg = self._ring.read(start, stop, self._eeg)
        if len(self._excluded):
            eeg[:, self._excluded] = np.nan
        return eeg

    def _withhold_waiting(self, reason: Reason) -> list[Prediction]:
        waiting, self._waiting = self._waiting, []
        return [self._conclude(trial, reason) for _, trial in waiting]

    def _conclude(self, trial: int, result: Estimate | Reason) -> Prediction:
        self._spent.append(self._begun.pop(trial, None))
        self._words.pop(trial, None)
        found = {"p_correct": None, "reason": result} if isinstance(result, str) else vars(result)
        return Prediction(
            at=self._ring.count,
            trial=trial,
            validated=bool(self._model and self._model.validated),
            model=self._model.sha256 if self._model else None,
            early_speech=trial in self._spoke,
            **found,
        )
