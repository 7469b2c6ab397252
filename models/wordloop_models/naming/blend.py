"""Blends the model families, by how well each predicts trials that it was not fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr

from wordloop_models.arrays import Flags, Floats, Indices
from wordloop_models.naming.families import FAMILIES, log_evidence, soft_choice
from wordloop_models.naming.features import Scaler
from wordloop_models.naming.probit import fit_probit
from wordloop_models.naming.words import PRIORS, Covariate

INNER_FOLDS = 8
_INTERCEPT_PRECISION, _SLOPE_PRECISION = 0.5, 4.0
"""The prior on the EEG's slope shrinks a fit that is good by luck."""
_SMALLEST_SLOPE = 0.01


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Scored trials in the order in which they happened."""

    rows: Floats
    families: Mapping[str, slice]
    correct: Flags
    sessions: Indices
    items: Indices
    """Trials of one word have the same number."""
    words: Floats
    """Shape (trials, covariates)."""
    covariates: Sequence[Covariate]

    @property
    def fewest(self) -> int:
        return min(int(self.correct.sum()), int((~self.correct).sum()))

    def take(self, trials: Indices | Flags | slice) -> Self:
        each_trial = ("rows", "correct", "sessions", "items", "words")
        return replace(self, **{name: getattr(self, name)[trials] for name in each_trial})

    def without_words(self) -> Self:
        return replace(self, words=self.words[:, :0], covariates=())


@dataclass(frozen=True, eq=False)
class Blend:
    """One fitted model for each labelling, which is the first axis of each array."""

    scaler: Scaler
    weights: Floats
    offset: Floats
    expected: Floats
    """For each covariate of the word, how much of the EEG's score it accounts for."""
    word_weights: Floats
    shares: Floats
    """For each family."""
    inner_auc: Floats
    """From the inner folds. It may guide a choice, and is no estimate of performance."""

    def probits(self, trials: TrainingSet) -> tuple[Floats, Floats]:
        """The probits (labellings, trials), and the part that the EEG adds to the word."""
        added = self.weights @ self.scaler.apply(trials.rows).T - self.expected @ trials.words.T
        added += self.offset[:, np.newaxis]
        return added + self.word_weights @ trials.words.T, added


def contiguous_folds(n_trials: int, n_folds: int) -> list[Indices]:
    return np.array_split(np.arange(n_trials), min(n_folds, n_trials))


def fit_blend(trials: TrainingSet, correct: Flags) -> Blend:
    """Fit the trials to each of (labellings, trials). Every choice uses these trials alone."""
    scaler = Scaler.fit(trials.rows)
    features, centre = scaler.apply(trials.rows), trials.words.mean(axis=0)
    # The families see only what the word does not explain, so that noticing which pictures are
    # hard earns them nothing.
    explained = np.linalg.pinv(trials.words - centre, 1e-6) @ features
    features -= (trials.words - centre) @ explained
    views = {name: np.ascontiguousarray(features[:, own]) for name, own in trials.families.items()}
    held_out = np.stack([_held_out_scores(*view, correct) for view in views.items()], axis=1)
    spread = np.maximum(held_out.std(axis=2), 1e-9)
    held_out /= spread[..., np.newaxis]
    shares = _shares(held_out, correct, np.array([name == "evoked" for name in views]))
    blended = np.einsum("lf,lfn->ln", shares, held_out)
    size = np.maximum(blended.std(axis=1, keepdims=True), 1e-9)
    offset, word_weights, slope = fit_outcomes(trials, correct, blended / size)
    gains = np.maximum(slope, _SMALLEST_SLOPE) / size * shares / spread
    weights = np.zeros((len(correct), features.shape[1]))
    for gain, (name, view) in zip(gains.T, views.items(), strict=True):
        family_weights, family_offset = FAMILIES[name](view, correct)
        weights[:, trials.families[name]] = gain[:, np.newaxis] * family_weights
        offset = offset + gain * family_offset
    expected, skill = weights @ explained.T, _skill(blended[:, np.newaxis], correct)[:, 0]
    separation = skill / np.sqrt(np.maximum((1 - skill**2) * correct.var(axis=1), 1e-9))
    inner_auc = ndtr(separation / np.sqrt(2))
    return Blend(
        scaler, weights, offset + expected @ centre, expected, word_weights, shares, inner_auc
    )


def fit_outcomes(
    trials: TrainingSet, correct: Flags, *scores: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each labelling: the intercept, the slopes of the word, and those of any EEG `scores`."""
    n_covariates = len(trials.covariates)
    columns = [np.ones(len(trials.words)), *trials.words.T, *scores]
    design = np.stack([np.broadcast_to(column, correct.shape) for column in columns], axis=-1)
    mean, spread = np.reshape([PRIORS[name] for name in trials.covariates], (-1, 2)).T
    precision = np.r_[_INTERCEPT_PRECISION, spread**-2, [_SLOPE_PRECISION] * len(scores)]
    fitted = fit_probit(design, correct, precision, np.r_[0, mean, [0] * len(scores)])
    return fitted[:, 0], fitted[:, 1 : 1 + n_covariates], fitted[:, 1 + n_covariates :]


def _skill(scores: Floats, correct: Flags) -> Floats:
    """The correlation of (labellings, families, trials) with the outcomes."""
    labels = correct - correct.mean(axis=1, keepdims=True)
    sizes = scores.std(axis=2) * labels.std(axis=1, keepdims=True) * correct.shape[1]
    return np.asarray(np.einsum("lfn,ln->lf", scores, labels) / np.maximum(sizes, 1e-9))


def _shares(scores: Floats, correct: Flags, is_evoked: Flags) -> Floats:
    """The families of band energy describe one thing in rival ways, so the likeliest prevails.

    The evoked response is separate evidence, so it is added to them by the variance it explains.
    """
    skill, groups = _skill(scores, correct), [g for g in (~is_evoked, is_evoked) if g.any()]
    evidence = np.sign(skill) * log_evidence(skill, correct.shape[1])
    shares = np.zeros_like(skill)
    for group in groups:
        own = soft_choice(evidence[:, group])
        pooled = np.einsum("lf,lfn->ln", own, scores[:, group])[:, np.newaxis]
        shares[:, group] = own * np.maximum(_skill(pooled, correct), 1e-3) ** 2
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


def _held_out_scores(family: str, features: Floats, correct: Flags) -> Floats:
    scores = np.empty(correct.shape)
    for fold in contiguous_folds(len(features), INNER_FOLDS):
        training = np.delete(features, fold, axis=0)
        # Left in, the training mean would push each fold's scores against its own outcomes.
        centre = training.mean(axis=0)
        training -= centre
        weights, offset = FAMILIES[family](training, np.delete(correct, fold, axis=1))
        scores[:, fold] = weights @ (features[fold] - centre).T + offset[:, np.newaxis]
    return scores
