"""A multichannel Wiener filter for eye artefacts (Somers et al. 2018)."""

import numpy as np
from scipy import linalg, ndimage

from wordloop_models.arrays import Floats

_LOUD = 5.0
_MARGIN_SECONDS = 0.15
_CLEARLY_ARTEFACT = 2.0


def eye_filter(eeg: Floats, forehead: list[int], rate: float) -> Floats:
    """A matrix that cleans (samples, electrodes) from the right; with no blinks, the identity."""
    front = eeg[:, forehead].mean(axis=1)
    loud = np.abs(front - np.median(front)) > _LOUD * 1.4826 * np.median(
        np.abs(front - np.median(front))
    )
    marked = ndimage.binary_dilation(loud, iterations=round(_MARGIN_SECONDS * rate))
    identity = np.eye(eeg.shape[1])
    if min(marked.sum(), (~marked).sum()) < 10 * len(identity):
        return identity
    during, between = np.cov(eeg[marked].T), np.cov(eeg[~marked].T)
    ratios, filters = linalg.eigh(during, between + 1e-9 * np.trace(between) * identity)
    shares = np.where(ratios > _CLEARLY_ARTEFACT, 1 - 1 / np.maximum(ratios, 1), 0.0)
    return np.asarray(identity - (filters * shares) @ np.linalg.inv(filters))
