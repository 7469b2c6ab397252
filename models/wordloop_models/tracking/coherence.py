"""Multitaper coherence between speech and the EEG."""

from collections.abc import Sequence

import numpy as np
from scipy.signal.windows import dpss

from wordloop_models.arrays import Floats
from wordloop_models.errors import ModelError
from wordloop_models.tracking.design import RegressionPart

SEGMENT_SECONDS = 4.0
SMOOTHING = 4.0
"""The full width of the spectral smoothing in Hz."""
FREQUENCIES = (1.0, 25.0)


def coherence(parts: Sequence[RegressionPart], rate: float) -> tuple[Floats, Floats]:
    """Frequencies, and the magnitude (frequencies, electrodes) with the first feature."""
    length, half_bandwidth = round(SEGMENT_SECONDS * rate), SEGMENT_SECONDS * SMOOTHING / 2
    tapers = dpss(length, half_bandwidth, int(2 * half_bandwidth) - 1)[..., np.newaxis]
    frequencies = np.arange(length // 2 + 1) * (rate / length)
    kept = (frequencies >= FREQUENCIES[0]) & (frequencies <= FREQUENCIES[1])
    segments = [
        np.column_stack([part.x[start : start + length, 0], part.y[start : start + length]])
        for part in parts
        for start in range(0, len(part.x) - length + 1, length)
    ]
    if not segments:
        raise ModelError(f"Coherence needs parts of {SEGMENT_SECONDS:g} s or more.")
    cross, power = (
        np.zeros((kept.sum(), segments[0].shape[1]), complex),
        np.zeros((kept.sum(), segments[0].shape[1])),
    )
    for segment in segments:
        spectra = np.fft.rfft(tapers * (segment - segment.mean(axis=0)), axis=1)[:, kept]
        cross += np.sum(spectra * spectra[..., :1].conj(), axis=0)
        power += np.sum(np.abs(spectra) ** 2, axis=0)
    found = np.abs(cross) / np.sqrt(power * power[:, :1] + 1e-300)
    return frequencies[kept].astype(np.float64), np.asarray(found[:, 1:])
