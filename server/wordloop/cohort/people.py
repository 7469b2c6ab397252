"""What is known of each participant, from the table and from their analyses."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import mean, mode

import numpy as np

from wordloop.cohort.measuring import Measured, ScoredAnswer
from wordloop.cohort.participants import ListedSession, code_of, read_column
from wordloop.tables.reading import column_name, read_table
from wordloop.tables.rows import check_for_missing_codes
from wordloop_models.arrays import Floats

MEASURED_COLUMNS = ("alertness", "fatigue", "minutes")
"""Covariates that come from the sessions, unless the table has them."""
Cell = float | str | None


def tracking_of(measured: Measured) -> dict[str, float]:
    return measured.results.measures if measured.results else {}


@dataclass(eq=False)
class Person:
    code: str
    visits: list[Measured] = field(default_factory=list)
    cells: list[dict[str, Cell]] = field(default_factory=list)
    """For each visit, the columns that were asked for."""
    answers: list[ScoredAnswer] = field(default_factory=list)

    @property
    def tracking(self) -> dict[str, float]:
        """The mean over visits, so that each person counts once."""
        return _means(tracking_of(visit).items() for visit in self.visits)

    def value(self, column: str) -> Cell:
        known = [cell for cells in self.cells if (cell := cells[column]) is not None]
        numbers = [cell for cell in known if isinstance(cell, float)]
        return mean(numbers) if numbers else next(iter(known), None)


def _means(visits: Iterable[Iterable[tuple[str, float]]]) -> dict[str, float]:
    values = defaultdict(list)
    for visit in visits:
        for name, value in visit:
            values[name].append(value)
    return {name: mean(own) for name, own in values.items()}


def read_columns(
    visits: Sequence[ListedSession], names: Iterable[str], *, as_words: bool = False
) -> dict[str, list[Cell]]:
    """Read the named columns. A label, such as the group, must be the same in all of a person's
    rows."""
    columns = {}
    for name in names:
        if name in MEASURED_COLUMNS and column_name(name) not in visits[0].row.cells:
            continue
        columns[name], words = read_column(visits, name, as_words=as_words), dict[str, str]()
        for visit, cell in zip(visits, columns[name], strict=True):
            if isinstance(cell, str) and words.setdefault(visit.participant, cell) != cell:
                raise visit.row.fault(f"an earlier row gives {visit.participant} another `{name}`.")
    return columns


def read_answers(path: Path, visits: Sequence[ListedSession]) -> dict[str, list[ScoredAnswer]]:
    """Trials scored elsewhere, such as a treatment's probes."""
    known = {visit.participant.casefold(): visit.participant for visit in visits}
    answers, rated = defaultdict(list), dict[str, bool]()
    rows = read_table(path, ["participant"])
    for task in {row.text("task") for row in rows}:
        check_for_missing_codes([row for row in rows if row.text("task") == task], "rating")
    for row in rows:
        if (code := code_of(row, dict(known))).casefold() not in known:
            raise row.fault(f"{code} is not in the table of participants.")
        word, rating = (
            column_name(row.text("outcome") or "").replace("_", " "),
            row.number("rating"),
        )
        if bool(word) == (rating is not None):
            raise row.fault("give either `outcome` or `rating`.")
        kind = (row.text("task") or ("outcome" if word else "rating")).lower()
        if rated.setdefault(kind, not word) == bool(word):
            raise row.fault(f"the task {kind} has both outcomes and ratings. Name two tasks.")
        value = float(row.outcome() == "correct") if rating is None else rating
        condition = (row.text("condition") or "all").lower()
        answers[code].append(
            ScoredAnswer(kind=kind, condition=condition, value=value, is_rating=not word)
        )
    return answers


def put_on_one_scale(answers: Sequence[ScoredAnswer]) -> list[str]:
    """Map each kind of rating onto its commonest scale, in place. Returns notes of what changed."""
    notes = []
    for kind in sorted({answer.kind for answer in answers if answer.scale}):
        own = [answer for answer in answers if answer.kind == kind]
        low, high = common = mode(sorted((a.scale for a in own if a.scale), reverse=True))
        for other in sorted({a.scale for a in own if a.scale} - {common}):
            notes.append(
                f"Ratings of {kind} were given on two scales. Those from {other[0]} to {other[1]} "
                f"are mapped linearly onto {low} to {high}."
            )
        for answer in own:
            if answer.scale:
                answer.value = float(np.interp(answer.value, answer.scale, common))
                answer.scale = common
        if not all(answer.scale for answer in own):
            notes.append(
                f"The table's ratings of {kind} are pooled with the sessions', and so are taken "
                f"to run from {low} to {high}."
            )
    return notes


def gather(
    visits: Sequence[ListedSession],
    measured: Sequence[Measured],
    columns: Mapping[str, list[Cell]],
    answers: Mapping[str, list[ScoredAnswer]],
) -> list[Person]:
    """Return the people who have at least one session that could be analysed."""
    people: dict[str, Person] = {}
    for number, (visit, found) in enumerate(zip(visits, measured, strict=True)):
        if found.fault:
            continue
        code = visit.participant
        person = people.setdefault(code, Person(code, answers=list(answers.get(code, []))))
        own = _means([[(answer.kind, answer.value) for answer in found.answers]])
        own |= {"minutes": found.results.minutes} if found.results else {}
        cells: dict[str, Cell] = {name: own.get(name) for name in MEASURED_COLUMNS}
        person.cells.append(cells | {name: column[number] for name, column in columns.items()})
        person.visits.append(found)
        person.answers += found.answers
    return list(people.values())


def covariate_matrix(people: Sequence[Person], names: Sequence[str]) -> Floats:
    """Build the covariates, with a column of labels dummy-coded against its first label."""
    columns = [np.empty((len(people), 0))]
    for name in names:
        cells = np.array([person.value(name) for person in people])[:, np.newaxis]
        columns.append(cells if cells.dtype.kind == "f" else cells == np.unique(cells)[1:])
    return np.hstack(columns).astype(np.float64)
