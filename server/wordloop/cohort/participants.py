"""The table of participants, and which recordings are whose."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from wordloop.errors import InputError
from wordloop.session.folder import SessionFolder
from wordloop.study_codes import check_study_code
from wordloop.tables.numbers import is_number
from wordloop.tables.reading import column_name, read_table
from wordloop.tables.rows import Row, check_for_missing_codes


@dataclass(frozen=True, eq=False)
class ListedSession:
    participant: str
    row: Row
    path: Path | None
    """A session folder or a table of parts."""
    fault: str | None = None
    """Why there is no path."""


def code_of(row: Row, known: dict[str, str]) -> str:
    """Return the row's study code as it was first spelt, since codes ignore case."""
    code = row.required("participant")
    try:
        check_study_code(code)
    except InputError as error:
        raise row.fault(str(error)) from None
    return known.setdefault(code.casefold(), code)


def read_visits(table: Path, sessions: Sequence[Path]) -> tuple[list[ListedSession], list[str]]:
    """A row names its `session`, or else gets every given session of its participant."""
    rows, (offered, notes) = read_table(table, ["participant"]), _by_patient(sessions)
    codes: dict[str, str] = {}
    visits, seen = [], dict[object, Row]()
    for row in rows:
        code = code_of(row, codes)
        found = _visits_of(code, row, offered)
        for key in [visit.path or (code, row.text("session")) for visit in found]:
            if (twin := seen.setdefault(key, row)) is not row:
                raise row.fault(
                    f"it has the same recording as row {twin.line}. Give each row a `session` of "
                    "its own, or delete one."
                )
        visits += found
    if strangers := sorted(set(offered) - set(codes)):
        notes.append(f"Sessions of patients who are not in the table: {', '.join(strangers)}.")
    return visits, notes


def _visits_of(code: str, row: Row, offered: dict[str, list[Path]]) -> list[ListedSession]:
    named = row.text("session")
    if named is None:
        missing = row.fault("no session was given for them. Name one, or fill in `session`.")
        return [ListedSession(code, row, path) for path in offered.get(code.casefold(), [])] or [
            ListedSession(code, row, None, str(missing))
        ]
    try:
        path = next(
            (p for own in offered.values() for p in own if p.name == named), None
        ) or row.file("session")
        patient = SessionFolder(path).header.patient if path.is_dir() else None
    except InputError as error:
        return [ListedSession(code, row, None, str(error))]
    if patient and patient.casefold() != code.casefold():
        return [ListedSession(code, row, None, str(row.fault(f"that session is of {patient}.")))]
    return [ListedSession(code, row, path)]


def _by_patient(paths: Sequence[Path]) -> tuple[dict[str, list[Path]], list[str]]:
    """Each path is a session, a folder of sessions, or a data folder."""
    folders, notes = dict[Path, None](), []
    for path in paths:
        patterns = ("session.json", "*/session.json", "sessions/*/session.json")
        headers = sorted(header for pattern in patterns for header in path.glob(pattern))
        if not headers:
            raise InputError(
                f"{path} holds no session. Name a table of parts in `session` instead."
            )
        folders |= dict.fromkeys(header.parent.resolve() for header in headers)
    found: dict[str, list[Path]] = {}
    for folder in folders:
        try:
            told = SessionFolder(folder).header
            if told.has_eeg:
                found.setdefault((told.patient or "no patient").casefold(), []).append(folder)
            else:
                notes.append(f"{folder} was held without EEG, and is left out.")
        except InputError as error:
            notes.append(str(error))
    return found, notes


def read_column(
    visits: Sequence[ListedSession], name: str, *, as_words: bool
) -> list[float | str | None]:
    """Parse the column as numbers if any cell is numeric, so that a mistyped number is refused."""
    key, rows = column_name(name), [visit.row for visit in visits]
    if not any(key in row.cells for row in rows):
        columns = ", ".join(filter(None, rows[0].cells))
        raise InputError(f"{rows[0].path} has no column `{name}`. It has: {columns}.")
    if not as_words and any(is_number(row.text(key) or "") for row in rows):
        check_for_missing_codes(rows, key)
        return [row.number(key) for row in rows]
    return [(row.word(key) or "").casefold() or None for row in rows]
