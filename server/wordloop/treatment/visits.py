"""The visit of each row of a table of probes, from a number, a numbered name or a date."""

import datetime
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from wordloop.dates import readings, time_of_day
from wordloop.tables.numbers import is_number
from wordloop.tables.rows import Row

_BETWEEN_PROBES = datetime.timedelta(minutes=10)


class Visit(NamedTuple):
    order: float
    """A date is counted in days, and a later probe of that day adds a hundredth."""
    label: str


def visits_of(rows: Sequence[Row], words: Sequence[tuple[str, str]]) -> list[Visit]:
    """The rows are of one patient. `words` are their lists and items."""
    texts = [row.required("visit") for row in rows]
    kinds = ["numbers" if is_number(t) else "dates" if _is_a_date(t) else "names" for t in texts]
    for row, kind in zip(rows, kinds, strict=True):
        if kind != kinds[0]:
            raise row.fault(
                f"the visits of {row.required('patient')} mix {kinds[0]} and {kind}. Give each "
                "visit a number, or each a date."
            )
    if kinds[0] == "numbers":
        return [Visit(n, f"{n:g}") for n in (row.required_number("visit") for row in rows)]
    return _dated(rows, words) if kinds[0] == "dates" else _named(rows, texts)


def _is_a_date(text: str) -> bool:
    return bool(readings(text)) or not any(map(str.isalpha, text))


def _named(rows: Sequence[Row], names: Sequence[str]) -> list[Visit]:
    """Names such as REDCap's `visit_2_arm_1` have an order if they differ in one number alone."""
    pieces = [re.split(r"(\d+)", name.casefold()) for name in names]
    first, changing = pieces[0], set[int]()
    for row, name, own in zip(rows, names, pieces, strict=True):
        if own[::2] == first[::2]:
            changing |= {n for n in range(1, len(own), 2) if int(own[n]) != int(first[n])}
        if own[::2] != first[::2] or len(changing) > 1 or len(own) == 1:
            raise row.fault(
                f"`visit` is {name!r}, and the order of such names cannot be told. Give each "
                "visit a number, or a date such as 2026-03-25."
            )
    place = min(changing, default=1)
    return [Visit(int(own[place]), str(int(own[place]))) for own in pieces]


def _dated(rows: Sequence[Row], words: Sequence[tuple[str, str]]) -> list[Visit]:
    times = [
        datetime.datetime.combine(
            row.date("visit"), time_of_day(row.required("visit")) or datetime.time()
        )
        for row in rows
    ]
    days = defaultdict[tuple[str, datetime.date], list[int]](list)
    for number in sorted(range(len(rows)), key=times.__getitem__):
        days[words[number][0], times[number].date()].append(number)
    visits: dict[int, Visit] = {}
    for (_, day), numbers in days.items():
        probes = _probes_of_a_day(numbers, times, words)
        for place, probe in enumerate(probes):
            label = f"{times[probe[0]]:%Y-%m-%d %H:%M}" if len(probes) > 1 else str(day)
            visits |= dict.fromkeys(probe, Visit(day.toordinal() + place / 100, label))
    return [visits[number] for number in range(len(rows))]


def _probes_of_a_day(
    numbers: list[int], times: Sequence[datetime.datetime], words: Sequence[tuple[str, str]]
) -> list[list[int]]:
    """Each answer may have a time of its own, so a new probe needs a pause and a repeated word."""
    sittings = [numbers[:1]]
    for number in numbers[1:]:
        if times[number] - times[sittings[-1][-1]] >= _BETWEEN_PROBES:
            sittings.append([])
        sittings[-1].append(number)
    probes = sittings[:1]
    for sitting in sittings[1:]:
        if {words[n] for n in sitting} & {words[n] for n in probes[-1]}:
            probes.append([])
        probes[-1] += sitting
    return probes
