"""The exact test of a difference between two lists, over every split that could have been drawn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.signal import fftconvolve

from wordloop_models.arrays import Floats, Indices

LEVEL = 0.05
_FINEST_GRID = 2520
MatchedSet = tuple[Sequence[float], Sequence[float]]
"""The gains of the first list's words and of the second's, among words that were split together."""


@dataclass(frozen=True)
class RandomisationTest:
    p_value: float
    """Two-sided."""
    least_p: float
    """The lowest that lists of this size could have given."""


def randomisation_test(sets: Sequence[MatchedSet]) -> RandomisationTest | None:
    """Without matching, all words are one set. A set with words of only one list says nothing."""
    sets = [(first, second) for first, second in sets if len(first) and len(second)]
    if not sets:
        return None
    scale = _grid_of([gain for own in sets for side in own for gain in side])
    chances, observed, expected = np.ones(1), 0, 0.0
    for first, second in sets:
        values = np.rint(scale * np.array([*first, *second])).astype(np.intp)
        values -= values.min()
        chances = fftconvolve(chances, _chances_of_sums(values, len(first)))
        observed += int(values[: len(first)].sum())
        expected += len(first) * float(values.mean())
    as_far = np.abs(np.arange(len(chances)) - expected) >= abs(observed - expected) - 1e-7
    n_splits = math.prod(math.comb(len(one) + len(other), len(one)) for one, other in sets)
    has_mirror = all(len(one) == len(other) for one, other in sets)
    least = (1 + has_mirror) / n_splits
    return RandomisationTest(min(1.0, max(least, round(float(chances[as_far].sum()), 12))), least)


def _grid_of(gains: Sequence[float]) -> int:
    """Gains are ratios of small counts, so they are whole numbers on a grid, and ties are exact."""
    denominators = {Fraction(gain).limit_denominator(10_000).denominator for gain in gains}
    return min(math.lcm(*denominators), _FINEST_GRID)


def _chances_of_sums(values: Indices, count: int) -> Floats:
    """The probability of each sum of `count` of the values, drawn without replacement."""
    largest = int(np.sort(values)[-count:].sum())
    ways = np.zeros((count + 1, largest + 1))
    ways[0, 0] = 1
    for value in values.tolist():
        ways[1:, value:] += ways[:-1, : largest + 1 - value].copy()
    return np.asarray(ways[count] / ways[count].sum())


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjusted so that all of them together give a false finding at most as often as one would."""
    adjusted, highest = [0.0] * len(p_values), 0.0
    for rank, place in enumerate(np.argsort(p_values).tolist()):
        adjusted[place] = highest = min(1.0, max(highest, (len(p_values) - rank) * p_values[place]))
    return adjusted


def fewest_words(n_comparisons: int) -> int:
    """Two matched lists need this many words each, even if every pair favours the same list."""
    return math.ceil(math.log2(2 * n_comparisons / LEVEL))
