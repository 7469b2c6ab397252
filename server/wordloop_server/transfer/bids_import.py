"""The recordings of a BIDS dataset, and the trials that its tables of events hold."""

import json
from pathlib import Path

from wordloop.errors import InputError
from wordloop.naming import trials
from wordloop.naming.trials import RecordedTrial
from wordloop.notes import note
from wordloop.tables import read_table
from wordloop_acquisition.bids_sidecars import Sidecars
from wordloop_acquisition.clock import nearest_sample
from wordloop_acquisition.recording import Recording
from wordloop_server.transfer.bids_export import STUDY_CODES

_SUFFIXES = (".vhdr", ".edf", ".bdf", ".set", ".fif")
_EVENT_COLUMNS = ("duration", "trial_type", "sample", "value")


def recordings_in(folder: Path, patient: str | None) -> list[tuple[str, Path]]:
    """Each with its patient's code. A `patient` picks that subject, or names the only one."""
    derived = {"derivatives", "sourcedata"}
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
    if (path := sidecars.paths["events"]) is None or not sidecars.events:
        return []
    if "outcome" not in map(str.lower, sidecars.events[0]):
        return []
    rows = read_table(path, ["onset", "outcome"], optional=(*trials.COLUMNS, *_EVENT_COLUMNS))
    found = []
    for row in rows:
        if row.text("trial_type") == "picture" or (
            row.text("outcome") and not sidecars.is_own_export
        ):
            onset = row.required_number("onset")
            if not 0 <= onset <= recording.duration:
                raise row.fault(f"onset {onset:g} is outside {recording.path.name}.")
            sample = nearest_sample(onset * recording.layout.sfreq)
            found.append(trials.trial_of(row, recording, onset, sample))
    return found
