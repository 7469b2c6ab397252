"""Clinical test scores, from a table."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from wordloop.tables.reading import read_table
from wordloop.tables.rows import check_for_missing_codes
from wordloop_server.storage.clinical_score import ClinicalScore, doubt_about_date


def read_scores(table: Path, patients: Sequence[str]) -> list[ClinicalScore]:
    """All rows or none. `patients` are the study codes that exist."""
    codes = {code.casefold(): code for code in patients}
    rows = read_table(table, ["patient", "date", "test", "score"], optional=[])
    scores: dict[tuple[str, date, str], ClinicalScore] = {}
    tests = {row.required("test").casefold(): rows[:0] for row in rows}
    for row in rows:
        if (patient := codes.get(row.required("patient").casefold())) is None:
            raise row.fault(f"there is no patient {row.required('patient')!r}. Add them first.")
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
        tests[score.test.casefold()].append(row)
    for own in tests.values():
        check_for_missing_codes(own, "score")
    return list(scores.values())
