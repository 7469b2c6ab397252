"""The public naming model: calibrating one, predicting with it, saving and reading it."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wordloop.calls import input_errors, reproducible
from wordloop.errors import InputError
from wordloop.inputs import PathLike, as_list
from wordloop.mne_objects import eeg_info
from wordloop.naming import model_summary
from wordloop.naming.calibration import LATEST_UNASKED, CalibrationOptions, calibrate_trials
from wordloop.naming.given_trials import gather_trials
from wordloop.naming.prediction import Predictions, predict_trials
from wordloop.naming.templates import read_template
from wordloop.session import model_file
from wordloop_acquisition.profiles import Rig
from wordloop_models.arrays import Floats
from wordloop_models.naming.energy import EnergySettings
from wordloop_models.naming.model import EteMap, NamingModel
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_models.naming.verdict import Deadline

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class Model:
    """One patient's model of naming success, with the evidence for trusting it.

    Get one from `calibrate` or `read_model`. ``print(model)`` gives the command's summary.

    Attributes
    ----------
    validated : bool
        Whether it predicted held-out trials better than chance. Act on no other model.
    explanation : str
        Why it is validated or not, and how many more trials would settle the question.
    auc : float
        The area under the ROC curve, from nested cross-validation. NaN with too few trials.
    auc_word, auc_eeg : float
        The same from the word alone, which is NaN without words, and from the EEG alone.
    auc_interval : tuple of float
        Its 95% confidence interval.
    p_value : float
        From a permutation test that repeats every choice that the calibration made.
    n_trials : int
        The number of trials that trained it.
    deadline : float
        Seconds after the picture by which it decides.
    electrodes : list of str
        The electrodes that it reads.
    warnings : list of str
        Signs that it reads eye movements or muscle activity, or that a filter looked ahead.
    """

    def __init__(self, stored: NamingModel, inputs: Sequence[Path] = ()) -> None:
        self._stored, self._inputs = stored, {path.resolve() for path in inputs}
        summary = self.to_dict()
        self.validated, self.explanation = stored.validated, stored.evidence.verdict.explanation
        self.auc: float = np.nan if stored.auc is None else stored.auc
        self.auc_word: float = np.nan if summary["auc_word"] is None else summary["auc_word"]
        self.auc_eeg: float = np.nan if stored.eeg_auc is None else stored.eeg_auc
        self.warnings = stored.evidence.warnings
        self.auc_interval: tuple[float, float] = summary["auc_interval"]
        self.p_value: float = summary["p_value"]
        self.n_trials: int = summary["n_trials"]
        self.deadline, self.electrodes = stored.settings.deadline, stored.electrode_names

    def __repr__(self) -> str:
        verdict = "validated" if self.validated else "not validated"
        low, high = self.auc_interval
        return (
            f"<Model | {verdict}, held-out AUC {self.auc:.2f} ({low:.2f} to {high:.2f}), "
            f"{self.n_trials} {'simulated ' * self._stored.provenance.simulated}trials, "
            f"deadline {self.deadline:g} s>"
        )

    def __str__(self) -> str:
        return "\n".join(model_summary.as_lines(self._stored))

    def predict(
        self,
        recording: Any,
        onsets: Any = None,
        *,
        items: Any = None,
        difficulties: Any = None,
        rig: Rig | None = None,
    ) -> Floats:
        """Predict each trial's probability of being named correctly.

        `wordloop.naming.predict` also says why a prediction was withheld, and gives the AUC.

        Parameters
        ----------
        recording, onsets
            The trials, in any of the forms that `calibrate` takes.
        items, difficulties : array-like, shape (n_trials,), optional
            Each picture's word and its difficulty. Without them, only the EEG is used.
        rig : wordloop.Rig, optional
            The cap, unit, sensors and delays, where the recording does not state them.

        Returns
        -------
        ndarray, shape (n_trials,)
            Probabilities in the order given, with NaN where the prediction was withheld.
        """
        return predict(
            self, recording, onsets, items=items, difficulties=difficulties, rig=rig
        ).p_correct

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, for `read_model` and the commands' ``--model``.

        Parameters
        ----------
        path : path-like
            The file to write. An existing file is replaced.
        """
        if Path(path).resolve() in self._inputs:
            raise InputError(f"{path} is one of the inputs. Give the model a file of its own.")
        model_file.write_model(Path(path), self._stored)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``wordloop naming calibrate --json`` prints.

        Returns
        -------
        dict
        """
        return model_summary.as_object(self._stored)

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return each ETE's correlation with success in the training trials.

        This shows where the evidence lies. It is not a measure of performance.

        Returns
        -------
        pandas.DataFrame
            A row for each ETE: ``electrode``, ``band``, ``time`` (seconds) and ``correlation``.
        """
        import pandas

        etes = self._ete_map()
        return pandas.DataFrame(
            [
                (electrode, name, time, value)
                for name, band in etes.bands.items()
                for electrode, values in zip(etes.electrodes, band.correlations, strict=True)
                for time, value in zip(band.times, values, strict=True)
            ],
            columns=["electrode", "band", "time", "correlation"],
        )

    def to_evoked(self, band: str = "alpha") -> Any:
        """Return one band's correlations with success in the training trials, for MNE's plots.

        Parameters
        ----------
        band : {"alpha", "beta"}
            The energy band.

        Returns
        -------
        mne.Evoked
            Shape (n_electrodes, n_times). The values are correlations and not volts, so plot
            them with ``scalings=1``.
        """
        import mne

        etes = self._ete_map()
        if band not in etes.bands:
            raise InputError(f"There is no band {band!r}. There are: {', '.join(etes.bands)}.")
        own, info = etes.bands[band], eeg_info(etes.electrodes, 1 / self._stored.settings.step)
        return mne.EvokedArray(own.correlations, info, own.times[0], band, verbose="error")

    def plot(self, *, show: bool = True) -> "Figure":
        """Plot the held-out ROC curve, and where and when the model's evidence lies.

        Parameters
        ----------
        show : bool
            Whether to open the figure in a window, where Matplotlib has one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from wordloop.figures import presented
        from wordloop.naming.figures import model_figure

        if (figure := model_figure(self._stored.evidence)) is None:
            raise InputError(f"There is nothing to plot. {self.explanation}")
        return presented(figure, show=show, simulated=self._stored.provenance.simulated)

    def _ete_map(self) -> EteMap:
        if (etes := self._stored.evidence.ete_map) is None:
            raise InputError(f"This model has no map of its ETEs. {self.explanation}")
        return etes


@reproducible()
def calibrate(
    recording: Any,
    onsets: Any = None,
    outcomes: Any = None,
    *,
    items: Any = None,
    difficulties: Any = None,
    response_times: Any = None,
    deadline: Deadline = 1.0,
    families: Sequence[str] = (),
    template: PathLike | None = None,
    use_words: bool = True,
    language: str = "en",
    permutations: int = 200,
    seed: int = 0,
    patient: str | None = None,
    exclude: Sequence[str] = (),
    keep: Sequence[str] = (),
    wavelet: str = "morse",
    compare_deadlines: bool = True,
    attempt: int | None = None,
    rig: Rig | None = None,
    progress: Progress | None = None,
) -> Model:
    """Fit a patient's naming model, and test it on trials that it was not fitted to.

    Parameters
    ----------
    recording : mne.io.Raw, mne.Epochs, path-like, or a list of these
        Unfiltered EEG, or the path of a recording. A table of trials or a session folder holds its
        own onsets and outcomes, and is given alone. Epochs must run from -1 s to the deadline;
        their metadata may hold a table's columns. With a list, oldest first, each argument that
        describes the trials is a list of arrays.
    onsets : array-like, shape (n_trials,), optional
        Seconds from the recording's first sample to each picture. Epochs need none.
    outcomes : array-like, shape (n_trials,), optional
        True or 1 for correct and False or 0 for incorrect, or words such as "correct" and
        "semantic". None or NaN leaves a trial unscored.
    items : array-like of str, shape (n_trials,), optional
        The word of each picture. With words, the prediction also uses each word's frequency and
        length and the patient's record with it, and the EEG must add to those to be validated.
    difficulties : array-like, shape (n_trials,), optional
        Each word's difficulty, on any scale on which higher is harder. It replaces frequency and
        length.
    response_times : array-like, shape (n_trials,), optional
        Seconds from each picture to the voice. Trials with speech before the deadline are left out.
    deadline : float or "auto"
        Seconds after the picture by which the model decides. No later sample is read. "auto"
        takes 1 s, or up to 1.5 s where the response times leave room. Inside the folds, it goes
        earlier if the trials show that this costs little AUC.
    families : list of str
        By default "filtered ETE", "covariance" and "evoked". The others are "single ETE", "pooled",
        "whole head" and "whitened power". "ETE" stands for the first three of those.
    template : path-like, optional
        A file from `make_template`, so that the model starts from earlier patients. One that was
        made from these trials is refused.
    use_words : bool
        False ignores the words, so that the model reads only the EEG.
    language : str
        The language of the words, for their frequencies.
    permutations : int
        Shuffles of the outcomes for the significance test. With fewer than 19, no model can be
        validated.
    seed : int
        Seeds the shuffles.
    patient : str, optional
        The study code to store with the model, which then refuses other patients' sessions.
    exclude, keep : list of str
        Electrodes to leave out, and electrodes to use although they look bad.
    wavelet : str
        "morse", or a complex wavelet of PyWavelets such as "cmor1.5-1.0".
    compare_deadlines : bool
        Whether to report the held-out AUC at other deadlines too.
    attempt : int, optional
        This calibration's number, if you will add trials and calibrate until one is validated.
        Later attempts are tested more strictly, so that all of them together risk 5%.
    rig : wordloop.Rig, optional
        The cap, unit, sensors and delays, where the recording does not state them.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Model
        Too few trials, or EEG that does not predict, give a model that is not validated.

    Raises
    ------
    wordloop.InputError
        If an input cannot be used.
    """
    if permutations < 0 or seed < 0 or (attempt is not None and attempt < 1):
        raise InputError(
            "`permutations` and `seed` must not be negative, and `attempt` starts at 1."
        )
    if isinstance(deadline, str) and deadline != "auto":
        raise InputError(f"The deadline is {deadline!r}. Give it in seconds, or as auto.")
    settings = EnergySettings(LATEST_UNASKED if deadline == "auto" else deadline, wavelet=wavelet)
    columns = {
        "outcome": outcomes,
        "item": items,
        "difficulty": difficulties,
        "response_time": response_times,
    }
    span = (-settings.lead, settings.deadline)
    trials = gather_trials(recording, onsets, columns, rig, span, scored=True)
    options = CalibrationOptions(
        deadline,
        permutations,
        seed,
        wavelet,
        patient,
        [exclude] if isinstance(exclude, str) else exclude,
        [keep] if isinstance(keep, str) else keep,
        compare_deadlines,
        earlier_tests=None if attempt is None else [deadline] * (attempt - 1),
        families=[families] if isinstance(families, str) else families,
        use_words=use_words,
        language=language,
        template=read_template(Path(template)) if template else None,
    )
    stored = calibrate_trials(trials, options, progress or no_progress)
    tables = [Path(each) for each in as_list(recording) if isinstance(each, str | os.PathLike)]
    tables += [Path(template)] if template else []
    return Model(stored, [*tables, *{trial.recording.path for trial in trials}])


@reproducible()
def predict(
    model: Model,
    recording: Any,
    onsets: Any = None,
    outcomes: Any = None,
    *,
    items: Any = None,
    difficulties: Any = None,
    response_times: Any = None,
    patient: str | None = None,
    rig: Rig | None = None,
) -> Predictions:
    """Give each trial the prediction that it would have had live.

    Parameters
    ----------
    model : Model
        From `calibrate` or `read_model`.
    recording, onsets, outcomes
        The trials, in any of the forms that `calibrate` takes.
    items, difficulties : array-like, shape (n_trials,), optional
        Each picture's word and its difficulty. Without them, only the EEG is used.
    response_times : array-like, shape (n_trials,), optional
        Seconds from each picture to the voice.
    patient : str, optional
        The study code, which must be the model's.
    rig : wordloop.Rig, optional
        The cap, unit, sensors and delays, where the recording does not state them.

    Returns
    -------
    Predictions
        In the order given. With outcomes, it also has the model's AUC on these trials.
    """
    if not isinstance(model, Model):
        raise InputError("The first argument is the model, from `calibrate` or `read_model`.")
    stored, columns = model._stored, {"outcome": outcomes, "response_time": response_times}
    columns |= {"item": items, "difficulty": difficulties}
    span = (-stored.settings.lead, stored.settings.deadline)
    trials = gather_trials(recording, onsets, columns, rig, span, scored=False)
    return Predictions(trials, predict_trials(trials, stored, patient), stored)


@input_errors()
def read_model(path: PathLike) -> Model:
    """Read a model that `Model.save`, ``wordloop naming calibrate`` or the console stored.

    Parameters
    ----------
    path : path-like
        The model's JSON file.

    Returns
    -------
    Model
    """
    return Model(model_file.read_model(Path(path)))
