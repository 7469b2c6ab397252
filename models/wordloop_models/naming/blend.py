"""Blends the model families, by how well each predicts trials that it was not fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from wordloop_models.arrays import Flags, Floats, Indices
from wordloop_models.naming.families import FAMILIES
from wordloop_models.naming.features import Scaler
from wordloop_models.naming.learners import log_evidence, soft_choice
from wordloop_models.naming.probit import fit_probit
from wordloop_models.naming.words import PRIORS, Covariate

_PRIOR_TRIALS = 20
"""How many of the patient's own trials a skill that was found in other patients is worth."""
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
    known_skills: Mapping[str, float] = field(default_factory=dict)
    """For a family that was learnt from other patients, its correlation with their outcomes."""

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
    inner_scores: Floats
    """Standardised, from the inner folds. They may guide a choice, and measure no performance."""

    def probits(self, trials: TrainingSet) -> tuple[Floats, Floats]:
        """The probits (labellings, trials), and the part that the EEG adds to the word."""
        added = self.weights @ self.scaler.apply(trials.rows).T - self.expected @ trials.words.T
        added += self.offset[:, np.newaxis]
        return added + self.word_weights @ trials.words.T, added


def fit_blend(trials: TrainingSet, correct: Flags) -> Blend:
    """Fit the trials to each of (labellings, trials). Every choice uses these trials alone."""
    alike = [own for name, own in trials.families.items() if FAMILIES[name].one_scale]
    scaler = Scaler.fit(trials.rows, alike)
    features = scaler.apply(trials.rows)
    centre = trials.words.mean(axis=0)
    # The families see only what the word does not explain, so that noticing which pictures are
    # hard earns them nothing.
    words = (trials.words - centre).astype(features.dtype)
    explained = np.linalg.pinv(words, 1e-5) @ features
    if trials.covariates:
        features -= words @ explained
    views = {name: np.ascontiguousarray(features[:, own]) for name, own in trials.families.items()}
    learners = {name: FAMILIES[name].learner for name in views}
    held_out = np.stack([learners[n].held_out(view, correct) for n, view in views.items()], axis=1)
    spread = np.maximum(held_out.std(axis=2), 1e-9)
    held_out /= spread[..., np.newaxis]
    shares = _shares(held_out, correct, trials)
    blended = np.einsum("lf,lfn->ln", shares, held_out)
    size = np.maximum(blended.std(axis=1, keepdims=True), 1e-9)
    offset, word_weights, slope = fit_outcomes(trials, correct, blended / size)
    gains = np.maximum(slope, _SMALLEST_SLOPE) / size * shares / spread
    weights = np.zeros((len(correct), features.shape[1]), features.dtype)
    for gain, (name, view) in zip(gains.T, views.items(), strict=True):
        family_weights, family_offset = learners[name].fit(view, correct)
        own = weights[:, trials.families[name]]
        np.multiply(family_weights, gain.astype(own.dtype)[:, np.newaxis], out=own)
        offset = offset + gain * family_offset
    expected = weights @ explained.T
    inner = (blended - blended.mean(axis=1, keepdims=True)) / size
    return Blend(scaler, weights, offset + expected @ centre, expected, word_weights, shares, inner)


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


def _shares(scores: Floats, correct: Flags, trials: TrainingSet) -> Floats:
    """Of families that describe one thing in rival ways, the likeliest prevails.

    Different things are separate evidence, so each is added by the variance that it explains.
    """
    n_trials = correct.shape[1]
    skill = _skill(scores, correct)
    evidence = np.sign(skill) * log_evidence(skill, n_trials)
    described = np.array([FAMILIES[name].describes for name in trials.families])
    known = {FAMILIES[name].describes: value for name, value in trials.known_skills.items()}
    shares = np.zeros_like(skill)
    for thing in np.unique(described):
        rivals = described == thing
        own = soft_choice(evidence[:, rivals])
        pooled = np.einsum("lf,lfn->ln", own, scores[:, rivals])[:, np.newaxis]
        together = _skill(pooled, correct)
        if thing in known:
            together += (known[thing] - together) * _PRIOR_TRIALS / (_PRIOR_TRIALS + n_trials)
        shares[:, rivals] = own * np.maximum(together, 1e-3) ** 2
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))
