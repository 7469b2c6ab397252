"""Measures of prediction. A positive is a picture named correctly."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from wordloop_models.arrays import Flags, Floats, Indices

Z_95 = 1.959964


def auc_within(scores: Floats, correct: Flags, groups: Sequence[Indices]) -> Floats:
    """The AUC of each row, over pairs of trials from the same group; 0.5 if there is none.

    Comparing only trials that are close in time gives slow drift no credit.
    """
    wins, pairs = np.zeros(len(scores)), np.zeros(len(scores))
    for group in groups:
        own, labels = scores[:, group], correct[:, group]
        paired = labels[:, :, np.newaxis] & ~labels[:, np.newaxis, :]
        order = np.sign(own[:, :, np.newaxis] - own[:, np.newaxis, :])
        wins += (order * paired).sum(axis=(1, 2))
        pairs += paired.sum(axis=(1, 2))
    return 0.5 + 0.5 * wins / np.maximum(pairs, 1)


def roc_within(
    scores: Floats, correct: Flags, groups: Sequence[Indices]
) -> list[tuple[float, float]]:
    """The corners of a ROC curve whose area is `auc_within`: the groups' curves, averaged."""
    places, weights = [], []
    for group in groups:
        hits, misses = scores[group][correct[group]], scores[group][~correct[group]]
        if len(misses):
            places += list((np.sign(misses - hits[:, np.newaxis]).mean(axis=1) + 1) / 2)
            weights += [len(misses)] * len(hits)
    if not places:
        return [(0.0, 0.0), (1.0, 1.0)]
    steps, step_of = np.unique(places, return_inverse=True)
    heights = np.cumsum([0, *np.bincount(step_of, weights)]) / sum(weights)
    corners = zip(np.repeat([0, *steps, 1], 2)[1:-1], np.repeat(heights, 2), strict=True)
    return [(float(x), float(y)) for x, y in corners]


def auc_standard_error(auc: float, correct: Flags, groups: Sequence[Indices]) -> float:
    """Hanley and McNeil's standard error in Newcombe's symmetric form, summed over the groups."""
    hits = np.array([correct[group].sum() for group in groups])
    misses = np.array([len(group) for group in groups]) - hits
    pairs = hits * misses
    if not pairs.any():
        return np.inf
    shape = (1 - auc) / (2 - auc) + auc / (1 + auc)
    variances = auc * (1 - auc) * (1 + ((hits + misses) / 2 - 1) * shape)
    return float(np.sqrt(np.sum(pairs * variances)) / pairs.sum())


def auc_interval(
    auc: float, correct: Flags, groups: Sequence[Indices], widening: float = 1.0
) -> tuple[float, float]:
    """A 95% score interval, which keeps some width even when the AUC is 1."""
    if not np.isfinite(auc_standard_error(0.5, correct, groups)):
        return 0.0, 1.0

    def excess(candidate: float) -> float:
        error = widening * auc_standard_error(candidate, correct, groups)
        return abs(candidate - auc) - Z_95 * error

    inside = min(max(auc, 1e-9), 1 - 1e-9)
    low, high = (float(brentq(excess, inside, end)) if end != auc else end for end in (0.0, 1.0))
    return low, high


@dataclass(frozen=True)
class Discrimination:
    auc: float
    interval: tuple[float, float]
    n_trials: int

    @classmethod
    def of(
        cls,
        scores: Floats,
        correct: Flags,
        groups: Sequence[Indices] | None = None,
        widening: float = 1.0,
    ) -> "Discrimination":
        groups = [np.arange(len(scores))] if groups is None else groups
        auc = float(auc_within(scores[np.newaxis], correct[np.newaxis], groups)[0])
        return cls(auc, auc_interval(auc, correct, groups, widening), sum(map(len, groups)))


@dataclass(frozen=True)
class Classification:
    """Accuracy and related rates. A rate whose denominator is zero is None."""

    accuracy: float
    balanced_accuracy: float | None
    sensitivity: float | None
    specificity: float | None
    ppv: float | None
    npv: float | None

    @classmethod
    def of(cls, predicted: Flags, correct: Flags) -> "Classification":
        right = predicted == correct

        def share_right(among: Flags) -> float | None:
            return float(right[among].mean()) if among.any() else None

        sensitivity, specificity = share_right(correct), share_right(~correct)
        balanced = None
        if sensitivity is not None and specificity is not None:
            balanced = (sensitivity + specificity) / 2
        return cls(
            float(right.mean()),
            balanced,
            sensitivity,
            specificity,
            share_right(predicted),
            share_right(~predicted),
        )


@dataclass(frozen=True)
class ReliabilityBin:
    predicted: float
    observed: float
    n_trials: int


def reliability(chances: Floats, correct: Flags, n_bins: int = 4) -> list[ReliabilityBin]:
    """Predicted against observed success, in bins of equal size."""
    bins = np.array_split(np.argsort(chances, kind="stable"), min(n_bins, len(chances)))
    return [
        ReliabilityBin(float(chances[b].mean()), float(correct[b].mean()), len(b)) for b in bins
    ]


def brier_score(chances: Floats, correct: Flags) -> float:
    return float(np.mean((chances - correct) ** 2))
