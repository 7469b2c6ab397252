"""Cross-validates the naming model, and tests its held-out AUC by permutation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from scipy.special import log_ndtr, ndtr

from wordloop_models.arrays import Flags, Floats, Indices
from wordloop_models.naming import metrics
from wordloop_models.naming.blend import (
    TrainingSet,
    fit_blend,
    fit_outcomes,
)
from wordloop_models.naming.learners import contiguous_folds
from wordloop_models.naming.metrics import Classification, Discrimination, ReliabilityBin

OUTER_FOLDS = 10
SHUFFLE_BLOCK = 8
"""Outcomes are shuffled within blocks of about this many trials, which preserves fatigue."""
FEWEST_TO_FIT = 3
"""The fewest trials of each outcome that a model can be fitted to."""
AUC_GIVEN_UP = 0.03
"""An earlier deadline is chosen if the trials show that it costs no more than this."""
_Z_SHOWN = 1.645
_Z_REAL = 3.0
"""An earlier deadline must also predict by itself, since noise is as good early as late."""
FEWEST_MIXED_WORDS = 15
_BATCH = 256

Progress = Callable[[float], None]
"""A callback that is given the share of the work that is done."""
Candidates = Sequence[TrainingSet]
"""The same trials, read up to each of the deadlines to choose from. The earliest comes first."""


def no_progress(done: float) -> None:
    """A `Progress` that does nothing."""


@dataclass(frozen=True)
class WordValidation:
    """Held-out AUCs that tell the EEG from the word."""

    word_alone: Discrimination
    eeg_alone: Discrimination
    added: Discrimination
    """Of the part of the EEG that the word does not explain. 0.5 means that it adds nothing."""
    same_word: Discrimination | None
    """Of that part, between a success and a failure on one word, if enough words had both."""
    same_word_p: float | None


@dataclass(frozen=True)
class Validation:
    held_out: Discrimination
    """Of the whole prediction: from the EEG, and from the word where the trials have words."""
    p_value: float
    """For the EEG. Where the trials have words, it is for what the EEG adds to them."""
    n_permutations: int
    classification: Classification
    """With the training trials' success rate as the threshold."""
    brier: float
    reliability: list[ReliabilityBin]
    forward: Discrimination | None
    """Of the EEG's part, with each later session predicted from the earlier ones alone."""
    majority_accuracy: float
    majority_brier: float
    item_auc: float | None
    """From the word alone, or None if nothing is known of the words."""
    roc: list[tuple[float, float]] = field(default_factory=list)
    """1 - specificity and sensitivity. Its area is the held-out AUC."""
    words: WordValidation | None = None

    @property
    def of_eeg(self) -> Discrimination:
        return self.words.added if self.words else self.held_out


def _outer_folds(trials: TrainingSet) -> list[Indices]:
    n_trials = len(trials.correct)
    return contiguous_folds(n_trials, min(OUTER_FOLDS, max(2, n_trials // 6)))


def _comparable_runs(trials: TrainingSet) -> list[Indices]:
    """Trials of one fold and one session: they share a model, and are close in time."""
    return [
        run
        for fold in _outer_folds(trials)
        for run in np.split(fold, np.flatnonzero(np.diff(trials.sessions[fold])) + 1)
    ]


def shuffle_within_blocks(trials: TrainingSet, count: int, rng: np.random.Generator) -> Flags:
    """Outcomes (count, trials), never moved across a block, a fold or a session.

    Each arrangement is as likely as the words make it (a conditional permutation test), so that
    hard words still fail more often.
    """
    slopes = fit_outcomes(trials, trials.correct[np.newaxis])
    probits = slopes[0] + trials.words @ slopes[1][0]
    log_odds = log_ndtr(probits) - log_ndtr(-probits)
    shuffled = np.zeros((count, len(probits)), bool)
    for run in _comparable_runs(trials):
        for block in np.array_split(run, max(1, round(len(run) / SHUFFLE_BLOCK))):
            ways = np.array(list(combinations(block, trials.correct[block].sum())), np.intp)
            likelihood = np.exp(log_odds[ways].sum(axis=1) - log_odds[ways].sum(axis=1).max())
            drawn = ways[rng.choice(len(ways), count, p=likelihood / likelihood.sum())]
            np.put_along_axis(shuffled, drawn, True, axis=1)
    return shuffled


def choose_deadline(scores: Sequence[Floats], labellings: Flags) -> Indices:
    """For each labelling, the first candidate that is shown to be nearly as good as all later ones.

    `scores` are each candidate's inner scores. Few trials can show little, so they keep the last.
    """
    labels = labellings - labellings.mean(axis=1, keepdims=True)
    balance = np.maximum(labels.var(axis=1), 1e-9)
    labels /= np.sqrt(balance)[:, np.newaxis]
    each = np.array(scores)
    skill = np.mean(each * labels, axis=2)
    # Each trial's influence on a correlation, whose spread gives the error of a difference.
    influence = each * labels - skill[..., np.newaxis] / 2 * (each**2 + labels**2)

    def auc_of(correlation: Floats) -> Floats:
        unexplained = np.maximum(1 - correlation**2, 1e-9)
        return np.asarray(ndtr(correlation / np.sqrt(2 * unexplained * balance)))

    good_enough = skill * math.sqrt(labels.shape[1]) > _Z_REAL
    good_enough[-1] = True
    for early, late in combinations(range(len(each)), 2):
        error = np.std(influence[early] - influence[late], axis=1) / math.sqrt(labels.shape[1])
        at_least = auc_of(skill[early] - _Z_SHOWN * error)
        good_enough[early] &= at_least >= auc_of(skill[late]) - AUC_GIVEN_UP
    return np.asarray(good_enough.argmax(axis=0))


def _predict(candidates: Candidates, labellings: Flags, training: Indices, test: Indices) -> Floats:
    """Shape (2, labellings, trials): the probits, and the part that the EEG adds to the word."""
    probits, inner_scores = [], []
    for each in candidates:
        blend = fit_blend(each.take(training), labellings[:, training])
        probits.append(blend.probits(each.take(test)))
        inner_scores.append(blend.inner_scores)
    chosen = choose_deadline(inner_scores, labellings[:, training])
    return np.asarray(np.array(probits)[chosen, :, np.arange(len(labellings))].swapaxes(0, 1))


def cross_validate(
    candidates: Candidates, labellings: Flags, progress: Progress = no_progress
) -> Floats:
    """Held-out probits and the EEG's part of them, with every choice made again in each fold."""
    folds, probits = _outer_folds(candidates[0]), np.empty((2, *labellings.shape))
    for number, fold in enumerate(folds):
        training = np.delete(np.arange(labellings.shape[1]), fold)
        for first in range(0, len(labellings), _BATCH):
            batch = slice(first, first + _BATCH)
            probits[:, batch, fold] = _predict(candidates, labellings[batch], training, fold)
        progress((number + 1) / len(folds))
    return probits


def held_out_auc(candidates: Candidates, widening: float = 1.0) -> Discrimination:
    trials = candidates[0]
    probits = cross_validate(candidates, trials.correct[np.newaxis])[0, 0]
    return Discrimination.of(probits, trials.correct, _comparable_runs(trials), widening)


def learning_curve(candidates: Candidates) -> list[Discrimination]:
    """The held-out AUC as it would have been after the first quarter, half and three quarters."""
    ends = (len(candidates[0].correct) * quarters // 4 for quarters in (1, 2, 3))
    shorter = ([each.take(slice(end)) for each in candidates] for end in ends)
    return [held_out_auc(early) for early in shorter if early[0].fewest >= FEWEST_TO_FIT]


def validate(
    candidates: Candidates, n_permutations: int, seed: int, progress: Progress = no_progress
) -> Validation:
    trials = candidates[0]
    correct, runs = trials.correct, _comparable_runs(trials)
    shuffled = shuffle_within_blocks(trials, n_permutations, np.random.default_rng(seed))
    labellings = np.vstack([correct, shuffled])
    (probits, *_), added = cross_validate(candidates, labellings, progress)
    aucs, chances = metrics.auc_within(added, labellings, runs), ndtr(probits)
    success_rate = np.empty(len(correct))
    for fold in _outer_folds(trials):
        success_rate[fold] = np.delete(correct, fold).mean()
    # Folds share training trials, so the AUC varies more than the formula for a fixed model says.
    spread = float(aucs[1:].std()) if n_permutations else 0.0
    widening = max(1.0, spread / metrics.auc_standard_error(0.5, correct, runs))
    words = _against_words(candidates, added[0], widening) if trials.covariates else None
    return Validation(
        held_out=Discrimination.of(probits, correct, runs, widening),
        p_value=float(np.mean(aucs >= aucs[0])),
        n_permutations=n_permutations,
        classification=Classification.of(chances >= success_rate, correct),
        brier=metrics.brier_score(chances, correct),
        reliability=metrics.reliability(chances, correct),
        forward=_forward_in_time(candidates),
        majority_accuracy=float(max(correct.mean(), 1 - correct.mean())),
        majority_brier=metrics.brier_score(success_rate, correct),
        item_auc=words.word_alone.auc if words else None,
        roc=metrics.roc_within(probits, correct, runs),
        words=words,
    )


def _against_words(candidates: Candidates, added: Floats, widening: float) -> WordValidation:
    trials = candidates[0]
    correct, runs, by_word = trials.correct, _comparable_runs(trials), np.empty(len(added))
    for fold in _outer_folds(trials):
        training = trials.take(np.delete(np.arange(len(correct)), fold))
        by_word[fold] = (
            trials.words[fold] @ fit_outcomes(training, training.correct[np.newaxis])[1][0]
        )
    # No covariate knows a word fully, so the EEG might still be recognising the hard pictures.
    repeats = (np.flatnonzero(trials.items == item) for item in np.unique(trials.items))
    mixed = [own for own in repeats if len(set(correct[own])) == 2]
    same_word = same_word_p = None
    if len(mixed) >= FEWEST_MIXED_WORDS:
        same_word = Discrimination.of(added, correct, mixed)
        z = (same_word.auc - 0.5) / metrics.auc_standard_error(0.5, correct, mixed)
        same_word_p = 0.5 * math.erfc(z / math.sqrt(2))
    return WordValidation(
        word_alone=Discrimination.of(by_word, correct, runs),
        eeg_alone=held_out_auc([each.without_words() for each in candidates], widening),
        added=Discrimination.of(added, correct, runs, widening),
        same_word=same_word,
        same_word_p=same_word_p,
    )


def _forward_in_time(candidates: Candidates) -> Discrimination | None:
    trials, tested = candidates[0], []
    added = np.zeros(len(trials.correct))
    for session in np.unique(trials.sessions)[1:]:
        earlier = np.flatnonzero(trials.sessions < session)
        own = np.flatnonzero(trials.sessions == session)
        if trials.take(own).fewest and trials.take(earlier).fewest >= FEWEST_TO_FIT:
            added[own] = _predict(candidates, trials.correct[np.newaxis], earlier, own)[1, 0]
            tested.append(own)
    return Discrimination.of(added, trials.correct, tested) if tested else None
