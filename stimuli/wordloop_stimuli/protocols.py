"""The order in which pictures are shown."""

import random
from collections.abc import Mapping

from wordloop_stimuli.errors import StimulusError


def naming_block(
    kinds: Mapping[str, str], counts: Mapping[str, int], seed: int, times_shown: Mapping[str, int]
) -> list[str]:
    """Practice first, then a shuffle of the pictures that this patient has seen least.

    `kinds` gives each picture's kind, and `counts` how many of each kind to show.
    """
    rng = random.Random(seed)

    def pick(kind: str) -> list[str]:
        pool = [item for item in kinds if kinds[item] == kind]
        if counts[kind] > len(pool):
            raise StimulusError(f"The set has {len(pool)} {kind} pictures; ask for no more.")
        rng.shuffle(pool)
        return sorted(pool, key=lambda item: times_shown.get(item, 0))[: counts[kind]]

    practice, block = pick("practice"), pick("concrete") + pick("abstract")
    rng.shuffle(block)
    return practice + block
