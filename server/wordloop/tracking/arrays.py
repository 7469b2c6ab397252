"""Ridge regression and boosting on plain arrays."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from wordloop.calls import input_errors
from wordloop.errors import InputError
from wordloop.notes import note
from wordloop_models.arrays import Floats
from wordloop_models.tracking.design import RegressionPart, lagged
from wordloop_models.tracking.estimation import Fitter, Method, null_seeds
from wordloop_models.tracking.inference import family_p_values

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_LONGEST_LAG, _MANY_LAGS = 10, 640
"""Seconds and samples. A slow signal, such as the pupil's size, may pass one of these."""
_MOST_WEIGHTS = 20_000


class Trf:
    """A temporal response function with its held-out accuracy, from `ridge` or `boosting`.

    Attributes
    ----------
    weights : ndarray, shape (n_features, n_lags, n_outputs)
        The mean over the folds, in units of `y` for one unit of `x`.
    times : ndarray, shape (n_lags,)
        The lags in seconds.
    r : ndarray, shape (n_outputs,)
        Pearson's r on held-out data, averaged over the folds. No fold helped to choose its own
        penalty or stopping point.
    p_value : ndarray, shape (n_outputs,)
        Against the fits to mismatched `x`, corrected over the outputs. NaN without `nulls`.
    """

    def __init__(
        self, parts: Sequence[RegressionPart], method: Method, rate: float, nulls: int, seed: int
    ) -> None:
        fitter = Fitter(parts, method, rate)
        fit, self._estimator, self._rate = fitter.fit(), method.estimator, rate
        self._lags, self._means = fit.lags, (fitter.x_mean, fitter.y_mean)
        self.weights, self.times, self.r = fit.kernel, fit.lags / rate, fit.r
        self.p_value = np.full(len(fit.r), np.nan)
        if nulls:
            by_chance = np.array([null.r for null in fitter.nulls(null_seeds(seed, nulls))])
            self.p_value = family_p_values(fit.r, by_chance.T)

    def __repr__(self) -> str:
        n_features, _, n_outputs = self.weights.shape
        return (
            f"<Trf | {self._estimator}, {n_features} × {n_outputs} (features × outputs), lags "
            f"{self.times[0]:.3g} to {self.times[-1]:.3g} s, mean held-out r {self.r.mean():.3f}>"
        )

    def predict(self, x: Any) -> Any:
        """Predict `y` from new predictors.

        Parameters
        ----------
        x : array-like, shape (n_samples,) or (n_samples, n_features), or a list of such arrays
            In the units and at the rate of the fit.

        Returns
        -------
        ndarray, shape (n_samples, n_outputs), or a list of such arrays
        """
        trials, (x_mean, y_mean) = _trials(x, "x"), self._means
        if trials[0].shape[1] != len(x_mean):
            raise InputError(
                f"`x` has {trials[0].shape[1]} features, and the fit had {len(x_mean)}."
            )
        weights = self.weights.reshape(-1, len(y_mean))
        predicted = [lagged(trial - x_mean, self._lags) @ weights + y_mean for trial in trials]
        return predicted if _holds_trials(x) else predicted[0]

    def to_evoked(self, info: Any, feature: int = 0) -> Any:
        """Return one feature's TRF as an evoked response.

        Parameters
        ----------
        info : mne.Info
            One channel for each output, at the rate of the fit.
        feature : int
            The column of `x`.

        Returns
        -------
        mne.Evoked
            Shape (n_outputs, n_lags), in the units of `weights`.
        """
        import mne

        if info["nchan"] != len(self.r) or not np.isclose(info["sfreq"], self._rate):
            raise InputError(
                f"`info` has {info['nchan']} channels at {info['sfreq']:g} Hz, and the fit "
                f"{len(self.r)} outputs at {self._rate:g} Hz."
            )
        return mne.EvokedArray(self.weights[feature].T, info, self.times[0], verbose="error")

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return a row for each weight.

        Returns
        -------
        pandas.DataFrame
            The columns are ``feature`` and ``output`` (counted from 0), ``time`` (seconds) and
            ``weight``.
        """
        import pandas

        feature, lag, output = np.indices(self.weights.shape).reshape(3, -1)
        return pandas.DataFrame(
            {
                "feature": feature,
                "output": output,
                "time": self.times[lag],
                "weight": self.weights.ravel(),
            }
        )

    def plot(self, *, show: bool = True) -> "Figure":
        """Plot the weights against the lag, with a panel for each feature or each output.

        Parameters
        ----------
        show : bool
            Whether to open the figure in a window, where Matplotlib has one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from wordloop.figures import MAIN, panels, presented

        by_feature = len(self.weights) <= len(self.r)
        curves = self.weights if by_feature else self.weights.transpose(2, 1, 0)
        figure, grid = panels(len(curves), 3)
        for number, (axes, own) in enumerate(zip(grid, curves, strict=True)):
            axes.plot(1000 * self.times, own, color=MAIN, linewidth=0.6)
            title = f"{'Feature' if by_feature else 'Output'} {number}"
            axes.set(title=title, xlabel="Lag (ms)", ylabel="Weight")
        return presented(figure, show=show)


@input_errors()
def ridge(
    x: Any,
    y: Any,
    rate: float,
    tmin: float = -0.1,
    tmax: float = 0.5,
    *,
    n_folds: int | None = None,
    nulls: int = 0,
    seed: int = 0,
) -> Trf:
    """Fit a TRF by ridge regression, with the penalty chosen by nested cross-validation.

    Parameters
    ----------
    x : array-like, shape (n_samples,) or (n_samples, n_features), or a list of such arrays
        The predictors, such as the speech envelope. A list holds one array for each trial.
    y : array-like, shape (n_samples,) or (n_samples, n_outputs), or a list of such arrays
        What is predicted, such as filtered EEG. Samples run along the first axis, so transpose
        MNE's arrays. For a backward model, swap `x` and `y` and give negative lags.
    rate : float
        The sampling rate of both, in Hz.
    tmin, tmax : float
        The first and last lag in seconds. At a positive lag, `y` follows `x`.
    n_folds : int, optional
        The number of contiguous folds, 3 or more. By default each of 4 to 12 different trials is
        a fold, and otherwise there are 10. Trials with the same `x` are split at the same places,
        so that a repeated stimulus is never in both the training and the test data.
    nulls : int
        The number of fits to mismatched `x`, for `Trf.p_value`.
    seed : int
        Seeds the mismatches.

    Returns
    -------
    Trf
    """
    return _fit(x, y, rate, Method("ridge", (tmin, tmax), n_folds), nulls, seed)


@input_errors()
def boosting(
    x: Any,
    y: Any,
    rate: float,
    tmin: float = -0.1,
    tmax: float = 0.5,
    *,
    error: Literal["l1", "l2"] = "l2",
    basis: float = 0.05,
    n_folds: int | None = None,
    nulls: int = 0,
    seed: int = 0,
) -> Trf:
    """Fit a sparse TRF by boosting, which is coordinate descent with early stopping.

    Parameters
    ----------
    x : array-like, shape (n_samples,) or (n_samples, n_features), or a list of such arrays
        The predictors, such as the speech envelope. A list holds one array for each trial.
    y : array-like, shape (n_samples,) or (n_samples, n_outputs), or a list of such arrays
        What is predicted, such as filtered EEG. Samples run along the first axis, so transpose
        MNE's arrays. For a backward model, swap `x` and `y` and give negative lags.
    rate : float
        The sampling rate of both, in Hz.
    tmin, tmax : float
        The first and last lag in seconds. At a positive lag, `y` follows `x`.
    error : {"l1", "l2"}
        Whether to minimise the absolute or the squared error.
    basis : float
        The length in seconds of the Hamming window that the TRF is built from, or 0 for none.
    n_folds : int, optional
        The number of contiguous folds, 3 or more. By default each of 4 to 12 different trials is
        a fold, and otherwise there are 10. Trials with the same `x` are split at the same places,
        so that a repeated stimulus is never in both the training and the test data.
    nulls : int
        The number of fits to mismatched `x`, for `Trf.p_value`.
    seed : int
        Seeds the mismatches.

    Returns
    -------
    Trf
    """
    if error not in ("l1", "l2") or not 0 <= basis < np.inf:
        raise InputError('`error` is "l1" or "l2", and `basis` is a length in seconds.')
    method = Method("boosting l1" if error == "l1" else "boosting l2", (tmin, tmax), n_folds, basis)
    return _fit(x, y, rate, method, nulls, seed)


def _fit(x: Any, y: Any, rate: float, method: Method, nulls: int, seed: int) -> Trf:
    xs, ys = _trials(x, "x"), _trials(y, "y")
    if (lengths := [*map(len, xs)]) != [*map(len, ys)]:
        raise InputError(
            f"The trials of `x` have {lengths} samples and those of `y` {[*map(len, ys)]}. "
            "Give both at one rate, and crop them to the same length."
        )
    first, last = method.lags
    if (furthest := max(abs(first), abs(last))) >= _LONGEST_LAG and furthest * rate > _MANY_LAGS:
        raise InputError(
            f"`tmin` and `tmax` are in seconds, and {first:g} to {last:g} look like milliseconds. "
            f"For those, give tmin={first / 1000:g} and tmax={last / 1000:g}."
        )
    if not 0 < rate < np.inf or not 0 <= (last - first) * rate < max(lengths) / 2:
        raise InputError(
            "`rate` is in Hz, and `tmin` and `tmax` are in seconds. The lags must rise, and span "
            "less than half of a trial."
        )
    n_weights = round((last - first) * rate) * xs[0].shape[1]
    if method.estimator == "ridge" and n_weights > _MOST_WEIGHTS:
        raise InputError(
            f"These lags and features make {n_weights:,} weights for each output, and ridge takes "
            f"{_MOST_WEIGHTS:,} at most. Resample both to a lower rate, such as 64 or 128 Hz."
        )
    if nulls < 0 or seed < 0 or (method.n_folds is not None and method.n_folds < 3):
        raise InputError("`n_folds` is 3 or more, and `nulls` and `seed` must not be negative.")
    _note_constant_columns(xs, "x", "it predicts nothing")
    _note_constant_columns(ys, "y", "its r is 0 and lowers the mean")
    passages = [next(n for n, other in enumerate(xs) if np.array_equal(own, other)) for own in xs]
    parts = [RegressionPart(*trial) for trial in zip(xs, ys, passages, strict=True)]
    return Trf(parts, method, rate, nulls, seed)


def _note_constant_columns(trials: list[Floats], name: str, consequence: str) -> None:
    varies = np.any([np.ptp(trial, axis=0) > 0 for trial in trials], axis=0)
    if not varies.any():
        raise InputError(f"`{name}` never changes, so no TRF can be fitted.")
    for column in np.flatnonzero(~varies):
        note(f"Column {column} of `{name}` never changes within a trial, so {consequence}.")


def _holds_trials(given: Any) -> bool:
    if isinstance(given, list | tuple):
        return bool(given) and np.ndim(given[0]) > 0
    if isinstance(given, np.ndarray) and given.dtype.kind == "O" and given.ndim == 1:
        return _holds_trials(list(given))  # a cell array from MATLAB
    return getattr(given, "ndim", 0) == 3


def _as_numbers(given: Any, name: str) -> Floats:
    """Masked samples become NaN, so that they are not taken for data."""
    if hasattr(given, "get_data") or np.iscomplexobj(given):
        raise InputError(
            f"`{name}` is complex, or is an MNE object. Give an array of real numbers, such as "
            "raw.get_data(picks='eeg').T."
        )
    try:
        return np.asarray(np.ma.filled(np.ma.asarray(given, dtype=np.float64), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"`{name}` is not an array of numbers ({error}).") from None


def _trials(given: Any, name: str) -> list[Floats]:
    trials = []
    for each in given if _holds_trials(given) else [given]:
        trial = _as_numbers(each, name)
        trial = trial[:, np.newaxis] if trial.ndim == 1 else trial
        if trial.ndim != 2 or not 0 < trial.shape[1] < len(trial):
            raise InputError(
                f"A trial of `{name}` has the shape {trial.shape}. Give (samples, columns): "
                "MNE's arrays need transposing."
            )
        if not np.isfinite(trial).all():
            raise InputError(f"`{name}` holds NaN or infinity. Cut those stretches out.")
        trials.append(trial)
    if len({trial.shape[1] for trial in trials}) > 1:
        raise InputError(f"The trials of `{name}` differ in their number of columns.")
    return trials
