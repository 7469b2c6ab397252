"""Sessions as a BIDS-EEG dataset, through mne-bids."""

import csv
import json
import re
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wordloop import about
from wordloop.errors import Conflict, InputError
from wordloop.session import events
from wordloop.session.deliveries import deliveries_of
from wordloop.session.folder import SessionFolder
from wordloop.session.recorded import unannotated_raw
from wordloop.tables.writing import as_text
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_server.storage.session_summary import Session
from wordloop_server.storage.store import Store
from wordloop_server.transfer.trial_table import COLUMNS, cells_of

STUDY_CODES = "study_codes.json"


def export_bids(
    store: Store, sessions: Sequence[Session], out: Path, progress: Progress = no_progress
) -> None:
    """Voices are left out, since they identify people."""
    import mne_bids

    subjects = _check(store, sessions, out)
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent) as scratch:
        root = Path(scratch) / "bids"
        for number, session in enumerate(sessions, start=1):
            label = re.sub(r"[^A-Za-z0-9]", "", session.id)
            path = mne_bids.BIDSPath(
                subjects[session.patient], label, "wordloop", root=root, datatype="eeg"
            )
            _write_session(store, store.data.session(session.id), path)
            progress(number / len(sessions))
        simulated = [session.id for session in sessions if session.simulated]
        description = json.loads((root / "dataset_description.json").read_text(encoding="utf-8"))
        description["Name"] = (
            "wordloop sessions (simulated data)" if simulated else "wordloop sessions"
        )
        description.pop("Authors", None)
        # BIDS drops - and _ from a study code, and an import should give them back.
        _write_json(root / "code" / STUDY_CODES, {label: code for code, label in subjects.items()})
        _write_json(root / "dataset_description.json", description)
        with (root / "README").open("a", encoding="utf-8") as readme:
            readme.write(f"\nExported by {about.software()}. {about.NOTICE}\n")
            readme.write(f"Simulated sessions: {', '.join(simulated) or 'none'}.\n")
        if out.exists():
            out.rmdir()
        shutil.move(root, out)


def _check(store: Store, sessions: Sequence[Session], out: Path) -> dict[str | None, str]:
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not empty. Give a new folder.")
    if not sessions:
        raise InputError("There is no session to export.")
    for session in sessions:
        study = store.studies.study_of(session.id)
        if session.blinded_for or (study and study.blinded):
            plan = f"the blinded study {study.name}" if study else "a blinded course or study"
            raise Conflict(
                f"Session {session.id} belongs to {plan}, and its EEG would show the arm. "
                "Unblind first, or export other sessions."
            )
    subjects = {s.patient: re.sub(r"[^A-Za-z0-9]", "", s.patient or "unknown") for s in sessions}
    if len({label.lower() for label in subjects.values()}) < len(subjects):
        raise InputError(
            f"BIDS drops - and _, which would merge some of these patients: "
            f"{', '.join(map(str, subjects))}. Export them separately, with --patient."
        )
    return subjects


def _write_session(store: Store, folder: SessionFolder, path: Any) -> None:
    import mne_bids

    header, raw = folder.header, unannotated_raw(folder)
    mne_bids.write_raw_bids(raw, path, verbose="error")
    sidecar = path.copy().update(suffix="eeg", extension=".json")
    told: dict[str, Any] = {
        "EEGReference": "As the amplifier sent it; nothing was subtracted",
        "SoftwareVersions": header.software,
    }
    if header.layout.looks_ahead:
        told["SoftwareFilters"] = {"Before the import": {"Phase": "taken to be zero-phase"}}
    mne_bids.update_sidecar_json(sidecar, told, verbose="error")
    table = path.copy().update(suffix="events", extension=".tsv").fpath
    with table.open("w", encoding="utf-8", newline="") as file:
        rows = ([cell or "n/a" for cell in row] for row in _events(store, folder))
        columns = ["onset", "duration", "trial_type", "sample", "value", *COLUMNS]
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows([columns, *rows])
    meanings = COLUMNS | {
        "trial_type": "picture, story, marker, break (samples were lost), "
        "mask (EEG that may have been stimulated), "
        "delivery (a permit, with its setting and arm), "
        "bad (marked so by the lab) or excluded (the electrodes left out from then on).",
        "sample": "The onset's sample, from 0.",
        "value": "A marker's text, a story's title, a break's cause, "
        "a delivery's protocol, or electrodes.",
    }
    del meanings["response_time"]  # BIDS defines it
    _write_json(
        table.with_suffix(".json"), {name: {"Description": text} for name, text in meanings.items()}
    )


def _events(store: Store, folder: SessionFolder) -> list[list[str]]:
    sfreq = folder.header.layout.sfreq
    entries = list(folder.entries())  # first, since a live session may go on meanwhile
    trials = {trial.trial: cells_of(trial) for trial in store.sessions.trials(folder.path.name)}
    rows: list[tuple[int, int, str, str | None, list[object] | None]] = []
    for entry in entries:
        match entry:
            case events.PictureShown(onset=onset):
                rows.append(
                    (
                        entry.at if onset is None else onset,
                        0,
                        "picture",
                        None,
                        trials[entry.trial],
                    )
                )
            case events.StoryStarted():
                rows.append((entry.onset, 0, "story", f"part {entry.part} of {entry.title}", None))
            case events.MarkerSeen(onset=int(onset)):
                rows.append((onset, 0, "marker", entry.label, None))
            case events.SignalBroke():
                rows.append((entry.at, 0, "break", entry.cause, None))
            case events.Masked():
                rows.append((entry.at, entry.until - entry.at, "mask", None, None))
            case events.MarkedBad():
                names = " ".join(entry.electrodes) or None
                rows.append((entry.at, entry.until - entry.at, "bad", names, None))
            case events.ElectrodesExcluded():
                rows.append((entry.at, 0, "excluded", " ".join(entry.names), None))
    for delivery in deliveries_of(entries, sfreq):
        told = dict(delivery)
        start, length = round(delivery.onset * sfreq), round(delivery.duration * sfreq)
        rows.append((start, length, "delivery", delivery.protocol, [*map(told.get, COLUMNS)]))
    return [
        [
            str(sample / sfreq),
            str(length / sfreq),
            kind,
            str(sample),
            as_text(value),
            *map(as_text, cells or [None] * len(COLUMNS)),
        ]
        for sample, length, kind, value, cells in sorted(rows, key=lambda row: row[0])
    ]


def _write_json(path: Path, content: dict[str, Any]) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(content, indent=2), encoding="utf-8")
