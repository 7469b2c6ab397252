"""A study's data as one zip file of tables. It holds no EEG and no voice."""

import io
import json
import zipfile
from collections.abc import Iterator
from typing import get_args

from wordloop import about
from wordloop.session.deliveries import DeliveryRecord, deliveries_of
from wordloop.session.visit_notes import ArmGuesses, SideEffect, StoredDebriefing, read_notes
from wordloop.tables.writing import csv_of
from wordloop_server.storage.store import Store
from wordloop_server.storage.studies import Allocation, Study
from wordloop_server.studies.debriefing import OF_THE_STUDY
from wordloop_server.studies.outcome import study_report
from wordloop_server.transfer.trial_table import COLUMNS, cells_of

_WHOSE = ["patient", "session"]


def study_archive(store: Store, study: Study) -> bytes:
    """While the study is blinded, it has no arm, delivery or result."""
    given = store.studies.allocations(study)
    asked = {a.session: read_notes(store.data.session(a.session)).debriefing for a in given}
    trials = (
        [a.patient, a.session, trial.onset, *cells_of(trial)]
        for a in given
        for trial in store.sessions.trials(a.session)
    )
    events = (
        [a.patient, a.session, *dict(event).values()]
        for a in given
        for event in getattr(asked[a.session], "adverse_events", ())
    )
    about_sessions = ["started", "arm", "simulated", "patient_guess", "clinician_guess"]
    files = {
        "study.json": _description(store, study),
        "sessions.csv": csv_of(
            [*_WHOSE, *about_sessions, *get_args(SideEffect)],
            (_session_row(store, study, a, asked[a.session]) for a in given),
        ),
        "trials.csv": csv_of([*_WHOSE, "onset", *COLUMNS], trials),
        "adverse_events.csv": csv_of(
            [*_WHOSE, "description", "serious", "related", "action"], events
        ),
    }
    if not study.blinded:
        header = [*_WHOSE, *DeliveryRecord.model_fields]
        files["deliveries.csv"] = csv_of(header, _deliveries(store, given))
        files["report.json"] = study_report(store, study.name).model_dump_json(indent=1).encode()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def _description(store: Store, study: Study) -> bytes:
    described = {
        "study": study.model_dump(),
        "protocols": [store.studies.protocol(name).model_dump() for name in study.protocols],
        "n_deleted_patients": len(store.studies.deleted_enrolments(study)),
        "trial_columns": COLUMNS,
        "exported": about.timestamp(),
        "software": about.software(),
        "notice": about.NOTICE,
    }
    return json.dumps(described, indent=1).encode()


def _session_row(
    store: Store, study: Study, given: Allocation, asked: StoredDebriefing | None
) -> list[object]:
    session = store.sessions.get(given.session)
    guesses = (asked.guesses if asked else {}).get(OF_THE_STUDY, ArmGuesses())
    felt = [asked.side_effects.get(name) if asked else None for name in get_args(SideEffect)]
    arm = "blinded" if study.blinded else given.arm
    known = [given.patient, session.id, session.started, arm, session.simulated]
    return [*known, guesses.patient, guesses.clinician, *felt]


def _deliveries(store: Store, given: list[Allocation]) -> Iterator[list[object]]:
    for allocation in given:
        folder = store.data.session(allocation.session)
        for delivery in deliveries_of(list(folder.entries()), folder.header.layout.sfreq):
            yield [allocation.patient, allocation.session, *dict(delivery).values()]
