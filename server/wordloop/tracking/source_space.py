"""A TRF in source space, from EEG or MEG and a forward model.

Ridge and an inverse are both linear, so the sensors' TRF is fitted once and then projected.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from wordloop.errors import InputError
from wordloop.tracking.cleaning import band_passed, read_resampled, resampled
from wordloop.tracking.parts import StoryPart, shared_electrodes
from wordloop.tracking.preset import Analysis
from wordloop.tracking.speech import FeatureCache
from wordloop_acquisition.files import read_raw
from wordloop_models.arrays import Floats
from wordloop_models.tracking import estimation
from wordloop_models.tracking.design import RegressionPart

_MINIMUM_NORMS = {"mne": "MNE", "dspm": "dSPM", "sloreta": "sLORETA"}
_LAMBDA_SQUARED = 1 / 9
_LOADING = 0.05
_FEWEST_SENSORS = 16


@dataclass(frozen=True, eq=False)
class SourceResponse:
    estimate: Any
    """MNE's source estimate: a magnitude for each source and lag."""
    sensor_r: float
    p_value: float
    n_sensors: int
    peak_time: float
    peak_place: list[float]
    """Millimetres, in the head's frame."""


def read_forward(path: Path) -> Any:
    try:
        return mne.read_forward_solution(path, verbose="error")
    except Exception as error:  # MNE raises many kinds for a file of another sort
        raise InputError(
            f"{path} is not a forward model ({error}). Give one from mne.write_forward_solution."
        ) from None


def source_response(
    parts: list[StoryPart], features: FeatureCache, analysis: Analysis, forward: Any, inverse: str
) -> SourceResponse:
    shared_electrodes(parts)
    rate = min(parts[0].recording.layout.sfreq, analysis.rate)
    info, columns = _sensors(parts, forward, rate)
    eeg, problem = mne.pick_types(info, eeg=True), []
    passages = list(dict.fromkeys(part.speech.passage for part in parts))
    for part in parts:
        layout, heard = part.recording.layout, part.feature(features, analysis.feature)
        if missing := set(columns) - set(layout.names):
            raise InputError(f"{part.recording.path} lacks {', '.join(sorted(missing))}.")
        y = band_passed(read_resampled(part, columns, rate), analysis.band, rate)
        if len(eeg):
            y[:, eeg] = 1e-6 * (y[:, eeg] - y[:, eeg].mean(axis=1, keepdims=True))
        offset = part.offset_at(rate)
        x = band_passed(resampled(heard.values, heard.rate, rate), analysis.band, rate)[offset:]
        length, passage = min(len(x), len(y)), passages.index(part.speech.passage)
        problem.append(RegressionPart(x[:length, np.newaxis], y[:length], passage, offset))
    fitter = estimation.Fitter(problem, replace(analysis.method, estimator="ridge", basis=0), rate)
    fit = fitter.fit()
    nulls = [null.score for null in fitter.nulls(estimation.null_seeds(0, analysis.nulls))]
    evoked = mne.EvokedArray(fit.kernel[0].T, info, fit.lags[0] / rate, verbose="error")
    try:
        with mne.use_log_level("error"):
            estimate = _project(evoked, np.vstack([part.y for part in problem]), forward, inverse)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"The forward model does not suit this recording ({error}).") from None
    # A ridge kernel's first and last lags soak up slow activity beyond its range.
    inner = estimate.data * ((estimate.times >= 0) & (estimate.times <= estimate.times[-1] - 0.05))
    source, lag = np.unravel_index(inner.argmax(), inner.shape)
    return SourceResponse(
        estimate,
        fit.score,
        float(np.mean([score >= fit.score for score in (fit.score, *nulls)])),
        len(columns),
        float(estimate.times[lag]),
        (1000 * forward["source_rr"][source]).round(1).tolist(),
    )


def _sensors(parts: list[StoryPart], forward: Any, rate: float) -> tuple[Any, list[str]]:
    """Return the `mne.Info` and our names of the sensors in both the model and the recording."""
    recording, wanted = parts[0].recording, forward["info"]["ch_names"]
    layout, unused = recording.layout, set().union(*(part.excluded for part in parts))
    if mne.pick_types(forward["info"], meg=True).size and recording.path.is_file():
        info = read_raw(recording.path).info.copy()
    else:
        labels = layout.names
        if not set(labels) & set(wanted) and recording.path.suffix.lower() not in ("", ".xdf"):
            labels = read_raw(recording.path).ch_names
        info = mne.create_info(
            labels, rate, [{"eeg": "eeg"}.get(c.role, "misc") for c in layout.channels]
        )
    known = mne.pick_types(info, meg=True, eeg=True, ref_meg=False)
    picks = [i for i in known if info["ch_names"][i] in wanted and layout.names[i] not in unused]
    if len(picks) < _FEWEST_SENSORS:
        raise InputError(
            f"The forward model and {recording.path.name} share {len(picks)} good sensors; it "
            f"takes {_FEWEST_SENSORS}. The model's begin {', '.join(wanted[:3])}."
        )
    chosen = mne.pick_info(info, picks)
    blank = mne.io.RawArray(np.zeros((len(picks), round(layout.sfreq))), chosen, verbose="error")
    if "eeg" in blank:
        blank.set_eeg_reference(projection=True, verbose="error")
    return blank.resample(rate, verbose="error").info, [layout.names[i] for i in picks]


def _project(evoked: Any, signals: Floats, forward: Any, inverse: str) -> Any:
    """Use the signal's whole covariance as the noise covariance, since tracking is about 1%
    of it."""
    info = evoked.info
    covariance = mne.Covariance(
        np.cov(signals.T), info["ch_names"], [], info["projs"], len(signals)
    )
    noise = mne.cov.regularize(covariance, info)
    if inverse == "lcmv":
        # MEG is nearly blind to one of a source's three directions.
        filters = mne.beamformer.make_lcmv(
            info, forward, covariance, _LOADING, noise, rank=None, reduce_rank="eeg" not in evoked
        )
        return abs(mne.beamformer.apply_lcmv(evoked, filters))
    operator = mne.minimum_norm.make_inverse_operator(info, forward, noise)
    return abs(
        mne.minimum_norm.apply_inverse(evoked, operator, _LAMBDA_SQUARED, _MINIMUM_NORMS[inverse])
    )
