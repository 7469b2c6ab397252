"""The ways to weigh standardised features.

Each takes features (trials, features) and many labellings of the same trials (labellings, trials),
so that a permutation test repeats every choice at little cost.
"""

from abc import ABC, abstractmethod

import numpy as np

from wordloop_models.arrays import Flags, Floats, Indices
from wordloop_models.naming.probit import fit_probit

INNER_FOLDS = 8
_RIDGE_PENALTY = 0.5
"""Per feature: the Gram matrix is divided by their number."""


def contiguous_folds(n_trials: int, n_folds: int) -> list[Indices]:
    return np.array_split(np.arange(n_trials), min(n_folds, n_trials))


def _centred(correct: Flags) -> Floats:
    return np.asarray(correct - correct.mean(axis=1, keepdims=True))


def correlations(features: Floats, correct: Flags) -> Floats:
    """Shape (labellings, features)."""
    labels = _centred(correct)
    labels /= np.maximum(np.linalg.norm(labels, axis=1, keepdims=True), 1e-12)
    # Standard scores and logs lie near zero, so the sums need no centred copy to be precise.
    squares = np.einsum("nf,nf->f", features, features) - features.sum(axis=0) ** 2 / len(features)
    return np.asarray(
        labels.astype(features.dtype) @ features / np.sqrt(np.maximum(squares, 1e-12))
    )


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


class Learner(ABC):
    @abstractmethod
    def fit(self, features: Floats, correct: Flags) -> tuple[Floats, Floats]:
        """Weights (labellings, features), and an offset for each labelling."""

    def held_out(self, features: Floats, correct: Flags) -> Floats:
        """Each trial's score from a fit without its fold, as (labellings, trials)."""
        scores = np.empty(correct.shape)
        for fold in contiguous_folds(len(features), INNER_FOLDS):
            training = np.delete(features, fold, axis=0)
            # Left in, the training mean would push each fold's scores against its own outcomes.
            centre = training.mean(axis=0)
            training -= centre
            weights, offset = self.fit(training, np.delete(correct, fold, axis=1))
            scores[:, fold] = weights @ (features[fold] - centre).T + offset[:, np.newaxis]
        return scores


class BestOne(Learner):
    """The published model: twice the best feature less its two medians, in a probit."""

    def fit(self, features: Floats, correct: Flags) -> tuple[Floats, Floats]:
        best = np.abs(correlations(features, correct)).argmax(axis=1)
        energy = features.T[best]
        medians = _median_where(energy, correct) + _median_where(energy, ~correct)
        scores = 2 * energy - medians[:, np.newaxis]
        coefficient = fit_probit(scores[..., np.newaxis], correct, precision=1.0)[:, 0]
        weights = np.zeros((len(correct), features.shape[1]), features.dtype)
        weights[np.arange(len(correct)), best] = 2 * coefficient
        return weights, -coefficient * medians


class ByEvidence(Learner):
    """An average of the features, each by its correlation and its likelihood ratio."""

    def __init__(self, temper: float) -> None:
        """Neighbouring features overlap, so a power under 1 lets several share the weight."""
        self._temper = temper

    def fit(self, features: Floats, correct: Flags) -> tuple[Floats, Floats]:
        # `soft_choice` of `log_evidence`, in place: this is most of a calibration's time.
        weights = correlations(features, correct)
        shares = np.square(weights)
        np.subtract(1.001, shares, out=shares)
        np.log(shares, out=shares)
        shares -= shares.min(axis=1, keepdims=True)
        shares *= -0.5 * len(features) * self._temper
        np.exp(np.maximum(shares, -30, out=shares), out=shares)  # tinier numbers are slow
        weights *= shares
        weights /= shares.sum(axis=1, keepdims=True)
        return weights, np.zeros(len(correct))


class Ridge(Learner):
    """Ridge regression on all of the features, solved over trials."""

    def fit(self, features: Floats, correct: Flags) -> tuple[Floats, Floats]:
        dual = self._dual(features @ features.T / features.shape[1], correct) / features.shape[1]
        return dual.astype(features.dtype) @ features, np.zeros(len(correct))

    def held_out(self, features: Floats, correct: Flags) -> Floats:
        """The same as refitting, from the trials' products alone."""
        gram = (features @ features.T).astype(np.float64) / features.shape[1]
        scores = np.empty(correct.shape)
        for fold in contiguous_folds(len(features), INNER_FOLDS):
            training = np.delete(np.arange(len(features)), fold)
            centred = gram[training] - gram[training].mean(axis=0)
            centred -= centred[:, training].mean(axis=1, keepdims=True)
            scores[:, fold] = (
                self._dual(centred[:, training], correct[:, training]) @ centred[:, fold]
            )
        return scores

    @staticmethod
    def _dual(gram: Floats, correct: Flags) -> Floats:
        penalised = gram + _RIDGE_PENALTY * np.eye(len(gram))
        return np.asarray(np.linalg.solve(penalised, _centred(correct).T).T)


class AsGiven(Learner):
    """For a score that was learnt from other people."""

    def fit(self, features: Floats, correct: Flags) -> tuple[Floats, Floats]:
        return np.ones((len(correct), features.shape[1]), features.dtype), np.zeros(len(correct))
