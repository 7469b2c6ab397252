"""Splits the words that a patient misses into matched lists."""

from collections.abc import Mapping

import numpy as np

from wordloop_models.errors import ModelError

MISSED = 0.5
"""A word is missed if it was named in at most this share of the baseline probes."""
SHORTEST_LIST = 3


def matched_lists(
    accuracy: Mapping[str, float],
    difficulty: Mapping[str, float],
    n_lists: int,
    size: int,
    rng: np.random.Generator,
    missed_at: float = MISSED,
) -> list[list[str]]:
    """Words that are alike in accuracy and then in difficulty go to different lists at random.

    The words at one place of the lists are a matched set. Every split of the sets is equally
    likely: keeping the best of several would leave too few likely ones for a test to reach 0.05.
    The lists are shorter than `size` if too few words were missed.
    """
    missed = [
        word for word in rng.permutation(list(accuracy)).tolist() if accuracy[word] <= missed_at
    ]
    size = min(size, len(missed) // n_lists)
    if size < SHORTEST_LIST:
        raise ModelError(
            f"The patient missed {len(missed)} of {len(accuracy)} words at baseline, and the lists "
            f"need {n_lists * SHORTEST_LIST}. End this course, and plan one with more or harder "
            "words."
        )
    chosen = sorted(missed, key=accuracy.__getitem__)[: n_lists * size]
    chosen.sort(key=lambda word: (accuracy[word], difficulty[word]))
    alike = np.reshape(np.arange(len(chosen)), (size, n_lists))
    return [[chosen[place] for place in own] for own in rng.permuted(alike, axis=1).T]
