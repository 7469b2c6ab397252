"""The peaks of TRFs: in field power, or with a sign at fronto-central electrodes."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from wordloop.tracking.preset import FeatureModel, Polarity
from wordloop.tracking.results import ModelResult, PeakResult
from wordloop_models.arrays import Floats
from wordloop_models.tracking import inference
from wordloop_models.tracking.sequential import SIGNIFICANCE

_FRONTO_CENTRAL = ("F1", "Fz", "F2", "FC1", "FCz", "FC2", "C1", "Cz", "C2")
_SIGNS: dict[Polarity, int] = {"positive": 1, "negative": -1}
NO_POLARITY = "No fronto-central electrode is named, so peaks of either sign count. Give --cap."


def frontal_mean(kernel: Floats, electrodes: Sequence[str]) -> Floats | None:
    """Over the last axis. Auditory responses are largest there, and named by their sign there."""
    chosen = np.isin(electrodes, _FRONTO_CENTRAL)
    return np.asarray(kernel[..., chosen].mean(axis=-1)) if chosen.any() else None


def peak_curve(kernel: Floats, electrodes: Sequence[str], polarity: Polarity | None) -> Floats:
    """The curve whose highest point in a window is the peak."""
    frontal = frontal_mean(kernel, electrodes)
    if polarity is None or frontal is None:
        return inference.field_power(kernel)
    return _SIGNS[polarity] * frontal


def add_peaks(models: Sequence[FeatureModel], results: Sequence[ModelResult]) -> None:
    """All of the models' peaks are one family of tests."""
    sought, amplitudes, nulls = [], [], []
    for model, result in zip(models, results, strict=True):
        for feature, window, wanted in model.windows():
            index = model.features.index(feature)
            polarity = wanted if result.null_frontal is not None else None
            curve = peak_curve(result.kernel[index], list(result.r_by_electrode), polarity)
            by_chance = _SIGNS[polarity] * result.null_frontal if polarity else result.null_power
            peak = inference.find_peak(curve, by_chance[:, index], result.times, window)
            sought.append(
                (
                    result,
                    {"feature": feature, "window": window, "polarity": polarity} | asdict(peak),
                )
            )
            amplitudes.append(peak.amplitude)
            nulls.append(by_chance[:, index, inference.within(result.times, window)].max(axis=1))
    if not sought:
        return
    p_values = inference.family_p_values(np.array(amplitudes), np.array(nulls))
    for (result, found), p in zip(sought, p_values, strict=True):
        result.peaks.append(PeakResult(**found, p_value=p, significant=bool(p <= SIGNIFICANCE)))
