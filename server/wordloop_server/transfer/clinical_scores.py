"""Clinical test scores, from a table."""

import re
from datetime import date
from pathlib import Path

from wordloop.errors import NotFound
from wordloop.tables import Row, read_table
from wordloop_server.storage.patients import ClinicalScore
from wordloop_server.storage.store import Store

_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)([ T].*)?")
_DOTTED = re.compile(r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})( .*)?")


def import_scores(store: Store, table: Path) -> list[ClinicalScore]:
    """All rows or none. A row replaces the score of the same patient, date and test."""
    scores: dict[tuple[str, date, str], ClinicalScore] = {}
    for row in read_table(table, ["patient", "date", "test", "score"], optional=[]):
        try:
            patient = store.patients.get(row.required("patient")).code
        except NotFound as error:
            raise row.fault(str(error)) from None
        score = ClinicalScore(
            patient=patient,
            date=_date(row),
            test=row.required("test"),
            score=row.required_number("score"),
        )
        if scores.setdefault((patient, score.date, score.test.casefold()), score) != score:
            raise row.fault("an earlier row gives this patient, date and test another score.")
    store.patients.add_scores(list(scores.values()))
    return list(scores.values())


def _date(row: Row) -> date:
    text = row.required("date")
    if found := _YEAR_FIRST.fullmatch(text) or _DOTTED.fullmatch(text):
        try:
            return date(int(found["year"]), int(found["month"]), int(found["day"]))
        except ValueError:
            pass
    raise row.fault(
        f"`date` is {text!r}, which is no date or could be two. Write it as 2026-03-25."
    )
