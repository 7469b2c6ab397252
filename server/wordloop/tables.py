"""Reads tables as people save them: CSV, TSV or xlsx, in any usual encoding and locale."""

import contextlib
import csv
import datetime
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from wordloop.dates import CERTAIN, readings
from wordloop.errors import InputError
from wordloop.files import read_bytes
from wordloop.notes import note
from wordloop.outcomes import ATTEMPTS, OUTCOMES, PICTURE_KINDS, Attempt, Outcome, PictureKind
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.text import decode_text

MOST_ROWS = 100_000
LARGEST_TABLE = 30 << 20
_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 20
_ONE_LINE = ("item", "outcome", "target", "also_correct", "test", "condition")
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_TRUTH = {"1": True, "1.0": True, "yes": True, "y": True, "true": True}
_TRUTH |= {
    "1,0": True,
    "0,0": False,
    "0": False,
    "0.0": False,
    "no": False,
    "n": False,
    "false": False,
}
_TRUTH |= dict.fromkeys(("ja", "sí", "si", "wahr", "waar", "verdadero"), True)
_TRUTH |= dict.fromkeys(("nein", "nee", "falsch", "onwaar", "falso"), False)
_UNIT = re.compile(
    r"(.+?)(?:\s*[(\[]|[\s_.]+(?:in[\s_])?)(s|secs?|seconds|ms|msec|milliseconds)[)\]]?"
)
_TIMES = ("onset", "response_time")
_SYNONYMS = {"rt": "response_time", "reactiontime": "response_time", "latency": "response_time"}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_SAME_WORDS = {"perseverative": "perseveration", "selfcorrection": "selfcorrected"}
_SAME_WORDS |= {"repeated": "repeat", "skip": "skipped"}

Choice = TypeVar("Choice", bound=str)
Cells = list[tuple[int, list[str]]]
"""Each row's number, as an editor shows it, and its cells."""


class Table:
    """What the rows of one table have in common."""

    def __init__(self, path: Path) -> None:
        self._path, self._rows = path, list[dict[str, str]]()
        self.decimal_marks: dict[str, str] = {}
        """The mark that each column has used so far."""
        self._date_orders: dict[str, str | None] = {}

    def add(self, line: int, cells: dict[str, str]) -> "Row":
        self._rows.append(cells)
        return Row(self._path, line, cells, self)

    def date_order(self, column: str) -> str | None:
        """The one order that fits every date. A column that mixes forms has none, because a
        spreadsheet converts only the dates that fit its own order, and swaps day and month."""
        if column not in self._date_orders:
            possible = (set(readings(cells.get(column, ""))) for cells in self._rows)
            orders = set.intersection(*filter(None, possible))
            order = self._date_orders[column] = orders.pop() if len(orders) == 1 else None
            if order:
                note(f"{self._path.name}: the dates in `{column}` are read with the {order}.")
        return self._date_orders[column]


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    cells: dict[str, str]
    table: Table
    in_milliseconds: frozenset[str] = frozenset()

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.path}, row {self.line}: {message}")

    def text(self, column: str) -> str | None:
        value = self.cells.get(column, "")
        return None if value.lower() in _BLANKS else value

    def required(self, column: str) -> str:
        if (value := self.text(column)) is None:
            raise self.fault(f"`{column}` is empty. Fill it in, or delete the row.")
        return value

    def number(self, column: str) -> float | None:
        if (text := self.text(column)) is None:
            return None
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text.replace(",", "."))):
            raise self.fault(
                f"`{column}` is {text!r}. Write a plain number, with no unit or thousands mark."
            )
        for mark in ".,":
            if mark in text and self.table.decimal_marks.setdefault(column, mark) != mark:
                raise self.fault(
                    f"`{column}` is {text!r}, but earlier rows use another decimal mark. "
                    "Use one mark throughout, and none for thousands."
                )
        return float(text.replace(",", ".")) / (1000 if column in self.in_milliseconds else 1)

    def required_number(self, column: str) -> float:
        self.required(column)
        return self.number(column) or 0.0

    def choice(self, column: str, choices: Sequence[Choice]) -> Choice | None:
        """One of `choices`, however it is spaced or capitalised. An empty cell gives None."""
        if (text := self.text(column)) is None:
            return None
        written = _squeezed(text)
        for choice in choices:
            if _squeezed(choice) in (written, _SAME_WORDS.get(written)):
                return choice
        raise self.fault(f"`{column}` is {text!r}. Write one of: {', '.join(choices)}.")

    def attempt(self) -> Attempt:
        if is_number(self.text("attempt") or ""):
            return "repeat" if self.required_number("attempt") > 1 else "first"
        return self.choice("attempt", ATTEMPTS) or "first"

    def kind(self) -> PictureKind:
        return self.choice("kind", PICTURE_KINDS) or "concrete"

    def outcome(self) -> Outcome | None:
        if (truth := self.truth("outcome")) is not None:
            return "correct" if truth else "incorrect"
        return self.choice("outcome", OUTCOMES)

    def date(self, column: str) -> datetime.date:
        """The column's other dates decide whether 04/01/2026 is in January or in April."""
        text = self.required(column)
        dates = readings(text)
        if CERTAIN in dates:
            return dates[CERTAIN]
        if dates and (order := self.table.date_order(column)):
            return dates[order]
        raise self.fault(
            f"`{column}` is {text!r}, which is no date or could be two. Write it as 2026-03-25."
        )

    def truth(self, column: str) -> bool | None:
        """Read 1 or 0, yes or no, true or false. Anything else gives None."""
        return _TRUTH.get((self.text(column) or "").lower())

    def flag(self, column: str) -> bool:
        """Read a yes-or-no column, in which an empty cell means no."""
        if self.text(column) and self.truth(column) is None:
            raise self.fault(f"`{column}` is {self.text(column)!r}. Write yes or no.")
        return bool(self.truth(column))

    def file(self, column: str) -> Path:
        named = self.required(column).replace("\\", "/")
        for form in ("NFC", "NFD"):  # macOS and Windows spell accents differently
            path = self.path.parent / unicodedata.normalize(form, named)
            try:
                if path.exists():
                    return path.resolve()
            except OSError:
                break
        raise self.fault(
            f"`{column}` names {named!r}, which does not exist. "
            "Paths count from the table's folder."
        )


def read_table(
    path: Path,
    required: Sequence[str],
    content: bytes | None = None,
    optional: Sequence[str] | None = None,
) -> list[Row]:
    """With `content`, the path only names the table. With `optional`, any other column is named
    as ignored."""
    if content is None:
        if path.is_file() and path.stat().st_size > LARGEST_TABLE:
            raise InputError(f"{path} is over {LARGEST_TABLE >> 20} MB. Is it really a table?")
        content = read_bytes(path, "a table")
    closest: list[str] = []
    for rows in _readings(path, content):
        for place, (_, cells) in enumerate(rows[:_MOST_TITLE_ROWS]):
            header, in_milliseconds = _header(cells, [*required, *(optional or ())])
            if set(required) <= set(header):
                known = {"", *required, *(header if optional is None else optional)}
                if ignored := [
                    c for c, name in zip(cells, header, strict=True) if name not in known
                ]:
                    note(f"{path.name}: these columns are not used: {', '.join(ignored)}.")
                table = _rows_under(path, rows[place][0], header, rows[place + 1 :])
                return [replace(row, in_milliseconds=in_milliseconds) for row in table]
            closest = max(closest, header, key=lambda h: len(set(h) & set(required)))
    missing = ", ".join(f"`{name}`" for name in required if name not in closest)
    found = f" Its header has: {', '.join(filter(None, closest))}." if closest else ""
    raise InputError(
        f"{path} has no column {missing}.{found} Give it a header row with {', '.join(required)}."
    )


def _squeezed(text: str) -> str:
    return re.sub(r"[\s_\u2010-\u2015-]+", "", text.lower())


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def column_name(cell: str) -> str:
    """`Response time (s)` is `response_time`. Any other unit makes it another column."""
    bare = re.sub(r"\s*[(\[](s|sec|seconds)[)\]]$", "", cell.lower())
    return re.sub(r"[\s_-]+", "_", bare)


def _header(cells: list[str], known: Sequence[str]) -> tuple[list[str], frozenset[str]]:
    """Each column's name, however it is spaced, and the times among them in milliseconds."""
    plain = [column_name(cell) for cell in cells]
    spellings = {
        alias: name for alias, name in _SYNONYMS.items() if name in known and name not in plain
    }
    spellings |= {name.replace("_", ""): name for name in known}
    header, in_milliseconds = [], set()
    for cell, name in zip(cells, plain, strict=True):
        timed = _UNIT.fullmatch(re.sub(r"(?<=[a-z])(Ms|Sec)$", r"_\1", cell).lower())
        time = timed and spellings.get(re.sub(r"[\W_]", "", timed[1]))
        if timed and time in _TIMES:
            header.append(str(time))
            in_milliseconds |= {str(time)} if timed[2].startswith("m") else set()
        else:
            header.append(spellings.get(re.sub(r"[\W_]", "", name), name))
    return header, frozenset(in_milliseconds)


def _tidy(cell: object) -> str:
    text = "" if cell is None else str(cell)
    text = text.replace("\u2212", "-")  # a typeset minus
    return unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\x1a\x00]", "", text)).strip()


def _readings(path: Path, content: bytes) -> Iterator[Cells]:
    if content.startswith(b"PK\x03\x04"):
        yield from _sheets(path, content)
        return
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old Excel file. Save it as xlsx or CSV.")
    try:
        text = decode_text(path, content)
    except StimulusError as error:
        raise InputError(str(error)) from None
    for delimiter in _DELIMITERS:
        reader = csv.reader(
            io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True
        )
        try:
            rows = [(reader.line_num, [_tidy(cell) for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(
                f"{path}, row {reader.line_num} cannot be read ({error}). Save the table as CSV."
            ) from None
        yield [(line, cells) for line, cells in rows if any(cells)]


def _sheets(path: Path, content: bytes) -> list[Cells]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        with contextlib.closing(book):
            return [_filled_rows(sheet) for sheet in book.worksheets]
    except Exception as error:  # a damaged archive raises many kinds
        raise InputError(f"{path} cannot be read as xlsx ({error}). Save it as CSV.") from None


def _filled_rows(sheet: Any) -> Cells:
    sheet.reset_dimensions()  # one formatted cell in a far corner makes a sheet a million rows long
    rows: Cells = []
    for line, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = [_tidy(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((line, cells))
    width = max((len(cells) for _, cells in rows), default=0)
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _rows_under(path: Path, header_line: int, header: list[str], rows: Cells) -> list[Row]:
    named = list(filter(None, header))
    if repeated := {name for name in named if named.count(name) > 1}:
        raise InputError(
            f"{path}, row {header_line}: more than one column is called "
            f"{', '.join(sorted(repeated))}. Keep one."
        )
    if not 0 < len(rows) <= MOST_ROWS:
        raise InputError(f"{path} has {len(rows)} rows under its header; give 1 to {MOST_ROWS}.")
    table, read = Table(path), []
    for line, cells in rows:
        row = table.add(line, dict(zip(header, cells, strict=False)))
        if any(cells[len(header) :]):
            raise row.fault(
                f"it has {len(cells)} cells and the header has {len(header)}. "
                "With decimal commas, separate the columns by semicolons."
            )
        if any("\n" in cell for name, cell in row.cells.items() if name in _ONE_LINE):
            raise row.fault("a quotation mark before this row is never closed. Remove it.")
        read.append(row)
    return read
