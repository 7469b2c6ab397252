"""Scores recorded trials with the predictor that the daemon uses."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wordloop.errors import InputError
from wordloop.naming.cautions import note_filtering
from wordloop.naming.trials import RecordedTrial, in_time_order, patient_of
from wordloop.session.events import Reason
from wordloop.session.model_file import check_model_suits
from wordloop.words import with_frequency
from wordloop_models.errors import ModelError
from wordloop_models.naming.metrics import Discrimination
from wordloop_models.naming.model import NamingModel
from wordloop_models.naming.predictor import Predictor
from wordloop_models.naming.verdict import Watch, watch

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class TrialPrediction:
    onset: float
    p_correct: float | None
    reason: Reason | None
    early_speech: bool = False
    dropped: tuple[str, ...] = ()
    p_eeg: float | None = None


def predict_trials(
    trials: Sequence[RecordedTrial], model: NamingModel, patient: str | None = None
) -> list[TrialPrediction]:
    """In the order given. Each recording is a session of its own, and is read in time order."""
    patient, found = patient_of(trials, patient), {}
    note_filtering(trials)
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
            word = with_frequency(trial.word, model.words.language) if model.words else None
            estimate, early = (
                predictor.process(window, word),
                trial.spoke_before(model.settings.deadline),
            )
            found[trial] = TrialPrediction(trial.onset, early_speech=early, **vars(estimate))
    return [found[trial] for trial in trials]


def scored_pairs(
    trials: Sequence[RecordedTrial], predictions: Sequence[float | None], deadline: float
) -> list[tuple[float, bool]]:
    """Each prediction and its outcome, in time order, for the trials that can test a model."""
    chances = dict(zip(trials, predictions, strict=True))
    return [
        (chance, trial.correct)
        for group in in_time_order(trials)
        for trial in group
        if (chance := chances[trial]) is not None and not trial.left_out(deadline)
    ]


def watch_pairs(pairs: Sequence[tuple[float, bool]], claimed_auc: float | None) -> Watch:
    chances, correct = np.array(pairs).reshape(-1, 2).T
    return watch(chances, correct.astype(bool), claimed_auc)


class Predictions:
    """A model's predictions for some trials, from `predict`.

    Attributes
    ----------
    p_correct : ndarray, shape (n_trials,)
        Each trial's probability of being named correctly, or NaN where it was withheld.
    reasons : list of str or None
        Why each prediction was withheld, such as "artefact" or "gap".
    auc : float
        Over the scored trials. It is NaN without both outcomes, and for a recording that the model
        was fitted to, where it would overstate the performance.
    """

    def __init__(
        self, trials: Sequence[RecordedTrial], found: Sequence[TrialPrediction], model: NamingModel
    ) -> None:
        self._found, self._validated = found, model.validated
        self._rows = [
            {"trial": number, **asdict(prediction)}
            | {"item": trial.item, "outcome": trial.outcome, "response_time": trial.response_time}
            for number, (trial, prediction) in enumerate(zip(trials, found, strict=True), start=1)
        ]
        self._simulated = any(trial.recording.layout.simulated for trial in trials)
        self._fitted_to = any(t.recording.path.name in model.provenance.recordings for t in trials)
        # The EEG is watched alone, since the word would hide that it has stopped working.
        combined = [each.p_correct for each in found]
        of_eeg = [each.p_correct if each.p_eeg is None else each.p_eeg for each in found]
        pairs, watched = (
            [] if self._fitted_to else scored_pairs(trials, own, model.settings.deadline)
            for own in (combined, of_eeg)
        )
        self._watch = watch_pairs(watched, model.eeg_auc) if watched else None
        self.p_correct = np.array([each.p_correct for each in found], dtype=np.float64)
        self.reasons: list[str | None] = [each.reason for each in found]
        chances, correct = np.array(pairs).reshape(-1, 2).T
        both = len(set(correct)) == 2
        self.auc = Discrimination.of(chances, correct.astype(bool)).auc if both else np.nan

    def __repr__(self) -> str:
        auc = "" if np.isnan(self.auc) else f", AUC {self.auc:.2f}"
        return (
            f"<Predictions | {len(self._found)} {'simulated ' * self._simulated}trials, "
            f"{np.isnan(self.p_correct).sum()} withheld{auc}>"
        )

    def __str__(self) -> str:
        lines = [f"{'onset':>9}  p(correct)  outcome"]
        for row, each in zip(self._rows, self._found, strict=True):
            chance = each.p_correct
            shown = f"withheld: {each.reason}" if chance is None else f"{chance:10.2f}"
            early = "  (spoke before the decision)" if each.early_speech else ""
            lines.append(f"{each.onset:9.3f}  {shown}  {row['outcome'] or ''}{early}")
        remarks = {
            "The EEG is simulated.": self._simulated,
            "This model is not validated; do not act on its predictions.": not self._validated,
            "No AUC is given: the model was fitted to a recording of this name.": self._fitted_to,
        }
        lines += [remark for remark, applies in remarks.items() if applies]
        return "\n".join([*lines, *([self._watch.explanation] if self._watch else [])])

    def to_dict(self) -> dict[str, Any]:
        """Return what ``wordloop naming predict --json`` prints.

        Returns
        -------
        dict
        """
        return {
            "predictions": [asdict(each) for each in self._found],
            "validated": self._validated,
            "watch": asdict(self._watch) if self._watch else None,
            "simulated": self._simulated,
        }

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return a row for each trial.

        Returns
        -------
        pandas.DataFrame
            The columns are ``trial``, ``onset`` (seconds; NaN for epochs), ``p_correct``,
            ``reason``, ``early_speech``, ``dropped`` (the electrodes that the trial could not
            use), ``p_eeg`` (from the EEG alone, where ``p_correct`` also used the word), ``item``,
            ``outcome`` and ``response_time`` (seconds).
        """
        import pandas

        return pandas.DataFrame(self._rows).astype(
            dict.fromkeys(("p_correct", "p_eeg", "response_time"), float)
        )

    def plot(self, *, show: bool = True) -> "Figure":
        """Plot each trial's predicted probability, marked by its outcome.

        Parameters
        ----------
        show : bool
            Whether to open the figure in a window, where Matplotlib has one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from wordloop.figures import presented
        from wordloop.session.figures import trials_figure

        return presented(trials_figure(self._rows), show=show, simulated=self._simulated)
