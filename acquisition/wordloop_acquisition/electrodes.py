"""Electrode names and positions, from MNE's montages."""

import functools
import math
import re
from collections.abc import Mapping, Sequence

Position = tuple[float, float, float]

_OLDER_NAMES = {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8"}
_COMMON_REFERENCE = re.compile(r"([am][12]\W?){0,2}(ref|le|avg?|car)?|.*ref")
BIOSEMI_PINS = [f"{bank}{pin}" for bank in "ABCDEFGH" for pin in range(1, 33)]


@functools.cache
def _standard_positions() -> dict[str, Position]:
    from mne.channels import make_standard_montage

    found = make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    return {name: (float(x), float(y), float(z)) for name, (x, y, z) in found.items()}


@functools.cache
def _spellings() -> dict[str, str]:
    return {name.lower(): name for name in _standard_positions()} | _OLDER_NAMES


def standard_name(label: str) -> str | None:
    """The 10-20 name behind labels such as `Fc5.`, `FP1`, `EEG F1-Ref` or `C3-A2`."""
    name, reference = split_label(label)
    return name if _COMMON_REFERENCE.fullmatch(reference) else None


def split_label(label: str) -> tuple[str | None, str]:
    """The 10-20 name that a label begins with, and what follows it in lower case."""
    bare = re.sub(r"^eeg[ _:-]*", "", label.strip().rstrip(".").lower())
    first, *rest = re.split(r"\s*[-:/_]\s*", bare, maxsplit=1)
    return _spellings().get(first), "".join(rest)


def are_biosemi_pins(labels: Sequence[str]) -> bool:
    return set(BIOSEMI_PINS[:32]) <= set(labels)


def positions(names: Sequence[str]) -> dict[str, Position]:
    """Metres on a sphere (x right, y front, z up), for the names that have a known place."""
    known = _standard_positions()
    placed = {name: known[name] for name in names if name in known}
    # Among pin labels, C3 and F4 are not the electrodes of those names.
    return placed if len(placed) * 2 > len(names) else {}


def flat_positions(places: Mapping[str, Position]) -> dict[str, tuple[float, float]]:
    """Seen from above, the nose up. Distance from the middle is 1 at the level of the ears."""
    flat = {}
    for name, (x, y, z) in places.items():
        radius, angle = math.atan2(math.hypot(x, y), z) / (math.pi / 2), math.atan2(y, x)
        flat[name] = round(radius * math.cos(angle), 4), round(radius * math.sin(angle), 4)
    return flat
