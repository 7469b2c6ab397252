"""Dates as people and spreadsheets write them."""

import contextlib
import datetime
import re

_MONTHS = (
    "jan ene|feb|mar mär mrt maa|apr abr|may mai mei|jun|jul|aug ago|sep|oct okt|nov|dec dez dic"
)
"""The first letters of each month in English, Spanish, Dutch and German."""
_MONTH_NUMBERS = {
    start: number for number, own in enumerate(_MONTHS.split("|"), 1) for start in own.split()
}
_DAY, _MONTH = r"(?P<day>\d\d?)", r"(?P<month>\d\d?)"
_YEAR, _NAMED = r"(?P<year>\d{4}|\d\d)", r"(?P<month>[^\W\d_]{3})[^\W\d_]*"
_LAST_YEAR = rf"(?:[/.]|-(?=\d{{4}})){_YEAR}"  # 26-01-04 may begin with its year
_GAP = r"(?:st|nd|rd|th)?[ ,./-]+(?:de )?"
CERTAIN = "certain"
_FORMS = [
    (CERTAIN, rf"(?P<year>\d{{4}})[-/.]{_MONTH}[-/.]{_DAY}"),
    (CERTAIN, rf"{_DAY}\.{_MONTH}\.(?P<year>\d{{4}})"),
    (CERTAIN, rf"{_DAY}{_GAP}{_NAMED}{_GAP}{_YEAR}"),
    (CERTAIN, rf"{_NAMED}{_GAP}{_DAY}{_GAP}{_YEAR}"),
    ("day first", rf"{_DAY}[-/.]{_MONTH}{_LAST_YEAR}"),
    ("month first", rf"{_MONTH}[-/]{_DAY}{_LAST_YEAR}"),
]


def readings(text: str) -> dict[str, datetime.date]:
    """Each date that the text could be, by its order. A time of day may follow it."""
    dates = {}
    for order, form in _FORMS:
        if found := re.fullmatch(rf"{form}([ t].*)?", text.lower()):
            year, month = int(found["year"]), _MONTH_NUMBERS.get(found["month"], found["month"])
            with contextlib.suppress(ValueError):
                dates[order] = datetime.date(
                    year + 2000 * (year < 100), int(month), int(found["day"])
                )
        if CERTAIN in dates:
            break
    return dates


def time_of_day(text: str) -> datetime.time | None:
    """The time that follows a date. Without a clock time, "am" and "pm" stand for 9 and 15."""
    clock = r"[ t,](\d\d?)(?:[:.h](\d\d))(?:[:.](\d\d))?(?:\.\d+)? ?(?:([ap])\.?m\b)?(?![./\d])"
    if found := re.search(clock, text.lower()):
        hour = int(found[1]) % 12 + 12 * (found[4] == "p") if found[4] else int(found[1])
        with contextlib.suppress(ValueError):
            return datetime.time(hour, int(found[2]), int(found[3] or 0))
    if found := re.search(r"(?:\b(\d\d?) ?|\b)(?:(am|morning)|pm|afternoon)\b", text.lower()):
        hour = int(found[1]) if found[1] and int(found[1]) <= 12 else 9 if found[2] else 3
        return datetime.time(hour % 12 + (0 if found[2] else 12))
    return None
