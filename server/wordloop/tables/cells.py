"""The cells of a CSV, TSV or xlsx file, in any usual encoding."""

import contextlib
import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wordloop.errors import InputError
from wordloop.files import read_bytes
from wordloop.notes import note
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.text import decode_text

MOST_ROWS = 100_000
MOST_TITLE_ROWS = 20
MOST_COLUMNS = 5_000
LARGEST_TABLE = 30 << 20
_LARGEST_UNPACKED = 150 << 20
_MOST_CELLS = 20_000_000
_DELIMITERS = ",;\t| "
_OTHER_FORMATS = {
    "an old Excel file": rb"\xd0\xcf\x11\xe0",
    "an SPSS file": rb"\$FL[23]",
    "a Stata file": rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\x00",
    "a SAS file": rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
    "an R file, or is compressed": rb"RD[XA][23]\n|\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "an OpenDocument file": rb"(?s)PK.{28}mimetypeapplication/vnd\.oasis",
}
_NEVER_CALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_EMPTY_TEXT = re.compile(rb't="str"><f[^>]*>[^<]*</f><v')

Cells = list[tuple[int, list[str]]]
"""Each row's number, as an editor shows it, and its cells."""


@dataclass(frozen=True)
class Sheet:
    """A sheet of a workbook, or a text file as one delimiter would split it."""

    rows: Cells
    name: str | None = None
    hidden: bool = False


def table_bytes(path: Path) -> bytes:
    if path.is_file() and path.stat().st_size > LARGEST_TABLE:
        raise InputError(f"{path} is over {LARGEST_TABLE >> 20} MB. Is it really a table?")
    return read_bytes(path, "a table")


def sheets_of(path: Path, content: bytes) -> Iterator[Sheet]:
    for kind, start in _OTHER_FORMATS.items():
        if re.match(start, content):
            raise InputError(f"{path} is {kind}. Save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return iter(_workbook(path, content))
    try:
        text = decode_text(path, content)
    except StimulusError as error:
        raise InputError(str(error)) from None
    return (Sheet(_split(path, text, delimiter)) for delimiter in _DELIMITERS)


def _split(path: Path, text: str, delimiter: str) -> Cells:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        return _filled(path, ((reader.line_num, row) for row in reader))
    except csv.Error as error:
        raise InputError(
            f"{path}, row {reader.line_num} cannot be read ({error}). Save the table as CSV."
        ) from None


def _workbook(path: Path, content: bytes) -> list[Sheet]:
    import openpyxl

    try:
        _check_archive(path, content)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        with contextlib.closing(book):
            return [
                Sheet(_filled(path, _rows_of(sheet)), sheet.title, sheet.sheet_state != "visible")
                for sheet in book.worksheets
            ]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive raises many kinds
        raise InputError(f"{path} cannot be read as xlsx ({error}). Save it as CSV.") from None


def _check_archive(path: Path, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [member for member in archive.infolist() if member.filename.endswith(".xml")]
        if sum(member.file_size for member in parts) > _LARGEST_UNPACKED:
            raise InputError(
                f"{path} unpacks to over {_LARGEST_UNPACKED >> 20} MB, which is the limit. "
                "Copy the table into a new workbook, or save it as CSV."
            )
        sheets = (archive.read(member) for member in parts if "worksheets/" in member.filename)
        if any(_NEVER_CALCULATED.search(_EMPTY_TEXT.sub(b"", sheet)) for sheet in sheets):
            note(
                f"{path.name} has formulas that were never calculated, and they count as empty "
                "cells. Open it in a spreadsheet program and save it again."
            )


def _rows_of(sheet: Any) -> Iterable[tuple[int, Sequence[object]]]:
    sheet.reset_dimensions()  # one formatted cell in a far corner makes a sheet a million rows long
    return enumerate(sheet.iter_rows(values_only=True), start=1)


def _filled(path: Path, rows: Iterable[tuple[int, Sequence[object]]]) -> Cells:
    filled, n_cells, too_wide = Cells(), 0, None
    for line, row in rows:
        if (n_cells := n_cells + len(row)) > _MOST_CELLS:
            raise InputError(
                f"{path} spans over {_MOST_CELLS:,} cells, which is the limit. "
                "Delete the columns that are not needed."
            )
        if any(row[MOST_COLUMNS:]):
            too_wide = too_wide or line
        cells = [_tidy(cell) if cell is not None else "" for cell in row[:MOST_COLUMNS]]
        if any(cells):
            filled.append((line, cells))
        if len(filled) > MOST_ROWS + MOST_TITLE_ROWS:
            raise InputError(f"{path} has over {MOST_ROWS} rows; give 1 to {MOST_ROWS}.")
    if too_wide:
        note(f"{path.name}, row {too_wide}: cells past column {MOST_COLUMNS} are not read.")
    return filled


def _tidy(cell: object) -> str:
    text = str(cell).replace("\u2212", "-")  # a typeset minus
    text = unicodedata.normalize("NFC", re.sub("[\ufeff\u200b\x1a\x00]", "", text)).strip()
    # wordloop's exports put a quote before text that a spreadsheet would take for a formula.
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text
