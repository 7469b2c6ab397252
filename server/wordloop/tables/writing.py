"""Writes results as tables that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any


def as_text(value: object) -> str:
    """A spreadsheet would run text that begins like a formula, so that gets a leading quote."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        plain = " ".join(value.split())
        return f"'{plain}" if plain.startswith(("=", "+", "-", "@")) else plain
    return "" if value is None else str(value)


def flattened(row: Mapping[str, Any]) -> dict[str, Any]:
    """Give each end of an interval, and each key of an inner object, a column of its own."""
    flat: dict[str, Any] = {}
    for key, value in row.items():
        inner = dict(zip(("from", "to"), value, strict=True)) if isinstance(value, tuple) else value
        flat |= (
            {f"{key}_{k}": v for k, v in inner.items()} if isinstance(inner, dict) else {key: value}
        )
    return flat


def write_table(path: Path, rows: list[dict[str, Any]]) -> None:
    path.unlink(missing_ok=True)
    if rows:
        with path.open("w", newline="", encoding="utf-8") as file:
            columns = list(dict.fromkeys(name for row in rows for name in row))
            cells = ([as_text(row.get(name)) for name in columns] for row in rows)
            csv.writer(file).writerows([columns, *cells])


def csv_of(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    """The byte-order mark tells Excel the encoding."""
    text = io.StringIO()
    csv.writer(text).writerows([header, *(map(as_text, row) for row in rows)])
    return text.getvalue().encode("utf-8-sig")
