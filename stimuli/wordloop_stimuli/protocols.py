"""The order in which pictures are shown."""

import random
from collections.abc import Iterable, Mapping

from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.pictures import Picture


def naming_block(
    pictures: Iterable[Picture],
    *,
    n_concrete: int,
    n_abstract: int,
    n_practice: int,
    seed: int,
    times_shown: Mapping[str, int],
) -> list[Picture]:
    """Practice first, then a shuffle of the pictures that this patient has seen least."""
    rng, everything = random.Random(seed), list(pictures)

    def pick(pool: list[Picture], count: int, kind: str) -> list[Picture]:
        if count > len(pool):
            raise StimulusError(f"There are {len(pool)} {kind} pictures; ask for no more.")
        rng.shuffle(pool)
        return sorted(pool, key=lambda picture: times_shown.get(picture.id, 0))[:count]

    practice = pick([p for p in everything if p.practice], n_practice, "practice")
    block = pick([p for p in everything if p.target and not p.practice], n_concrete, "concrete")
    block += pick([p for p in everything if not p.target], n_abstract, "abstract")
    rng.shuffle(block)
    return practice + block
