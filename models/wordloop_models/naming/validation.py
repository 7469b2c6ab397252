"""Cross-validates the naming model, and tests its held-out AUC by permutation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr

from wordloop_models.arrays import Flags, Floats, Indices
from wordloop_models.naming import metrics
from wordloop_models.naming.blend import contiguous_folds, fit_blend
from wordloop_models.naming.metrics import Classification, Discrimination, ReliabilityBin

OUTER_FOLDS = 10
SHUFFLE_BLOCK = 8
"""Outcomes are shuffled within blocks of about this many trials, which preserves fatigue."""
FEWEST_TO_FIT = 3
"""The fewest trials of each outcome that a model can be fitted to."""
_BATCH = 256

Progress = Callable[[float], None]
"""A callback that is given the share of the work that is done."""


def no_progress(done: float) -> None:
    """A `Progress` that does nothing."""


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Scored trials in the order in which they happened."""

    rows: Floats
    correct: Flags
    sessions: Indices
    items: Sequence[str | None]
    families: Sequence[slice]

    @property
    def fewest(self) -> int:
        return min(int(self.correct.sum()), int((~self.correct).sum()))


@dataclass(frozen=True)
class Validation:
    held_out: Discrimination
    p_value: float
    n_permutations: int
    classification: Classification
    """With the training trials' success rate as the threshold."""
    brier: float
    reliability: list[ReliabilityBin]
    forward: Discrimination | None
    """Each later session, predicted from the earlier ones alone."""
    majority_accuracy: float
    majority_brier: float
    item_auc: float | None
    """From each picture's success in the training trials; None unless pictures repeat."""
    roc: list[tuple[float, float]] = field(default_factory=list)
    """1 - specificity and sensitivity. Its area is the held-out AUC."""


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
    """Outcomes (count, trials), never moved across a block, a fold or a session."""
    shuffled = np.tile(trials.correct, (count, 1))
    for run in _comparable_runs(trials):
        for block in np.array_split(run, max(1, round(len(run) / SHUFFLE_BLOCK))):
            shuffled[:, block] = rng.permuted(shuffled[:, block], axis=1)
    return shuffled


def cross_validate(
    trials: TrainingSet, labellings: Flags, progress: Progress = no_progress
) -> Floats:
    """Held-out probits (labellings, trials), from the whole procedure run in each fold."""
    folds = _outer_folds(trials)
    probits = np.empty(labellings.shape)
    for number, fold in enumerate(folds):
        training = np.delete(trials.rows, fold, axis=0)
        for first in range(0, len(labellings), _BATCH):
            batch = slice(first, first + _BATCH)
            blend = fit_blend(training, np.delete(labellings[batch], fold, axis=1), trials.families)
            probits[batch, fold] = blend.probits(trials.rows[fold])
        progress((number + 1) / len(folds))
    return probits


def held_out_auc(trials: TrainingSet) -> Discrimination:
    probits = cross_validate(trials, trials.correct[np.newaxis])[0]
    return Discrimination.of(probits, trials.correct, _comparable_runs(trials))


def learning_curve(trials: TrainingSet) -> list[Discrimination]:
    """The held-out AUC as it would have been after the first quarter, half and three quarters."""
    curve = []
    for quarters in (1, 2, 3):
        first = slice(len(trials.correct) * quarters // 4)
        early = replace(
            trials,
            rows=trials.rows[first],
            correct=trials.correct[first],
            sessions=trials.sessions[first],
            items=trials.items[first],
        )
        if early.fewest >= FEWEST_TO_FIT:
            curve.append(held_out_auc(early))
    return curve


def validate(
    trials: TrainingSet, n_permutations: int, seed: int, progress: Progress = no_progress
) -> Validation:
    correct, folds, runs = trials.correct, _outer_folds(trials), _comparable_runs(trials)
    shuffled = shuffle_within_blocks(trials, n_permutations, np.random.default_rng(seed))
    labellings = np.vstack([correct, shuffled])
    probits = cross_validate(trials, labellings, progress)
    aucs = metrics.auc_within(probits, labellings, runs)
    chances = ndtr(probits[0])
    success_rate = np.empty(len(correct))
    for fold in folds:
        success_rate[fold] = np.delete(correct, fold).mean()
    # Folds share training trials, so the AUC varies more than the formula for a fixed model says.
    spread = float(aucs[1:].std()) if n_permutations else 0.0
    widening = max(1.0, spread / metrics.auc_standard_error(0.5, correct, runs))
    return Validation(
        held_out=Discrimination.of(probits[0], correct, runs, widening),
        p_value=float(np.mean(aucs >= aucs[0])),
        n_permutations=n_permutations,
        classification=Classification.of(chances >= success_rate, correct),
        brier=metrics.brier_score(chances, correct),
        reliability=metrics.reliability(chances, correct),
        forward=_forward_in_time(trials),
        majority_accuracy=float(max(correct.mean(), 1 - correct.mean())),
        majority_brier=metrics.brier_score(success_rate, correct),
        item_auc=_item_difficulty_auc(trials, folds),
        roc=metrics.roc_within(probits[0], correct, runs),
    )


def _forward_in_time(trials: TrainingSet) -> Discrimination | None:
    probits = np.zeros(len(trials.correct))
    tested = []
    for session in np.unique(trials.sessions)[1:]:
        earlier, own = trials.sessions < session, np.flatnonzero(trials.sessions == session)
        outcomes = trials.correct[earlier]
        mixed = len(set(trials.correct[own])) == 2
        if mixed and min(outcomes.sum(), (~outcomes).sum()) >= FEWEST_TO_FIT:
            blend = fit_blend(trials.rows[earlier], outcomes[np.newaxis], trials.families)
            probits[own] = blend.probits(trials.rows[own])[0]
            tested.append(own)
    return Discrimination.of(probits, trials.correct, tested) if tested else None


def _item_difficulty_auc(trials: TrainingSet, folds: Sequence[Indices]) -> float | None:
    named = [item for item in trials.items if item]
    if len(set(named)) == len(named):
        return None
    items = np.array([item or "" for item in trials.items])
    ease = np.empty(len(items))
    for fold in folds:
        others, outcomes = np.delete(items, fold), np.delete(trials.correct, fold)
        for trial in fold:
            seen = outcomes[(others == items[trial]) & (others != "")]
            ease[trial] = (seen.sum() + outcomes.mean()) / (len(seen) + 1)
    return Discrimination.of(ease, trials.correct, _comparable_runs(trials)).auc
