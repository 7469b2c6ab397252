"""The index of sessions and their trials, and the scores given to those."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from pydantic import BaseModel

from wordloop import about
from wordloop.errors import Conflict, InputError, NotFound
from wordloop.outcomes import Outcome, PictureKind, named_unaided
from wordloop.session import events
from wordloop.session.folder import Labels, Scoring, SessionFolder, TrialLabels, TrialNotes
from wordloop.session.trial_fates import trial_fates
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.database import Database
from wordloop_server.storage.devices import CUE, CUE_SETTINGS
from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol

_LAST_OUTCOME = (
    "(SELECT outcome FROM scorings WHERE (session, trial) = (trials.session, trials.trial) "
    "ORDER BY id DESC LIMIT 1)"
)
_TALLIES = {
    "uncued": ("NOT masked", "cue IS NULL"),
    "cued": ("cue NOT NULL OR (masked AND automatic_cue)", "1"),
    "stimulated": ("masked AND NOT coalesce(automatic_cue, 0)", "cue IS NULL"),
}
"""Which first attempts each accuracy counts, and what else a success needs."""
_COUNTS = ", ".join(
    f"count(CASE WHEN kind = 'concrete' AND attempt = 'first' AND ({counted}) THEN {value} END) "
    f"AS {name}_{count}"
    for name, (counted, success) in _TALLIES.items()
    for count, value in (
        ("n_scored", _LAST_OUTCOME),
        ("n_correct", f"nullif({_LAST_OUTCOME} = 'correct' AND {success}, 0)"),
    )
)
_SESSIONS = f"""
    SELECT sessions.*, count(trial) AS n_trials, {_COUNTS}
    FROM sessions LEFT JOIN trials ON session = id WHERE {{}} GROUP BY id ORDER BY started, id
"""
_LABELS_CHANGED = "UPDATE sessions SET unexported = unexported + 1 WHERE id = ?"
"""Counts changes to the labels, so that any which a crash kept from the folder are copied later."""
_UNCLASSIFIED = "SELECT session, trial FROM trials WHERE masked AND automatic_cue IS NULL"
_NOTES = set(TrialNotes.model_fields)
OF_A_TRIAL = events.PictureShown | events.Prediction | events.Masked | events.ScreenFailed
INDEXED = OF_A_TRIAL | events.Resumed | events.Ended | events.ToldOfTrial


class NamingTally(BaseModel):
    n_scored: int
    n_correct: int


class Session(BaseModel):
    id: str
    patient: str | None
    started: str
    simulated: bool
    ended: bool
    eeg: bool
    n_trials: int
    n_scored: int
    """First attempts that began with no cue and no stimulation."""
    n_correct: int
    """Those that were named with no cue."""
    cued: NamingTally
    """First attempts that had a cue, from the gate or from the clinician."""
    stimulated: NamingTally
    """First attempts with a permit, sham included. When blinded, all that may have had one."""

    @classmethod
    def of(cls, row: dict[str, Any]) -> "Session":
        tallies = {
            name: {count: row[f"{name}_{count}"] for count in NamingTally.model_fields}
            for name in _TALLIES
        }
        return cls(**row, **tallies.pop("uncued"), **tallies)


class Trial(TrialNotes):
    session: str
    trial: int
    item: str | None
    image: str | None
    kind: PictureKind
    onset: float | None
    p_correct: float | None
    p_eeg: float | None
    """From the EEG alone, where `p_correct` also used the word."""
    reason: str | None
    validated: bool
    model: str | None
    early_speech: bool
    masked: bool
    """It was, or in a blinded study may have been, stimulated."""
    gate: str | None
    """`permit`, `shadow permit` or the refusal's reason, as the console was told it."""
    held_out: bool
    """The trial was chosen at random to get no permit, whatever its prediction."""
    screen_fault: str | None
    dropped_frames: int
    has_response: bool
    outcome: Outcome | None

    @property
    def counts(self) -> bool:
        """Whether it is a scored first attempt at a picture that is not for practice."""
        return self.kind == "concrete" and self.attempt == "first" and self.outcome is not None

    @property
    def correct(self) -> bool:
        return named_unaided(self.outcome, self.cue)


class Sessions:
    def __init__(self, data: DataDir, database: Database) -> None:
        self._data, self._database = data, database

    def all(self, patient: str | None = None) -> list[Session]:
        """Oldest first."""
        where, values = ("1", ()) if patient is None else ("patient = ?", (patient,))
        return [Session.of(row) for row in self._database.rows(_SESSIONS.format(where), *values)]

    def get(self, session: str) -> Session:
        for row in self._database.rows(_SESSIONS.format("id = ?"), session):
            return Session.of(row)
        raise NotFound(f"There is no session {session!r}.")

    def trials(self, session: str, number: int | None = None) -> list[Trial]:
        rows = self._database.rows(
            f"SELECT *, {_LAST_OUTCOME} AS outcome FROM trials "
            "WHERE session = ? AND (? IS NULL OR trial = ?) ORDER BY trial",
            *(session, number, number),
        )
        return [Trial(**row) for row in rows]

    def of_course(self, course: str) -> list[Trial]:
        query = f"SELECT *, {_LAST_OUTCOME} AS outcome FROM trials WHERE course = ? ORDER BY rowid"
        return [Trial(**row) for row in self._database.rows(query, course)]

    def trial(self, session: str, number: int) -> Trial:
        for trial in self.trials(session, number):
            return trial
        raise NotFound(f"Session {session!r} has no trial {number}.")

    def scored_by(self, user: str) -> set[tuple[str, int]]:
        rows = self._database.rows("SELECT session, trial FROM scorings WHERE scored_by = ?", user)
        return {(row["session"], row["trial"]) for row in rows}

    def predicted_by(self, model: str) -> list[str]:
        """The sessions in which a model was used, newest first."""
        query = (
            "SELECT id FROM sessions WHERE id IN (SELECT session FROM trials WHERE model = ?) "
            "ORDER BY started DESC, id DESC"
        )
        return [row["id"] for row in self._database.rows(query, model)]

    def times_shown(self, patient: str | None) -> Counter[str]:
        query = "SELECT item FROM trials JOIN sessions ON session = id WHERE patient = ?"
        return Counter(row["item"] for row in self._database.rows(query, patient))

    def update_trial(self, session: str, number: int, **columns: object) -> None:
        with self._database.transaction() as connection:
            _upsert(connection, session, number, **columns)
            connection.execute(_LABELS_CHANGED, (session,))

    def note_protocol(
        self, session: str, number: int, protocol: StimulationProtocol | None
    ) -> None:
        """Record whether a masked trial's protocol gives a cue or a pulse."""
        cues = False
        if protocol:
            rows = self._database.rows("SELECT driver FROM devices WHERE name = ?", protocol.device)
            # A device that has since been removed is known by its setting.
            cues = rows[0]["driver"] == CUE if rows else protocol.setting in CUE_SETTINGS
        self.update_trial(session, number, automatic_cue=cues)

    def score(self, session: str, number: int, outcome: Outcome | None, user: str) -> None:
        if self.trial(session, number).kind == "abstract":
            raise Conflict(f"Trial {number} is an abstract picture, which is not scored.")
        with self._database.transaction() as connection:
            scoring = (session, number, outcome, about.timestamp(), user)
            connection.execute("INSERT INTO scorings VALUES (NULL, ?, ?, ?, ?, ?)", scoring)
            connection.execute(_LABELS_CHANGED, (session,))
        self.export_labels(session)

    def labels(self, session: str) -> Labels:
        trials = {
            t.trial: TrialLabels(**t.model_dump(include=_NOTES)) for t in self.trials(session)
        }
        for row in self._database.rows(
            "SELECT * FROM scorings WHERE session = ? ORDER BY id", session
        ):
            trials[row["trial"]].scorings.append(Scoring(**row))
        return Labels(trials=trials)

    def export_labels(self, session: str) -> None:
        """Copy the labels into the session's folder, so that the folder is self-contained."""
        folder, labels = self._data.session(session), self.labels(session)
        if folder.labels() != labels:
            folder.write_labels(labels)

    def block(self, session: str) -> str | None:
        """The unfinished naming block, as it was stored."""
        rows = self._database.rows("SELECT block FROM sessions WHERE id = ?", session)
        return rows[0]["block"] if rows else None

    def keep_block(self, session: str, block: str | None) -> None:
        self._database.change("UPDATE sessions SET block = ? WHERE id = ?", block, session)

    def note(self, session: str, entries: Iterable[events.Entry]) -> None:
        """Bring the index up to date with journal entries. Noting one twice does no harm."""
        folder = self._data.session(session)
        with self._database.transaction() as connection:
            _adopt(connection, folder)
            for entry in entries:
                _note(connection, session, folder.header.layout.sfreq, entry)

    def catch_up(self, report: Callable[[str], None]) -> None:
        """Index what the web process missed: crashes, `naming live`, and folders that were copied
        in."""
        rows = self._database.rows("SELECT id, unexported FROM sessions WHERE ended")
        finished = {row["id"]: row["unexported"] for row in rows}
        unclassified = {row["session"] for row in self._database.rows(_UNCLASSIFIED)}
        for folder in self._data.sessions():
            session = folder.path.name
            try:
                if session not in finished:
                    self.note(session, [e for e in folder.entries() if isinstance(e, INDEXED)])
                if session not in finished or session in unclassified:
                    self._classify_masks(folder)
                if finished.get(session, True) or not folder.labels_file.exists():
                    self.export_labels(session)
                if changes := finished.get(session):
                    done = "UPDATE sessions SET unexported = 0 WHERE (id, unexported) = (?, ?)"
                    self._database.change(done, session, changes)
            except (InputError, OSError) as error:
                report(f"Session {session} cannot be indexed: {error}")

    def _classify_masks(self, folder: SessionFolder) -> None:
        session = folder.path.name
        if rows := self._database.rows(f"{_UNCLASSIFIED} AND session = ?", session):
            fates = trial_fates(folder.entries())
            for number in (row["trial"] for row in rows):
                protocol = fates[number].arming.protocol if number in fates else None
                self.note_protocol(session, number, protocol)
            self.export_labels(session)


def _upsert(connection: sqlite3.Connection, session: str, trial: int, **columns: object) -> None:
    connection.execute(
        "INSERT OR IGNORE INTO trials (session, trial) VALUES (?, ?)", (session, trial)
    )
    changes = ", ".join(f"{column} = ?" for column in columns)
    connection.execute(
        f"UPDATE trials SET {changes} WHERE (session, trial) = (?, ?)",
        (*columns.values(), session, trial),
    )


def _adopt(connection: sqlite3.Connection, folder: SessionFolder) -> None:
    header, session = folder.header, folder.path.name
    if connection.execute("SELECT 1 FROM sessions WHERE id = ?", (session,)).fetchone():
        return
    if header.patient:
        connection.execute(
            "INSERT OR IGNORE INTO patients (code, created) VALUES (?, ?)",
            (header.patient, header.started),
        )
    connection.execute(
        "INSERT INTO sessions (id, patient, started, simulated, eeg) VALUES (?, ?, ?, ?, ?)",
        (session, header.patient, header.started, header.layout.simulated, header.has_eeg),
    )
    for trial, labels in folder.labels().trials.items():
        recorded = folder.response_file(trial).exists()
        _upsert(
            connection, session, trial, has_response=recorded, **labels.model_dump(include=_NOTES)
        )
        connection.executemany(
            "INSERT INTO scorings VALUES (NULL, ?, ?, ?, ?, ?)",
            [(session, trial, s.outcome, s.scored_at, s.scored_by) for s in labels.scorings],
        )


def _note(connection: sqlite3.Connection, session: str, sfreq: float, entry: events.Entry) -> None:
    match entry:
        case events.PictureShown():
            onset = None if entry.onset is None else entry.onset / sfreq
            shown = entry.model_dump(include={"item", "image", "kind", "dropped_frames"})
            _upsert(connection, session, entry.trial, onset=onset, **shown)
        case events.Prediction() | events.ToldOfTrial():
            kept = {"p_correct", "p_eeg", "reason", "validated", "model", "early_speech"}
            _upsert(connection, session, entry.trial, **entry.model_dump(include=kept))
        case events.Masked():
            _upsert(connection, session, entry.trial, masked=True)
        case events.ScreenFailed():
            _upsert(connection, session, entry.trial, screen_fault=entry.cause)
        case events.Resumed():
            for trial in entry.interrupted:
                _upsert(connection, session, trial, reason="stopped")
        case events.Ended():
            connection.execute(
                "UPDATE sessions SET ended = 1, block = NULL WHERE id = ?", (session,)
            )
