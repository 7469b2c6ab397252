"""Finds a table's header and rows, in a file as people and statistics packages save it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from wordloop.errors import InputError
from wordloop.notes import note
from wordloop.tables.cells import MOST_ROWS, MOST_TITLE_ROWS, Cells, Sheet, sheets_of, table_bytes
from wordloop.tables.rows import Row, Table

_ONE_LINE = ("item", "outcome", "target", "also_correct", "test", "condition")
_UNIT = re.compile(
    r"(.+?)(?:\s*[(\[]|[\s_.]+(?:in[\s_])?)(s|secs?|seconds|ms|msec|milliseconds)[)\]]?"
)
_TIMES = ("onset", "response_time")
_SYNONYMS = {"rt": "response_time", "reactiontime": "response_time", "latency": "response_time"}
_PEOPLE = ("patient", "participant")


@dataclass(frozen=True, eq=False)
class _Headed:
    """A sheet in which the header has been found."""

    sheet: Sheet
    place: int
    header: list[str]
    in_milliseconds: frozenset[str]

    @property
    def rows(self) -> Cells:
        return self.sheet.rows[self.place + 1 :]

    @property
    def people(self) -> set[str]:
        columns = [n for n, name in enumerate(self.header) if name in _PEOPLE]
        codes = (cells[n] for _, cells in self.rows for n in columns if n < len(cells))
        return {code.casefold() for code in codes if code}


def read_table(
    path: Path,
    required: Sequence[str],
    content: bytes | None = None,
    optional: Sequence[str] | None = None,
) -> list[Row]:
    """With `content`, the path only names the table. With `optional`, any other column is named
    as ignored."""
    known, closest = [*required, *(optional or ())], list[str]()
    found, passed_over = list[_Headed](), list[Sheet]()
    for sheet in sheets_of(path, table_bytes(path) if content is None else content):
        for place, (_, cells) in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
            header, in_milliseconds = header_of(cells, known)
            if set(required) <= set(header):
                found.append(_Headed(sheet, place, header, in_milliseconds))
                break
            closest = max(closest, header, key=lambda h: len(set(h) & set(required)))
        else:
            passed_over += [sheet] if sheet.name and sheet.rows else []
        if found and sheet.name is None:  # the delimiter is known now
            break
    if not found:
        missing = ", ".join(f"`{name}`" for name in required if name not in closest)
        has = f" Its header has: {', '.join(filter(None, closest))}." if closest else ""
        raise InputError(
            f"{path} has no column {missing}.{has} Give it a header row with {', '.join(required)}."
        )
    chosen = _sheets_to_read(found)
    passed_over += [each.sheet for each in found if each not in chosen]
    if passed_over or len(chosen) > 1 or chosen[0].sheet.hidden:
        unread = f" These sheets are not read: {_names(passed_over)}." * bool(passed_over)
        note(f"{path.name}: the table is read from {_names([c.sheet for c in chosen])}.{unread}")
    if optional is not None:
        _note_unused_columns(path, chosen, known)
    return [row for each in chosen for row in _rows_of(path, each, named=len(found) > 1)]


def _sheets_to_read(found: Sequence[_Headed]) -> list[_Headed]:
    """A further sheet joins the first only if it is of other people. It may be an older copy."""
    first, *others = sorted(found, key=lambda each: (each.sheet.hidden, not each.rows))
    chosen, people = [first], first.people
    for each in others:
        if people and each.people and not (people & each.people or each.sheet.hidden):
            chosen.append(each)
            people |= each.people
    return chosen


def _names(sheets: Sequence[Sheet]) -> str:
    return ", ".join(f"{sheet.name!r}" + " (hidden)" * sheet.hidden for sheet in sheets)


def _note_unused_columns(path: Path, chosen: Sequence[_Headed], known: Sequence[str]) -> None:
    unused = [
        title
        for each in chosen
        for title, name in zip(each.sheet.rows[each.place][1], each.header, strict=True)
        if name and name not in known
    ]
    if unused:
        note(f"{path.name}: these columns are not used: {', '.join(dict.fromkeys(unused))}.")


def column_name(cell: str) -> str:
    """`Response time (s)` is `response_time`. Any other unit makes it another column."""
    bare = re.sub(r"\s*[(\[](s|sec|seconds)[)\]]$", "", cell.lower())
    return re.sub(r"[\s_-]+", "_", bare)


def header_of(cells: list[str], known: Sequence[str]) -> tuple[list[str], frozenset[str]]:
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


def _rows_of(path: Path, found: _Headed, *, named: bool) -> list[Row]:
    header, rows, sheet = found.header, found.rows, found.sheet
    if repeated := [name for name, count in Counter(header).items() if name and count > 1]:
        raise InputError(
            f"{path}, row {sheet.rows[found.place][0]}: more than one column is called "
            f"{', '.join(sorted(repeated))}. Keep one."
        )
    if not 0 < len(rows) <= MOST_ROWS:
        raise InputError(f"{path} has {len(rows)} rows under its header; give 1 to {MOST_ROWS}.")
    if sheet.name is None and _has_row_names(len(header), rows):
        note(f"{path.name}: its first cells are taken as R's row names, which have no heading.")
        header = ["", *header]
    table, read = Table(path, sheet.name if named else None, found.in_milliseconds), []
    for line, cells in rows:
        row = table.add(line, dict.fromkeys(header, "") | dict(zip(header, cells, strict=False)))
        if any(cells[len(header) :]) and sheet.name is None:
            raise row.fault(
                f"it has {len(cells)} cells and the header has {len(header)}. "
                "With decimal commas, separate the columns by semicolons."
            )
        if any("\n" in cell for name, cell in row.cells.items() if name in _ONE_LINE):
            raise row.fault("a quotation mark before this row is never closed. Remove it.")
        read.append(row)
    width = max(number for number, name in enumerate(header, start=1) if name)
    if stray := next((line for line, cells in rows if any(cells[width:])), None):
        note(f"{path.name}, row {stray}: cells to the right of the last heading are not used.")
    return read


def _has_row_names(n_headings: int, rows: Cells) -> bool:
    """R's write.table numbers the rows, and gives that column no place in the header."""
    names = [cells[0] for _, cells in rows]
    longer = sum(any(cells[n_headings:]) for _, cells in rows)
    return 2 * longer > len(rows) and names == [str(n) for n in range(1, len(rows) + 1)]
