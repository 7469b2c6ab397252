"""How well two raters agree."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Agreement:
    share: float
    kappa: float | None
    """Cohen's. It is undefined if both raters gave every answer the same score."""


def agreement(pairs: Sequence[tuple[Hashable, Hashable]]) -> Agreement:
    share = sum(first == second for first, second in pairs) / len(pairs)
    firsts, seconds = (Counter(scores) for scores in zip(*pairs, strict=True))
    by_chance = sum(firsts[score] * seconds[score] for score in firsts) / len(pairs) ** 2
    return Agreement(share, (share - by_chance) / (1 - by_chance) if by_chance < 1 else None)
