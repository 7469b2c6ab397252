"""Steers a calibration block towards trials of both outcomes. It never looks at the EEG."""

import random
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from wordloop_models.naming.words import PRIORS, Word, word_covariates

Direction = Literal["easier", "harder"]
_FEWEST_TO_JUDGE = 6
_RAREST = 0.35
_CHOSEN_AMONG = 0.15
"""A picture is drawn from this share of the pool, so that the same few are not always shown."""


def direction(n_correct: int, n_incorrect: int) -> Direction | None:
    """Which pictures are needed next, if one outcome is too rare."""
    total = n_correct + n_incorrect
    if total < _FEWEST_TO_JUDGE or min(n_correct, n_incorrect) >= _RAREST * total:
        return None
    return "easier" if n_correct < n_incorrect else "harder"


def difficulties(words: Mapping[str, Word | None]) -> dict[str, float]:
    """Each picture's expected difficulty in probits, or nothing if the words tell none apart.

    It rests only on what a calibration allows for, so that EEG gains nothing by following it.
    """
    scales, _ = word_covariates(list(words.values()), np.zeros(len(words), bool))
    if not set(scales.covariates) - {"record"}:
        return {}
    slopes = [PRIORS[name][0] for name in scales.covariates]
    return {item: -float(scales.apply(word, 0.0) @ slopes) for item, word in words.items()}


def choose(
    pool: Sequence[str], difficulty: Mapping[str, float], wanted: Direction, rng: random.Random
) -> str:
    ranked = sorted(pool, key=difficulty.__getitem__, reverse=wanted == "harder")
    return rng.choice(ranked[: max(1, round(_CHOSEN_AMONG * len(ranked)))])
