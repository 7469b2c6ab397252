"""Commands that move data in and out of a data folder."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wordloop.errors import Conflict, InputError
from wordloop.outcomes import OUTCOMES
from wordloop_acquisition.wording import counted
from wordloop_server.cli import terminal
from wordloop_server.cli.rigs import chosen
from wordloop_server.cli.terminal import (
    AsJson,
    Cap,
    DataDir,
    RigName,
    Unit,
    XdfStream,
    report,
    tell,
    working,
)

if TYPE_CHECKING:
    from wordloop_server.storage.store import Store

SessionName = Annotated[str, typer.Argument(help="The session's id, or its folder.")]


def _open(data_dir: Path | None) -> "Store":
    from wordloop_server.storage import data_dir as folders
    from wordloop_server.storage.store import Store

    store = Store(folders.DataDir(data_dir))
    store.catch_up(tell)
    return store


def import_session(
    origin: Annotated[
        Path, typer.Argument(help="A recording, a table of trials, or a BIDS folder.")
    ],
    patient: Annotated[
        str | None, typer.Option(help="The study code. A new one is added. BIDS has its own.")
    ] = None,
    picture_marker: Annotated[
        str | None, typer.Option(help="A regular expression that matches the pictures' markers.")
    ] = None,
    outcome: Annotated[
        list[str] | None, typer.Option(help="An outcome's marker, as 'correct=^S 10$'.")
    ] = None,
    microphone: terminal.Microphone = None,
    rig: RigName = None,
    cap: Cap = None,
    unit: Unit = None,
    xdf_stream: XdfStream = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Import old recordings as a patient's sessions, with trials from markers or a table."""
    from wordloop.naming import trials as reading
    from wordloop.notes import note
    from wordloop.study_codes import check_study_code
    from wordloop_acquisition.files import open_recording
    from wordloop_server.transfer import bids_import, session_import

    told = chosen(rig, data_dir, cap=cap, unit=unit, microphone=microphone, stream=xdf_stream).rig
    meanings = {name: pattern for name, _, pattern in (o.partition("=") for o in outcome or ())}
    patterns = {name: meanings[name] for name in OUTCOMES if meanings.get(name)}
    if len(patterns) < len(outcome or ()):
        raise InputError(
            f"Write each --outcome once, as NAME=EXPRESSION. Names: {', '.join(OUTCOMES)}."
        )
    if origin.is_dir():
        files = bids_import.recordings_in(origin, patient)
    elif patient:
        files = [(patient, origin)]
    else:
        raise InputError("Give the patient's study code with --patient.")
    groups = []
    for code, path in files:  # all are read first, so that a faulty one imports nothing
        check_study_code(code)
        if path.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx"):
            trials = reading.read_trials([path], told, scored=False)
            reading.patient_of(trials, code)
            groups += [(code, own[0].recording, own) for own in reading.in_time_order(trials)]
            continue
        recording = open_recording(path, told)
        recording.check_amplitude()
        if picture_marker:
            if_none = note if origin.is_dir() else None  # a dataset's other tasks have no pictures
            found = session_import.trials_from_markers(recording, picture_marker, patterns, if_none)
        else:
            found = bids_import.trials_in_events(recording)
            if not found and (labels := sorted({m.label for m in recording.markers()})):
                note(
                    f"{path.name}: no marker was taken for a picture. Name one with "
                    f"--picture-marker. Its markers: {', '.join(labels[:30])}."
                )
        groups.append((code, recording, reading.with_sensors(found, told)))
    store, imported, lines = _open(data_dir), [], []
    for code, recording, group in groups:
        with working(recording.path.name) as progress:
            session = session_import.import_session(
                store, code, recording, group, told, progress=progress
            )
        store.audit.add(terminal.user(), "imported a session", session)
        imported.append({"session": str(store.data.session(session).path), "n_trials": len(group)})
        scored = sum(trial.outcome is not None for trial in group)
        lines += [
            f"{recording.path.name}: session {session}, "
            f"{counted(len(group), 'trial')}, {scored} scored.",
        ]
        for remark in recording.layout.notes:
            tell(f"{recording.path.name}: {remark}")
    report({"sessions": imported}, lines, as_json=as_json)


def import_pictures(
    origin: Annotated[Path, typer.Argument(help="A folder or a zip file.")],
    name: Annotated[str, typer.Option(help="The set's name.")],
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Add a picture set."""
    from wordloop_server.storage.picture_sets import stage
    from wordloop_server.transfer.picture_import import read_picture_set

    store = _open(data_dir)
    sets = store.picture_sets
    sets.check_free(name)
    with store.data.scratch() as staged:
        sets.add(name, stage(read_picture_set(origin), staged), staged)
    listed = [picture.model_dump() for picture in sets.get(name)]
    report(
        {"pictures": listed}, [f"{name} has {counted(len(listed), 'picture')}."], as_json=as_json
    )


def import_scores(table: Path, data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Add clinical scores, from a table of patient, date, test and score."""
    from wordloop_server.transfer import clinical_scores

    patients = _open(data_dir).patients
    found = clinical_scores.read_scores(table, [patient.code for patient in patients.all()])
    patients.add_scores(found)
    scores = [score.model_dump(mode="json") for score in found]
    report({"scores": scores}, [f"Stored {counted(len(scores), 'score')}."], as_json=as_json)


def export_bids(
    out: Annotated[Path, typer.Argument(help="A new folder.")],
    patient: Annotated[list[str] | None, typer.Option(help="Only these patients.")] = None,
    session: Annotated[list[str] | None, typer.Option(help="Only these sessions, by id.")] = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Export sessions as BIDS-EEG, with their events, outcomes and predictions."""
    from wordloop_server.transfer import bids_export

    store = _open(data_dir)
    codes = [store.patients.get(code).code.casefold() for code in patient or ()]
    listed = [
        store.sessions.get(name) for name in dict.fromkeys(session or ())
    ] or store.sessions.all()
    wanted = [s for s in listed if not codes or (s.patient or "").casefold() in codes]
    folders = {s.id: store.data.session(s.id) for s in wanted}
    empty = [
        name
        for name, folder in folders.items()
        if not (folder.header.layout.electrodes and folder.count_samples())
    ]
    sessions = [s for s in wanted if s.id not in empty]
    if empty and not sessions:
        raise InputError(f"There is nothing to export, because {', '.join(empty)} has no EEG.")
    with working("Exporting") as progress:
        bids_export.export_bids(store, sessions, out, progress)
    for exported in sessions:
        store.audit.add(terminal.user(), "exported", f"session {exported.id}, as BIDS")
    lines = [
        f"Wrote {counted(len(sessions), 'session')} to {out}.",
        *(f"{name} has no EEG and was left out." for name in empty),
    ]
    report({"sessions": [s.id for s in sessions], "empty": empty}, lines, as_json=as_json)


def export_trials(
    session: SessionName,
    out: Annotated[Path, typer.Option(help="The CSV file to write.", dir_okay=False)],
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Export a session's trials as CSV, which the naming commands can read."""
    from wordloop.files import write_whole
    from wordloop_server.transfer.trial_table import trials_csv

    store = _open(data_dir)
    found = store.sessions.get(Path(session).name)
    trials, folder = store.sessions.trials(found.id), store.data.session(found.id).path
    same_drive = folder.drive == out.resolve().drive
    recording = Path(os.path.relpath(folder, out.resolve().parent)) if same_drive else folder
    write_whole(out, trials_csv(store, found.id, recording.as_posix()))
    store.audit.add(terminal.user(), "exported", f"session {found.id}, as CSV")
    report(
        {"n_trials": len(trials)},
        [f"Wrote {counted(len(trials), 'trial')} to {out}."],
        as_json=as_json,
    )


def export_report(
    session: SessionName,
    out: Annotated[Path, typer.Option(help="The HTML file to write.", dir_okay=False)],
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Write a session's report as one self-contained, printable HTML file."""
    from wordloop.files import write_whole
    from wordloop_server.reports.visit_report import session_report

    store = _open(data_dir)
    found = store.sessions.get(Path(session).name)
    with working("Reporting") as progress:
        write_whole(out, session_report(store, found.id, progress))
    store.audit.add(terminal.user(), "exported", f"session {found.id}, as a report")
    report({"report": str(out)}, [f"The report is in {out}."], as_json=as_json)


def backup(out: Path, data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Copy the whole data folder into one zip file. It is not encrypted."""
    import sqlite3

    from wordloop_server.storage import data_dir as folders
    from wordloop_server.storage.audit import Audit
    from wordloop_server.storage.database import Database
    from wordloop_server.transfer.backup import back_up

    data = folders.DataDir(data_dir, create=False)
    with working("Backing up") as progress:
        made = back_up(data, out, progress)
    extent = "an incomplete backup" if made.lacking else "a backup of everything"
    try:
        if data.database.exists():
            Audit(Database(data.database)).add(terminal.user(), "exported", extent)
    except (InputError, OSError, sqlite3.Error) as error:
        tell(f"The backup is made, but could not be noted in the audit log ({error}).")
    for line in made.lacking:
        tell(f"The backup lacks {line}")
    lines = [f"{made.n_files} files are in {out}."]
    report({"n_files": made.n_files, "lacking": made.lacking}, lines, as_json=as_json)
    if made.lacking:
        raise typer.Exit(1)


def reindex(data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Build the index of sessions again from their folders, and forget those that have gone."""
    from wordloop_server.storage import data_dir as folders
    from wordloop_server.storage.store import Store

    store = Store(folders.DataDir(data_dir, create=False))
    before = {session.id for session in store.sessions.all()}
    store.catch_up(tell, afresh=True)
    after = {session.id for session in store.sessions.all()}
    forgotten = sorted(before - after)
    store.audit.add(terminal.user(), "built the index again", f"{len(forgotten)} forgotten")
    lines = [f"The index has {counted(len(after), 'session')}."]
    lines += [f"{session} is no longer listed." for session in forgotten]
    report({"n_sessions": len(after), "forgotten": forgotten}, lines, as_json=as_json)


def restore(backup: Path, data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Unpack a backup into a new or empty data folder."""
    from wordloop_server.storage.data_dir import default_path
    from wordloop_server.transfer import restoring

    target = data_dir or default_path()
    with working("Restoring") as progress:
        count = restoring.restore(backup, target, progress)
    _open(target).audit.add(terminal.user(), "restored a backup")
    report({"n_files": count}, [f"{count} files are in {target}."], as_json=as_json)


def delete_patient(
    code: str,
    yes: Annotated[bool, typer.Option("--yes", help="Confirm. It cannot be undone.")] = False,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Delete a patient with all of their sessions, models, voices and scores."""
    from wordloop_server.transfer.erasure import erase_patient

    store = _open(data_dir)
    count = len(store.sessions.all(store.patients.get(code).code))
    sessions = counted(count, "session")
    if not yes:
        raise Conflict(f"This would delete {code} and {sessions} permanently. Add --yes.")
    with store.data.exclusively(
        "daemon", "wordloop is running. Delete in the console, or stop it."
    ):
        erase_patient(store, code, terminal.user())
    lines = [f"{code} and {sessions} are deleted. Earlier backups and exports still hold them."]
    report({"n_sessions": count}, lines, as_json=as_json)
