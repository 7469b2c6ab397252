"""Splits the words that a patient misses into matched lists."""

from collections.abc import Mapping

import numpy as np

from wordloop_models.errors import ModelError

MISSED = 0.5
"""A word is missed if it was named in at most this share of the baseline probes."""
SHORTEST_LIST = 3
_DRAWS = 20


def matched_lists(
    accuracy: Mapping[str, float],
    difficulty: Mapping[str, float],
    n_lists: int,
    size: int,
    rng: np.random.Generator,
) -> list[list[str]]:
    """Words that are alike in accuracy and then in difficulty go to different lists at random.

    The best matched of a few draws is kept. The lists are shorter than `size` if too few words
    were missed.
    """
    missed = [word for word in rng.permutation(list(accuracy)).tolist() if accuracy[word] <= MISSED]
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
    measures = np.array([(accuracy[word], difficulty[word]) for word in chosen], dtype=float)
    measures /= np.maximum(measures.std(axis=0), 1e-9)
    split = min(
        (rng.permuted(alike, axis=1) for _ in range(_DRAWS)),
        key=lambda drawn: float(np.ptp(measures[drawn].mean(axis=0), axis=0).sum()),
    )
    return [sorted(chosen[place] for place in own) for own in split.T]
