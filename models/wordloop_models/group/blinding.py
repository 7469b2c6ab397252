"""How well a blind was kept, after Bang, Ni and Davis (2004), doi:10.1016/j.cct.2003.10.016."""

import math
from dataclasses import dataclass

from wordloop_models.group.arms import Interval

_FEWEST_FOR_AN_INTERVAL = 5


@dataclass(frozen=True)
class BlindingIndex:
    n_right: int
    n_wrong: int
    n_unsure: int
    index: float
    """0 for random guesses, and 1 if every guess was right."""
    interval: Interval | None
    """Wald's 95% interval. None if the guesses are too few, or all alike."""


def blinding_index(n_right: int, n_wrong: int, n_unsure: int, n_arms: int = 2) -> BlindingIndex:
    """For the guesses of one arm. With more than two, wrong ones weigh less, so chance stays 0."""
    total, weight = n_right + n_wrong + n_unsure, 1 / (n_arms - 1)
    index = (n_right - weight * n_wrong) / total
    variance = ((n_right + weight**2 * n_wrong) / total - index**2) / total
    interval = None
    if total >= _FEWEST_FOR_AN_INTERVAL and variance > 1e-12:
        reach = 1.959964 * math.sqrt(variance)
        interval = max(-weight, index - reach), min(1.0, index + reach)
    return BlindingIndex(n_right, n_wrong, n_unsure, index, interval)
