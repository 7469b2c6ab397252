"""SQLite's `sessions` and `trials`, which are a cache of what the session folders say.

Each row has a stamp of its folder's files. Every read compares it, so no figure is ever stale.
"""

import contextlib
import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from wordloop.errors import InputError, NotFound
from wordloop.session.events import Ended
from wordloop.session.folder import Labels, SessionFolder
from wordloop.session.journal import GrowingJournal
from wordloop.session.record_building import blinded_comparisons, build_records
from wordloop.session.trial_record import TrialRecord
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.database import Database
from wordloop_server.storage.former_labels import hand_over
from wordloop_server.storage.session_summary import Session

_RULES = 2
"""Raise this when a record or a summary is built differently, so that every row is built again."""
_NO_LABELS = "unlabelled"
_JOURNALS_KEPT = 4
_ROWS = """
    SELECT id, stamp, summary, (SELECT count(*) FROM trials WHERE session = id) AS n_rows
    FROM sessions WHERE {} ORDER BY started, id
"""


@dataclass(frozen=True)
class _Row:
    stamp: str
    summary: Session


class SessionIndex:
    def __init__(self, data: DataDir, database: Database) -> None:
        self._data, self._database = data, database
        self._journals: dict[str, GrowingJournal] = {}

    def all(self, patient: str | None = None) -> list[Session]:
        """Oldest first."""
        rows = self._rows("1") if patient is None else self._rows("patient = ?", patient)
        return [self._up_to_date(row) for row in rows]

    def get(self, session: str) -> Session:
        for row in self._rows("id = ?", session):
            return self._up_to_date(row)
        folder = self._data.session(session)
        # A folder under another name may be a copy, which only `catch_up` can tell.
        if not folder.header_file.is_file() or folder.header.id != session:
            raise NotFound(f"There is no session {session!r}.")
        return self._index(folder)

    def records(self, where: str, *values: object) -> list[TrialRecord]:
        """Bring the sessions concerned up to date first, with `all` or `get`."""
        query = (
            "SELECT record FROM trials JOIN sessions ON session = id "
            f"WHERE {where} ORDER BY started, id, trial"
        )
        rows = self._database.rows(query, *values)
        return [TrialRecord.model_validate_json(row["record"]) for row in rows]

    @contextlib.contextmanager
    def changing_labels(self, session: str) -> Iterator[Labels]:
        """They are on the disk when the block ends. The transaction keeps other writers out."""
        folder = self._data.session(self.get(session).id)
        (row,) = self._rows("id = ?", session)
        with self._database.transaction() as connection:
            self._check_present(folder, row)
            hand_over(connection, folder)
            labels = folder.labels()
            yield labels
            folder.write_labels(labels)
            self._store(connection, folder)

    def catch_up(self, report: Callable[[str], None], *, afresh: bool = False) -> None:
        """Index the folders that appeared unseen, and report each that cannot be used as it is.

        With `afresh`, every folder is read again, and those that have gone are forgotten.
        """
        if afresh:
            self._database.change("DELETE FROM sessions")
        settled = {row.summary.id for row in self._rows("stamp != ''")}
        folders = list(self._data.sessions())
        if {folder.path.name for folder in folders} - settled:
            self._adopt(folders, report)
        for session in self.all():
            if session.fault:
                report(f"Session {session.id} cannot be read. {session.fault}")

    def _adopt(self, folders: list[SessionFolder], report: Callable[[str], None]) -> None:
        """Of several folders that hold one session, the one that bears its id is the original."""
        indexed, readable = {row.summary.id for row in self._rows("1")}, []
        for folder in folders:
            try:
                readable.append((folder.header.id != folder.path.name, folder))
            except InputError as error:
                if folder.path.name not in indexed:
                    report(f"Session {folder.path.name} cannot be read. {error}")
        originals: dict[tuple[str, str | None], str] = {}
        names = {folder.path.name for folder in folders}
        for renamed, folder in sorted(readable, key=lambda pair: pair[0]):
            name, header = folder.path.name, folder.header
            original = originals.setdefault((header.id, header.patient), name)
            try:
                if original != name:
                    report(
                        f"The folder “{name}” is a copy of the session {original}, and is not "
                        f"counted. Move it out of {folder.path.parent}."
                    )
                    self._forget(folder, name, indexed)
                elif name not in indexed:
                    self._index(folder)
                if renamed and header.id not in names:
                    self._forget(folder, header.id, indexed)
            except (InputError, OSError) as error:
                report(f"Session {name} cannot be read. {error}")

    def _forget(self, folder: SessionFolder, session: str, indexed: set[str]) -> None:
        if session in indexed:
            with self._database.transaction() as connection:
                hand_over(connection, folder)
                connection.execute("DELETE FROM sessions WHERE id = ?", (session,))

    def _rows(self, where: str, *values: object) -> list[_Row]:
        rows = []
        for row in self._database.rows(_ROWS.format(where), *values):
            summary = Session.model_validate_json(row["summary"])
            rows.append(_Row(row["stamp"] if row["n_rows"] == summary.n_trials else "", summary))
        return rows

    def _up_to_date(self, row: _Row) -> Session:
        """A folder that cannot be read keeps its last figures, with the reason."""
        folder = self._data.session(row.summary.id)
        try:
            self._check_present(folder, row)
            return row.summary if _stamp_of(folder) == row.stamp else self._index(folder)
        except (InputError, OSError, sqlite3.OperationalError) as error:
            return row.summary.model_copy(update={"fault": str(error)})

    @staticmethod
    def _check_present(folder: SessionFolder, row: _Row) -> None:
        needed = [folder.path, folder.header_file, folder.journal_file]
        for path in [*needed, folder.labels_file] if had_labels(row.stamp) else needed:
            if not path.exists():
                raise InputError(
                    f"{path} is missing. Put it back, or run `wordloop reindex` to do without it."
                )

    def _index(self, folder: SessionFolder) -> Session:
        with self._database.transaction() as connection:
            hand_over(connection, folder)
            return self._store(connection, folder)

    def _store(self, connection: sqlite3.Connection, folder: SessionFolder) -> Session:
        stamp = _stamp_of(folder)  # first, so that a change during the reading is seen next time
        summary, records = self._read(folder)
        if summary.patient:
            connection.execute(
                "INSERT OR IGNORE INTO patients (code, created) VALUES (?, ?)",
                (summary.patient, summary.started),
            )
        connection.execute(
            "INSERT INTO sessions VALUES (?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET "
            "patient = excluded.patient, started = excluded.started, stamp = excluded.stamp, "
            "summary = excluded.summary",
            (summary.id, summary.patient, summary.started, stamp, summary.model_dump_json()),
        )
        query = "SELECT trial, record FROM trials WHERE session = ?"
        before = dict(map(tuple, connection.execute(query, (summary.id,))))
        for record in records:
            if (text := record.model_dump_json()) != before.pop(record.trial, None):
                row = summary.id, record.trial, record.item, record.course, record.model, text
                connection.execute("INSERT OR REPLACE INTO trials VALUES (?, ?, ?, ?, ?, ?)", row)
        gone = [(summary.id, trial) for trial in before]
        connection.executemany("DELETE FROM trials WHERE (session, trial) = (?, ?)", gone)
        return summary

    def _read(self, folder: SessionFolder) -> tuple[Session, list[TrialRecord]]:
        """Only inside a transaction, which also keeps other threads from the journals."""
        name, labels = folder.path.name, folder.labels()
        journal = self._journals.pop(name, None) or GrowingJournal(folder.journal_file)
        journal.read_on()
        ended = any(isinstance(entry, Ended) for entry in journal.entries)
        # One that has ended or is damaged may be replaced, so it is read afresh every time.
        if not ended and not journal.damage:
            self._journals[name] = journal
        if len(self._journals) > _JOURNALS_KEPT:
            del self._journals[next(iter(self._journals))]
        records = build_records(folder, journal.entries, labels)
        summary = Session.of(folder, records, ended=ended)
        summary.blinded_for = blinded_comparisons(journal.entries, labels)
        summary.fault = journal.damage
        return summary, records


def had_labels(stamp: str) -> bool:
    return bool(stamp) and not stamp.endswith(_NO_LABELS)


def _stamp_of(folder: SessionFolder) -> str:
    def of_file(path: Path) -> str:
        status = path.stat()
        return f"{status.st_size}@{status.st_mtime_ns}"

    labels = of_file(folder.labels_file) if folder.labels_file.exists() else _NO_LABELS
    return f"{_RULES} {of_file(folder.header_file)} {of_file(folder.journal_file)} {labels}"
