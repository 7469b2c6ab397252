"""The stretches of a story part that hold EEG, around those that are bad, lost or not EEG."""

from dataclasses import dataclass

import numpy as np

from wordloop_acquisition.recording import Recording
from wordloop_acquisition.units import is_plausible
from wordloop_models.arrays import Flags

_LONG_LOSS = 0.1
"""An electrode that is lost for this share of a part is left out, and the others are kept whole."""
_MOST_LEFT_OUT = 0.25
_SECONDS_AT_ONCE = 8


@dataclass(frozen=True)
class UsableStretches:
    spans: list[tuple[int, int]]
    left_out: frozenset[str]
    """Electrodes."""
    seconds_lost: float
    """To samples that are missing or are not EEG."""


def usable_stretches(recording: Recording, start: int, stop: int) -> UsableStretches:
    """A gap must be a break: filled with zeros, it would be a huge step in DC-coupled EEG."""
    names, size = np.array(recording.layout.electrodes), round(recording.layout.sfreq)
    missing, implausible = _scan(recording, start, stop, size)
    most = _MOST_LEFT_OUT * len(names)
    left_out = recording.excluded(start, stop)
    cuts = list(recording.bad_spans)
    if len(marked := recording.marked_bad(start, stop) & set(names)) <= most:
        left_out |= marked
    else:
        cuts += [(first, last) for first, last, _ in recording.bad_electrode_spans]
    if not implausible.all():
        left_out |= set(names[missing[~implausible].mean(axis=0) > _LONG_LOSS].tolist())
    lost = np.flatnonzero(implausible | missing[:, ~np.isin(names, [*left_out])].any(axis=1))
    cuts += [(start + second * size, start + (second + 1) * size) for second in lost.tolist()]
    spans, first = [], start
    for cut, resumed in sorted(cuts):
        if cut < stop and resumed > first:
            spans += [(first, cut)] if cut > first else []
            first = resumed
    spans += [(first, stop)] if first == start or first < stop else []
    return UsableStretches(spans, frozenset(left_out), len(lost))


def _scan(recording: Recording, start: int, stop: int, size: int) -> tuple[Flags, Flags]:
    """For each second: the electrodes that lack a sample, and whether it cannot be EEG."""
    columns, missing, implausible = recording.layout.columns("eeg"), [], []
    for first in range(start, stop if columns else start, _SECONDS_AT_ONCE * size):
        eeg = recording.read(first, min(first + _SECONDS_AT_ONCE * size, stop))[:, columns]
        for second in np.split(eeg, range(size, len(eeg), size)):
            missing.append(~np.isfinite(second).all(axis=0))
            implausible.append(
                missing[-1].all() or (len(second) == size and not is_plausible(second))
            )
    return np.array(missing, bool).reshape(len(missing), len(columns)), np.array(implausible, bool)
