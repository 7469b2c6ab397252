"""Electrode names, caps and positions, all from MNE's montages."""

import functools
import math
import re
from collections.abc import Sequence

from wordloop_acquisition.errors import AcquisitionError

Position = tuple[float, float, float]

_ACTICHAMP_32 = (
    "Fp1 Fz F3 F7 F9 FC5 FC1 C3 T7 CP5 CP1 Pz P3 P7 P9 O1 "
    "Oz O2 P10 P8 P4 CP2 CP6 T8 C4 Cz FC2 FC6 F10 F8 F4 Fp2"
)
_OLDER_NAMES = {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8"}
CAPS = ("actichamp32", "biosemi32", "biosemi64")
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
    """The 10-20 name behind labels such as `Fc5.`, `FP1` or `EEG F1-Ref`."""
    bare = re.sub(r"^eeg[ _-]*|-(ref|le|avg)$", "", label.strip().rstrip(".").lower())
    return _spellings().get(bare)


def are_biosemi_pins(labels: Sequence[str]) -> bool:
    return set(BIOSEMI_PINS[:32]) <= set(labels)


def positions(names: Sequence[str]) -> dict[str, Position]:
    """Metres on a sphere (x right, y front, z up), for the names that have a known place."""
    known = _standard_positions()
    placed = {name: known[name] for name in names if name in known}
    # Among pin labels, C3 and F4 are not the electrodes of those names.
    return placed if len(placed) * 2 > len(names) else {}


def flat_positions(names: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Seen from above, the nose up. Distance from the middle is 1 at the level of the ears."""
    flat = {}
    for name, (x, y, z) in positions(names).items():
        radius, angle = math.atan2(math.hypot(x, y), z) / (math.pi / 2), math.atan2(y, x)
        flat[name] = round(radius * math.cos(angle), 4), round(radius * math.sin(angle), 4)
    return flat


def cap_names(cap: str) -> list[str]:
    """Electrodes in pin order, for a known cap or a comma-separated list of names."""
    if cap == "actichamp32":
        return _ACTICHAMP_32.split()
    if cap in CAPS:
        from mne.channels import make_standard_montage

        return list(make_standard_montage(cap).ch_names)
    if "," not in cap:
        raise AcquisitionError(
            f"There is no cap called {cap!r}. Choose {', '.join(CAPS)}, "
            "or list the electrodes in pin order with commas between them."
        )
    return [standard_name(name) or name.strip() for name in cap.split(",")]
