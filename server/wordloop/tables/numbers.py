"""Numbers as locales write them, and numbers that stand for a missing value."""

import re
import statistics
from collections.abc import Collection, Sequence
from typing import Literal

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[.,'\u2019\s])\d{3}(?:(?P=mark)\d{3})*(?:(?!(?P=mark))[.,]\d+)?"
)
_MISSING_CODE = re.compile(r"-?(9+|9+[678]|88+|77+|666+)|-[1-8]")
_LONGEST_RESPONSE = 60


def is_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def could_be_either(text: str) -> bool:
    """1,250 is a little over one in Berlin, and over a thousand in Boston."""
    return bool(_PLAIN.fullmatch(text) and _GROUPED.fullmatch(text))


def decimal_mark(text: str) -> str | None:
    """The decimal mark that this number proves its column to have."""
    if could_be_either(text) or not is_number(text):
        return None
    if (grouped := _GROUPED.fullmatch(text)) and grouped["mark"] in ".,":
        return "," if grouped["mark"] == "." else "."
    return next((mark for mark in ".," if mark in text), None)


def value_of(text: str, decimal: str) -> float:
    return float(re.sub(rf"[^\d{decimal}eE+-]", "", text).replace(",", "."))


def has_thousands(texts: Sequence[str], *, milliseconds_of: str | None) -> bool | None:
    """Whether the marks in a column such as 950 and 1,250 set off thousands. None if unclear."""
    marked = [abs(float(text.replace(",", "."))) for text in texts if could_be_either(text)]
    whole = [abs(float(text)) for text in texts if re.fullmatch(r"[+-]?\d+", text)]
    if milliseconds_of == "response_time":  # nobody answers within 60 ms
        return max(marked) < _LONGEST_RESPONSE
    if milliseconds_of:  # or else all of them would lie in the recording's first second
        return True
    return None if whole and statistics.median(whole) > 20 * max(marked) else False


def as_missing_code(
    value: float, column: Collection[float]
) -> Literal["likely", "possible"] | None:
    """How far a value such as 999 or -9 lies outside the column's ordinary values."""
    if not _is_code(value):
        return None
    ordinary = [other for other in column if not _is_code(other)]
    if len(ordinary) < 2:
        return "possible" if value >= 999 or value <= -99 else None
    low, high = min(ordinary), max(ordinary)
    if abs(value) >= 9 and abs(value) > 5 * max(-low, high):
        return "likely"
    if value < 0 <= low:
        return "likely" if value <= -99 else "possible"
    return "possible" if max(low - value, value - high) > 2 * (high - low) else None


def _is_code(value: float) -> bool:
    return bool(_MISSING_CODE.fullmatch(f"{value:.15g}"))
