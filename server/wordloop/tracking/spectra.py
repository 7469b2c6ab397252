"""The coherence of speech and EEG, split into its periodic and aperiodic parts."""

import warnings
from collections.abc import Sequence

import numpy as np

from wordloop.tracking.results import CoherenceResult
from wordloop_models.tracking.coherence import coherence
from wordloop_models.tracking.design import RegressionPart

_SPECTRAL_FIT = (1.0, 15.0)


def coherence_result(parts: Sequence[RegressionPart], rate: float) -> CoherenceResult:
    frequencies, by_electrode = coherence(parts, rate)
    spectrum = by_electrode.mean(axis=1)
    # fooof changes the warning filters as it loads, and announces its successor.
    with warnings.catch_warnings(record=True):
        from fooof import FOOOF

        fitted = FOOOF(peak_width_limits=(2, 12), max_n_peaks=2, verbose=False)
        fitted.fit(frequencies, spectrum, list(_SPECTRAL_FIT))
    offset, exponent = np.nan_to_num(fitted.aperiodic_params_)
    peaks = [
        dict(zip(("frequency", "height", "width"), peak, strict=True))
        for peak in fitted.peak_params_
    ]
    return CoherenceResult(
        frequencies=frequencies.tolist(),
        coherence=spectrum.tolist(),
        offset=offset,
        exponent=exponent,
        peaks=peaks,
        by_electrode=by_electrode,
    )
