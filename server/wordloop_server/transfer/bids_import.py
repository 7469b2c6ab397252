"""The recordings of a BIDS dataset, and the trials that its tables of events hold."""

import json
import re
from pathlib import Path

from wordloop.errors import InputError
from wordloop.naming import trials
from wordloop.naming.trials import RecordedTrial
from wordloop.notes import note
from wordloop.outcomes import Outcome
from wordloop.tables.reading import header_of
from wordloop.tables.rows import Row, Table, outcome_of
from wordloop_acquisition.bids_sidecars import EVENT_NAMES, Sidecars
from wordloop_acquisition.clock import nearest_sample
from wordloop_acquisition.recording import Recording
from wordloop_server.transfer.bids_export import STUDY_CODES

_SUFFIXES = (".vhdr", ".edf", ".bdf", ".set", ".fif")
_EVENT_COLUMNS = ("duration", "sample", "channel", *EVENT_NAMES)


def recordings_in(folder: Path, patient: str | None) -> list[tuple[str, Path]]:
    """Each with its patient's code. A `patient` picks that subject, or names the only one."""
    derived = {"derivatives", "sourcedata", ".git"}
    paths = sorted(
        path
        for path in folder.rglob("sub-*_eeg.*")
        if path.suffix.lower() in _SUFFIXES and not derived & set(path.relative_to(folder).parts)
    )
    if not paths:
        raise InputError(f"{folder} holds no BIDS recording, such as sub-01_task-naming_eeg.vhdr.")
    listed = folder / "code" / STUDY_CODES
    codes = json.loads(listed.read_bytes()) if listed.is_file() else {}
    labels = [path.name.partition("_")[0].removeprefix("sub-") for path in paths]
    found = [
        (str(codes.get(label) or label), path) for label, path in zip(labels, paths, strict=True)
    ]
    subjects = list(dict.fromkeys(code for code, _ in found))
    if patient is None:
        return found
    own = [
        path for code, path in found if len(subjects) == 1 or code.casefold() == patient.casefold()
    ]
    if not own:
        raise InputError(
            f"{folder} holds the subjects {', '.join(subjects)}. Leave --patient out to import "
            "each under that code, or give one subject's folder."
        )
    if len(own) < len(found):
        note(f"The dataset has {len(subjects)} subjects, and only {patient} is imported.")
    return [(patient, path) for path in own]


def trials_in_events(recording: Recording) -> list[RecordedTrial]:
    """The pictures of wordloop's own export, or else the events that have an `outcome`."""
    sidecars = Sidecars(recording.path)
    if not sidecars.events or "outcome" not in sidecars.events[0]:
        return []
    path = sidecars.paths["events.tsv"]
    assert path is not None
    rows = _rows_of(sidecars, path)
    pictures = [
        row
        for row in rows
        if "picture" in map(row.text, ("trial_type", "event_type"))
        or (row.text("outcome") and not sidecars.is_own_export)
    ]
    trials.check_difficulties(pictures)
    found = []
    for row in pictures:
        onset, sfreq = row.number("onset"), recording.layout.sfreq
        if onset is None or nearest_sample(onset * sfreq) < 0:
            note(
                f"{path.name}, row {row.line}: this trial has no onset in the EEG, and is left out."
            )
            continue
        if onset > recording.duration:
            raise row.fault(f"onset {onset:g} is outside {recording.path.name}.")
        found.append(trials.trial_of(row, recording, onset, nearest_sample(onset * sfreq)))
    return found


def _rows_of(sidecars: Sidecars, path: Path) -> list[Row]:
    """The events as a table of trials, with the units and codes that events.json gives them."""
    header, in_milliseconds = header_of(list(sidecars.events[0]), trials.COLUMNS)
    titles = dict(zip(header, sidecars.events[0], strict=True))
    timed = {name for name, title in titles.items() if sidecars.is_in_milliseconds(title)}
    if unused := set(header) - {"onset", *trials.COLUMNS, *_EVENT_COLUMNS}:
        note(f"{path.name}: these columns are not used: {', '.join(sorted(unused))}.")
    meanings = {code: _meaning_of(text) for code, text in sidecars.levels("outcome").items()}
    table, rows = Table(path, in_milliseconds={*in_milliseconds, *timed}), []
    for line, event in enumerate(sidecars.events, start=2):
        cells = {name: event[title].replace("\u2212", "-") for name, title in titles.items()}
        cells["outcome"] = meanings.get(cells["outcome"]) or cells["outcome"]
        rows.append(table.add(line, cells))
    return rows


def _meaning_of(description: str) -> Outcome | None:
    """Such as "Incorrect response" or "semantic error"."""
    bare = re.sub(r"(?i) (response|answer|trial|naming|error)s?\.?$", "", description.strip())
    return outcome_of(description) or outcome_of(bare)
