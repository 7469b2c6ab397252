"""Turns what a caller passes (MNE objects, paths and arrays) into recordings and table rows."""

import hashlib
import math
import numbers
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from wordloop.errors import InputError
from wordloop.given_epochs import GivenEpochs
from wordloop.notes import note
from wordloop.recordings import checked, open_recorded
from wordloop.tables.rows import Row, Table
from wordloop_acquisition.files import recording_in_memory
from wordloop_acquisition.profiles import Rig
from wordloop_acquisition.recording import Recording

PathLike = str | os.PathLike[str]
_RECORDING_SUFFIXES = (".vhdr", ".edf", ".bdf", ".fif", ".gz", ".set", ".xdf", ".xdfz")


@dataclass(frozen=True, eq=False)
class GivenRecording:
    recording: Recording
    zeros: list[float] | None = None
    """For epochs, which are laid end to end: the second at which each one's time zero lies."""
    epochs: GivenEpochs | None = None


def is_epochs(given: object) -> bool:
    import mne

    return isinstance(given, mne.BaseEpochs | GivenEpochs)


def as_list(given: Any) -> list[Any]:
    if not isinstance(given, list | tuple):
        return [given]
    if not given:
        raise InputError("The list of recordings is empty.")
    return list(given)


def table_paths(given: Any, missing: str) -> list[Path]:
    """The tables and session folders that were given in place of a recording and its `missing`."""
    for each in as_list(given):
        if (
            not isinstance(each, str | os.PathLike)
            or Path(each).suffix.lower() in _RECORDING_SUFFIXES
        ):
            raise InputError(
                f"Give a table, a session folder, or a recording together with its {missing}."
            )
    return [Path(each) for each in as_list(given)]


def per_recording(given: Any, values: Any, name: str) -> list[Any]:
    """Split an argument that holds one sequence for each recording of a list."""
    if not isinstance(given, list | tuple):
        return [values]
    if values is None:
        return [None] * len(given)
    if not _is_sequence(values) or len(values) != len(given) or not all(map(_is_sequence, values)):
        raise InputError(f"With a list of {len(given)} recordings, give as many lists of {name}.")
    return list(values)


def open_given(given: Any, rig: Rig) -> GivenRecording:
    import mne

    if isinstance(given, str | os.PathLike):
        return GivenRecording(checked(open_recorded(Path(given), rig)))
    if is_epochs(given):
        epochs = given if isinstance(given, GivenEpochs) else GivenEpochs.of([given])
        return _from_epochs(epochs, rig)
    if not isinstance(given, mne.io.BaseRaw):
        raise InputError(
            f"A recording is an mne.io.Raw, an mne.Epochs or a path, not a {type(given).__name__}."
        )
    if given.first_samp:
        note(
            f"This Raw has a first_time of {given.first_time:g} s. Onsets count from its first "
            "sample, as raw.times does, so subtract first_time from the times of MNE's "
            "annotations and events."
        )
    return GivenRecording(checked(recording_in_memory(given, _name_of(given, "Raw"), rig)))


def rows_of(title: str, columns: Mapping[str, Any]) -> list[Row]:
    """Arrays as the rows of a table, so that they are checked exactly as a table is."""
    given = {name: values for name, values in columns.items() if values is not None}
    for name, values in given.items():
        if not _is_sequence(values) or any(map(_is_sequence, values)):
            raise InputError(f"{title}: give a list or a 1-D array with one `{name}` for each.")
    if len({len(values) for values in given.values()}) > 1 or not all(map(len, given.values())):
        counts = ", ".join(f"{len(values)} of `{name}`" for name, values in given.items())
        raise InputError(f"{title}: there are {counts}. Give the same number, and at least one.")
    table = Table(Path(title))
    return [
        table.add(number, dict(zip(given, map(_as_cell, cells), strict=True)))
        for number, cells in enumerate(zip(*given.values(), strict=True), start=1)
    ]


def _is_sequence(values: object) -> bool:
    if isinstance(values, str | bytes | Mapping):
        return False
    return isinstance(values, Sequence) or getattr(values, "ndim", 0) > 0


def _as_cell(value: object) -> str:
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        # A further decimal shows that the point does not set off thousands.
        return "" if math.isnan(value) else re.sub(r"(\.\d{3})$", r"\g<1>0", repr(float(value)))
    return "" if value is None or str(value) == "<NA>" else str(value).strip()


def _from_epochs(epochs: GivenEpochs, rig: Rig) -> GivenRecording:
    (raw, zeros), length = epochs.end_to_end(), len(epochs.times)
    name = _name_of(raw, "Epochs")
    recording = checked(recording_in_memory(raw, name, rig, looks_ahead=epochs.detrended))
    breaks = sorted({*recording.breaks, *range(length, recording.n_samples, length)})
    return GivenRecording(replace(recording, breaks=tuple(breaks)), zeros, epochs)


def _name_of(raw: Any, kind: str) -> Path:
    """Distinct for distinct data, even if two objects were cropped from one file."""
    digest = hashlib.sha256(str(raw.n_times).encode())
    for piece in _spot_checks(raw):
        digest.update(piece)
    files = [Path(file).name for file in raw.filenames[:1] if file]
    # A BrainVision recording is known by its header, and MNE names its data file.
    names = [
        name.removesuffix(".eeg") + ".vhdr" if name.endswith(".eeg") else name for name in files
    ]
    return Path(f"{kind} {digest.hexdigest()[:8]}", *names)


def _spot_checks(raw: Any) -> Iterator[bytes]:
    for start in np.linspace(0, raw.n_times - 1, 5).astype(int):
        yield raw.get_data(start=start, stop=start + 64, verbose="error").tobytes()
