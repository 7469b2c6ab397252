"""The naming model as a scikit-learn estimator."""

from collections.abc import Sequence
from typing import Any, Self

import mne
import numpy as np
import pandas
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from wordloop.errors import InputError
from wordloop.given_epochs import GivenEpochs
from wordloop.inputs import PathLike
from wordloop.naming.model import calibrate
from wordloop.notes import note
from wordloop.tables.rows import outcome_of
from wordloop_acquisition.profiles import Rig
from wordloop_models.arrays import Floats
from wordloop_models.naming.verdict import Deadline


class NamingClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """The naming model as a scikit-learn classifier of epochs.

    It fits the same model as `calibrate`. That model follows slow drift from one trial to the
    next, so keep the epochs in order of time, and prefer folds that are not shuffled.

    Parameters
    ----------
    info : mne.Info
        The channels and sampling rate of the epochs.
    tmin : float
        Seconds from the picture to each epoch's first sample. It must be -1 or earlier. This and
        `info` describe arrays; Epochs have their own.
    deadline : float or "auto"
        Seconds after the picture by which the model decides. The epochs must reach it.
    families : list of str
        Restricts the model to some of its families, as in `calibrate`.
    permutations : int
        Shuffles for the significance test of ``model_``. They do not change any prediction.
    seed : int
        Seeds the shuffles.
    exclude : list of str
        Electrodes to leave out, besides ``info["bads"]``.
    wavelet : str
        "morse", or a complex wavelet of PyWavelets such as "cmor1.5-1.0".
    rig : wordloop.Rig, optional
        The cap, for channels without 10-20 names.
    template : path-like, optional
        A lab's template from `make_template`, which must be made from other people.

    Attributes
    ----------
    classes_ : ndarray, shape (2,)
        The two labels, sorted. Success is the one that reads as an outcome such as "Correct",
        "yes" or True. If neither does, it is the second, and a warning says so.
    model_ : Model
        The fitted model, which can be saved for live use.
    """

    def __init__(
        self,
        info: Any,
        tmin: float = -1.0,
        *,
        deadline: Deadline = 1.0,
        families: Sequence[str] = (),
        permutations: int = 0,
        seed: int = 0,
        exclude: Sequence[str] = (),
        wavelet: str = "morse",
        rig: Rig | None = None,
        template: PathLike | None = None,
    ) -> None:
        self.template = template
        self.info, self.tmin, self.deadline = info, tmin, deadline
        self.families, self.permutations, self.seed = families, permutations, seed
        self.exclude, self.wavelet, self.rig = exclude, wavelet, rig

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : mne.Epochs, or array-like, shape (n_epochs, n_channels, n_times)
            Unfiltered epochs in volts, as ``epochs.get_data()`` gives them.
        y : array-like, shape (n_epochs,)
            Each epoch's label, of which there are two.

        Returns
        -------
        self
        """
        if np.ndim(y) != 1 or pandas.isna(np.asarray(y)).any():
            raise InputError("Give `y` as a 1-D array with a label for each epoch, and no NaN.")
        classes = np.unique(y)
        if len(classes) != 2:
            raise InputError(
                f"`y` has {len(classes)} different labels. Give two, for success and failure."
            )
        self._success = _success_among(classes)
        correct = np.asarray(y) == classes[self._success]
        model = calibrate(
            self._epochs(X),
            outcomes=correct,
            deadline=self.deadline,
            families=self.families,
            permutations=self.permutations,
            seed=self.seed,
            exclude=self.exclude,
            wavelet=self.wavelet,
            compare_deadlines=False,
            rig=self.rig,
            template=self.template,
        )
        if np.isnan(model.auc):
            raise InputError(model.explanation)
        self.classes_, self.model_, self._base_rate = classes, model, float(correct.mean())
        return self

    def predict_proba(self, X: Any) -> Floats:
        """Predict the probability of each class.

        An epoch whose prediction is withheld, such as for an artefact, gets the training trials'
        rate of success, because scikit-learn's scores do not accept NaN.

        Parameters
        ----------
        X : mne.Epochs, or array-like, shape (n_epochs, n_channels, n_times)
            Unfiltered epochs in volts.

        Returns
        -------
        ndarray, shape (n_epochs, 2)
            The columns follow ``classes_``.
        """
        check_is_fitted(self)
        success = self.model_.predict(self._epochs(X), rig=self.rig)
        if n_withheld := np.isnan(success).sum():
            note(f"{n_withheld} of {len(success)} withheld predictions were set to the base rate.")
        success = np.nan_to_num(success, nan=self._base_rate)
        columns = [1 - success, success]
        return np.column_stack(columns if self._success else columns[::-1])

    def predict(self, X: Any) -> NDArray[Any]:
        """Predict the more probable class.

        Parameters
        ----------
        X : mne.Epochs, or array-like, shape (n_epochs, n_channels, n_times)
            Unfiltered epochs in volts.

        Returns
        -------
        ndarray, shape (n_epochs,)
        """
        likelier = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likelier])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.classifier_tags.multi_class = False
        return tags

    def _epochs(self, X: Any) -> Any:
        if isinstance(X, mne.BaseEpochs):
            return X
        if isinstance(X, list | tuple) and X and isinstance(X[0], mne.BaseEpochs):
            return GivenEpochs.of(X)
        data = np.asarray(X, dtype=np.float64)
        if data.ndim != 3 or data.shape[1] != self.info["nchan"]:
            raise InputError(
                f"`X` has the shape {data.shape}. Give (epochs, channels, times), with the "
                f"{self.info['nchan']} channels of `info`."
            )
        return mne.EpochsArray(data, self.info, tmin=self.tmin, proj=False, verbose="error")


def _success_among(classes: NDArray[Any]) -> int:
    first, second = (outcome_of(str(label).strip()) for label in classes)
    if first and second and (first == "correct") == (second == "correct"):
        raise InputError(
            f"The labels {classes[0]} and {classes[1]} both mean "
            f"{'success' if first == 'correct' else 'failure'}. Give one for each."
        )
    # Among event codes such as 1 and 2, the 1 does not mean yes.
    if (first and second) or (isinstance(classes[0], str) and (first or second)):
        return 0 if first == "correct" or second not in (None, "correct") else 1
    note(
        f"The label {classes[1]} is taken to mean success, and {classes[0]} failure. If that is "
        "wrong, `model_` is reversed: use the labels correct and incorrect."
    )
    return 1
