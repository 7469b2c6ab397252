"""A test that may be looked at after every update.

The score's distance from its null is treated as a random walk, and judged by Robbins' normal
mixture. By Ville's inequality, the chance that the mixture ever reaches 1/a under the null is a.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtri, stdtr, stdtrit

from wordloop_models.arrays import Floats

SIGNIFICANCE = 0.05
SHORTEST = 20.0
"""Seconds scored before anything can be significant; until then the null is far from normal."""
_MIXTURE_SECONDS = 60.0


@dataclass(frozen=True)
class Decision:
    p_value: float
    threshold: float | None
    """The score at which it would be significant now."""


def _log_mixture(z: float, information: float) -> float:
    shrunk = z * math.sqrt(information / (1 + information))
    return math.log(2) - 0.5 * math.log1p(information) + shrunk**2 / 2 + float(log_ndtr(shrunk))


def decide(
    score: float, null: Floats, seconds: float, n_tests: int, information: float | None = None
) -> Decision:
    """Correct for every look so far and to come, and for `n_tests` run side by side.

    `information` is the walk's variance so far, where that does not simply grow with the time.
    """
    information = seconds / _MIXTURE_SECONDS if information is None else information
    mean, freedom = float(null.mean()), len(null) - 1
    spread = float(null.std(ddof=1)) * math.sqrt(1 + 1 / len(null))
    if seconds < SHORTEST or spread == 0 or information == 0:
        return Decision(1.0, None)
    tail = float(np.clip(stdtr(freedom, (mean - score) / spread), 1e-300, 0.5))
    p_value = min(1.0, n_tests * math.exp(-_log_mixture(-float(ndtri(tail)), information)))
    return Decision(p_value, mean + spread * _needed(information, n_tests, freedom))


@functools.lru_cache(maxsize=2)
def _needed(information: float, n_tests: int, freedom: int) -> float:
    """The t that would be significant. It is the same for every band of an update."""
    z = brentq(lambda z: _log_mixture(z, information) - math.log(n_tests / SIGNIFICANCE), 0, 30)
    return -float(stdtrit(freedom, math.exp(log_ndtr(-z))))
