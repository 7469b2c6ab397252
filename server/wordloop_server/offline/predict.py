"""Scores recorded trials with the predictor that the daemon uses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wordloop_models.errors import ModelError
from wordloop_models.naming.model import NamingModel
from wordloop_models.naming.predictor import Predictor
from wordloop_models.naming.verdict import Watch, watch
from wordloop_server.engine.events import Reason
from wordloop_server.errors import InputError
from wordloop_server.offline.trials import Trial, in_time_order, patient_of
from wordloop_server.storage.model_file import check_model_suits


@dataclass(frozen=True)
class TrialPrediction:
    onset: float
    p_correct: float | None
    reason: Reason | None
    early_speech: bool = False
    dropped: tuple[str, ...] = ()


def predict(
    trials: Sequence[Trial], model: NamingModel, patient: str | None = None
) -> list[TrialPrediction]:
    """In the order given. Each recording is a session of its own, and is read in time order."""
    patient, found = patient_of(trials, patient), {}
    for group in in_time_order(trials):
        recording = group[0].recording
        check_model_suits(model, patient, simulated=recording.layout.simulated)
        try:
            predictor = Predictor(model, recording.layout.electrodes, recording.layout.sfreq)
        except ModelError as error:
            raise InputError(f"{recording.path}: {error}") from error
        extractor = predictor.extractor
        for trial in group:
            window = trial.window(extractor.n_before, extractor.n_after)
            if isinstance(window, str):
                found[trial] = TrialPrediction(trial.onset, None, window)
                continue
            estimate, early = predictor.process(window), trial.spoke_before(model.settings.deadline)
            found[trial] = TrialPrediction(
                trial.onset, estimate.p_correct, estimate.reason, early, estimate.dropped
            )
    return [found[trial] for trial in trials]


def scored_pairs(
    trials: Sequence[Trial], predictions: Sequence[TrialPrediction], deadline: float
) -> list[tuple[float, bool]]:
    """Each chance and its outcome, in time order, for the trials that can test a model."""
    chances = {t: p.p_correct for t, p in zip(trials, predictions, strict=True)}
    return [
        (chance, trial.outcome == "correct")
        for group in in_time_order(trials)
        for trial in group
        if (chance := chances[trial]) is not None and not trial.left_out(deadline)
    ]


def watch_pairs(pairs: Sequence[tuple[float, bool]], claimed_auc: float | None) -> Watch:
    chances, correct = np.array(pairs).reshape(-1, 2).T
    return watch(chances, correct.astype(bool), claimed_auc)
