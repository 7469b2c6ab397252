"""The ways to weigh standardised features.

Each takes features (trials, features) and many labellings of the same trials (labellings, trials),
so that a permutation test repeats every choice at little cost. Each returns weights
(labellings, features) and an offset for each labelling.
"""

import numpy as np

from wordloop_models.arrays import Flags, Floats
from wordloop_models.naming.probit import fit_probit

_RIDGE_PENALTY = 0.5
"""Per feature: the Gram matrix is divided by their number."""
_POOLING_TEMPER = 0.5
"""Neighbouring patches overlap, so their evidence is softened to let several share the weight."""


def _centred(correct: Flags) -> Floats:
    return np.asarray(correct - correct.mean(axis=1, keepdims=True))


def correlations(features: Floats, correct: Flags) -> Floats:
    """Shape (labellings, features)."""
    labels = _centred(correct)
    labels /= np.maximum(np.linalg.norm(labels, axis=1, keepdims=True), 1e-12)
    # Standard scores and logs lie near zero, so the sums need no centred copy to be precise.
    squares = np.einsum("nf,nf->f", features, features) - features.sum(axis=0) ** 2 / len(features)
    return np.asarray(labels @ features / np.sqrt(np.maximum(squares, 1e-12)))


def log_evidence(correlation: Floats, n_trials: int) -> Floats:
    """The log likelihood ratio of a linear fit against none."""
    return np.asarray(-0.5 * n_trials * np.log1p(-np.minimum(correlation**2, 0.999)))


def soft_choice(evidence: Floats) -> Floats:
    shares = np.exp(evidence - evidence.max(axis=-1, keepdims=True))
    return np.asarray(shares / shares.sum(axis=-1, keepdims=True))


def _median_where(values: Floats, chosen: Flags) -> Floats:
    ordered = np.sort(np.where(chosen, values, np.inf), axis=1)
    count, rows = chosen.sum(axis=1), np.arange(len(values))
    return np.where(count > 0, (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2, 0)


def single_ete(features: Floats, correct: Flags) -> tuple[Floats, Floats]:
    """The published model: twice the energy minus the two medians, in a probit with no
    intercept."""
    best = np.abs(correlations(features, correct)).argmax(axis=1)
    energy = features.T[best]
    medians = _median_where(energy, correct) + _median_where(energy, ~correct)
    scores = 2 * energy - medians[:, np.newaxis]
    coefficient = fit_probit(scores[..., np.newaxis], correct, precision=1.0)[:, 0]
    weights = np.zeros((len(correct), features.shape[1]))
    weights[np.arange(len(correct)), best] = 2 * coefficient
    return weights, -coefficient * medians


def pooled_patches(features: Floats, correct: Flags) -> tuple[Floats, Floats]:
    """An average of patches of neighbouring times and electrodes, by their evidence."""
    correlation = correlations(features, correct)
    shares = soft_choice(_POOLING_TEMPER * log_evidence(correlation, len(features)))
    return shares * correlation, np.zeros(len(correct))


def ridge(features: Floats, correct: Flags) -> tuple[Floats, Floats]:
    """Ridge regression on all of the features, solved over trials."""
    n_trials, n_features = features.shape
    gram = features @ features.T / n_features + _RIDGE_PENALTY * np.eye(n_trials)
    dual = np.linalg.solve(gram, _centred(correct).T)
    return dual.T @ features / n_features, np.zeros(len(correct))


ETE_FAMILIES = {"single ETE": single_ete, "pooled": pooled_patches, "whole head": ridge}
FAMILIES = ETE_FAMILIES | {"whitened power": ridge, "evoked": ridge}
