"""Clinical test scores, from a table."""

from datetime import date
from pathlib import Path

from wordloop.errors import NotFound
from wordloop.tables import read_table
from wordloop_server.storage.patients import ClinicalScore, doubt_about_date
from wordloop_server.storage.store import Store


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
            date=row.date("date"),
            test=row.required("test"),
            score=row.required_number("score"),
        )
        if doubt := doubt_about_date(score.date):
            raise row.fault(f"{doubt} Correct it, or add this score on the patient's page.")
        if scores.setdefault((patient, score.date, score.test.casefold()), score) != score:
            raise row.fault("an earlier row gives this patient, date and test another score.")
    store.patients.add_scores(list(scores.values()))
    return list(scores.values())
