"""Naming trials, from whatever a caller of the library passes."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from wordloop import inputs
from wordloop.errors import InputError
from wordloop.given_epochs import GivenEpochs
from wordloop.naming.trials import (
    COLUMNS,
    RecordedTrial,
    check_difficulties,
    read_trials,
    trial_of,
    with_sensors,
)
from wordloop.notes import note
from wordloop.recordings import RowLocator
from wordloop.tables.reading import header_of
from wordloop_acquisition.profiles import Rig


def gather_trials(
    given: Any,
    onsets: Any,
    columns: Mapping[str, Any],
    rig: Rig | None,
    span: tuple[float, float],
    *,
    scored: bool,
) -> list[RecordedTrial]:
    """`columns` are arrays named as a table's columns. Epochs must cover `span`, in seconds."""
    rig, listed = rig or Rig(), inputs.as_list(given)
    if all(map(inputs.is_epochs, listed)):
        if onsets is not None and columns.get("outcome") is not None:
            raise InputError("Epochs have their own onsets. Give only the outcomes.")
        # Epochs need no onsets, so their outcomes may come second.
        columns, onsets = {**columns, "outcome": onsets} if onsets is not None else columns, None
    elif onsets is None:
        paths = inputs.table_paths(given, "onsets")
        if extra := [name for name, values in columns.items() if values is not None]:
            raise InputError(f"A table or session has its own `{extra[0]}`. Give it alone.")
        return _with_notes(read_trials(paths, rig, scored=scored))
    split = {n: inputs.per_recording(given, v, n) for n, v in {"onset": onsets, **columns}.items()}
    locator, trials = RowLocator(rig), []
    for number, each in enumerate(listed):
        own = {name: values[number] for name, values in split.items()}
        trials += with_sensors(_trials_of(each, own, locator, rig, span, scored=scored), rig)
    return _with_notes(trials)


def _trials_of(
    given: Any,
    columns: dict[str, Any],
    locator: RowLocator,
    rig: Rig,
    span: tuple[float, float],
    *,
    scored: bool,
) -> list[RecordedTrial]:
    opened = inputs.open_given(given, rig)
    if opened.epochs:
        _check_span(opened.epochs, span)
        described = _metadata_of(opened.epochs)
        columns |= {n: values for n, values in described.items() if columns.get(n) is None}
        columns["onset"] = opened.zeros
    if scored and columns.get("outcome") is None:
        raise InputError("Give each trial's outcome, as `outcomes`.")
    rows = inputs.rows_of("The trials", columns)
    check_difficulties(rows)
    trials = [trial_of(row, *locator.locate(row, opened.recording)) for row in rows]
    return trials if opened.zeros is None else [replace(t, onset=math.nan) for t in trials]


def _metadata_of(epochs: GivenEpochs) -> dict[str, Any]:
    """Its columns may be spelt in any way that a table's may."""
    if epochs.metadata is None:
        return {}
    header, in_milliseconds = header_of([str(title) for title in epochs.metadata], COLUMNS)
    named = list(zip(header, epochs.metadata, strict=True))
    if unused := [str(title) for name, title in named if name not in COLUMNS]:
        note(f"These columns of the Epochs' metadata are not used: {', '.join(unused)}.")
    return {
        name: epochs.metadata[title] / 1000 if name in in_milliseconds else epochs.metadata[title]
        for name, title in named
        if name in COLUMNS
    }


def _check_span(epochs: GivenEpochs, span: tuple[float, float]) -> None:
    sfreq, (tmin, tmax) = epochs.info["sfreq"], epochs.times[[0, -1]]
    first, last = round(tmin * sfreq), round(tmax * sfreq)
    if first > round(span[0] * sfreq) or last + 1 < math.floor(span[1] * sfreq + 1e-6):
        raise InputError(
            f"These epochs run from {tmin:g} to {tmax:g} s, and this analysis reads "
            f"from {span[0]:g} to {span[1]:g} s after the picture. Make the epochs that long."
        )


def _with_notes(trials: list[RecordedTrial]) -> list[RecordedTrial]:
    told = (f"{t.recording.path.name}: {n}" for t in trials for n in t.recording.layout.notes)
    for message in dict.fromkeys(told):
        note(message)
    return trials
