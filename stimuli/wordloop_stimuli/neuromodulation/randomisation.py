"""Assigns study arms by seeded, permuted blocks."""

import hashlib
from collections.abc import Sequence
from typing import TypeVar

ArmName = TypeVar("ArmName", bound=str)
REPEATS_PER_BLOCK = 2


def assigned_arm(arms: Sequence[ArmName], seed: int, stratum: str, position: int) -> ArmName:
    """The arm at `position`, from 0, of a stratum's sequence. Each block holds every arm twice."""
    block, place = divmod(position, REPEATS_PER_BLOCK * len(arms))

    # Ordered by hash, which unlike `random.shuffle` is the same in every Python version.
    def rank(slot: int) -> bytes:
        return hashlib.sha256(f"{seed} {stratum} {block} {slot}".encode()).digest()

    return arms[sorted(range(REPEATS_PER_BLOCK * len(arms)), key=rank)[place] % len(arms)]
