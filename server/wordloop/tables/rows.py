"""A table's row, whose cells are read as words, numbers, dates, choices or files."""

import datetime
import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from wordloop.dates import CERTAIN, readings
from wordloop.errors import InputError
from wordloop.notes import note
from wordloop.outcomes import ATTEMPTS, OUTCOMES, PICTURE_KINDS, Attempt, Outcome, PictureKind
from wordloop.tables import numbers
from wordloop_acquisition.links import followed

_MISSING = re.compile(r"|NA|NaN|NaT|NULL|(?i:n/a|#n/a|#null!|<na>)|-|\.[a-z]?")
"""As R, pandas, Excel, SPSS, SAS and Stata write it."""
_MISSING_OR_A_WORD = {"na", "nan", "null", "none"}
_OF_WORDS = {"item", "target", "list", "condition", "test", "question", "right", "wrong", "word"}
_TRUTH = dict.fromkeys(("yes", "y", "true", "ja", "sí", "si", "wahr", "waar", "verdadero"), True)
_TRUTH |= dict.fromkeys(("no", "n", "false", "nein", "nee", "falsch", "onwaar", "falso"), False)
_SYNONYMS = {
    "correct": "right success named hit correcto richtig korrekt goed",
    "incorrect": "wrong failure fail error notnamed miss missed incorrecto fout",
    "noresponse": "nr",
    "perseveration": "perseverative",
    "selfcorrected": "selfcorrection",
    "repeat": "repeated",
    "skipped": "skip",
}
_SAME_WORDS = {other: word for word, others in _SYNONYMS.items() for other in others.split()}

Choice = TypeVar("Choice", bound=str)


def truth_of(text: str) -> bool | None:
    """Read 1 or 0, yes or no, true or false. Anything else gives None."""
    if re.fullmatch(r"[01]([.,]0*)?|[.,]0+", text):
        return text.startswith("1")
    return _TRUTH.get(text.lower())


def choice_of(text: str, choices: Sequence[Choice]) -> Choice | None:
    """One of `choices`, however it is spaced or capitalised."""
    written = _squeezed(text)
    return next((c for c in choices if _squeezed(c) in (written, _SAME_WORDS.get(written))), None)


def outcome_of(text: str) -> Outcome | None:
    if (truth := truth_of(text)) is not None:
        return "correct" if truth else "incorrect"
    return choice_of(text, OUTCOMES)


def _squeezed(text: str) -> str:
    return re.sub(r"[\s_\u2010-\u2015-]+", "", text.lower().rstrip("."))


class Table:
    """What the rows of one table have in common."""

    def __init__(
        self, path: Path, sheet: str | None = None, in_milliseconds: Collection[str] = ()
    ) -> None:
        self._path, self._rows = path, list["Row"]()
        self.place = f", sheet {sheet}" if sheet else ""
        self.in_milliseconds = in_milliseconds
        self._decimal_marks: dict[str, str] = {}
        self._date_orders: dict[str, str | None] = {}

    def add(self, line: int, cells: dict[str, str]) -> "Row":
        self._rows.append(Row(self._path, line, cells, self))
        return self._rows[-1]

    def date_order(self, column: str) -> str | None:
        """The one order that fits every date. A column that mixes forms has none, because a
        spreadsheet converts only the dates that fit its own order, and swaps day and month."""
        if column not in self._date_orders:
            possible = (set(readings(row.cells.get(column, ""))) for row in self._rows)
            orders = set.intersection(*filter(None, possible))
            order = self._date_orders[column] = orders.pop() if len(orders) == 1 else None
            if order:
                note(f"{self._path.name}: the dates in `{column}` are read with the {order}.")
        return self._date_orders[column]

    def decimal_mark(self, column: str) -> str:
        if column not in self._decimal_marks:
            self._decimal_marks[column] = self._find_decimal_mark(column)
        return self._decimal_marks[column]

    def _find_decimal_mark(self, column: str) -> str:
        texts = [row.cells.get(column, "") for row in self._rows]
        if proven := next(filter(None, map(numbers.decimal_mark, texts)), None):
            return proven
        doubtful = next((n for n, text in enumerate(texts) if numbers.could_be_either(text)), None)
        if doubtful is None:
            return "."
        text, unit = texts[doubtful], column if column in self.in_milliseconds else None
        mark, other = ",." if "," in text else ".,"
        thousands = numbers.has_thousands(texts, milliseconds_of=unit)
        if thousands is None:
            raise self._rows[doubtful].fault(
                f"`{column}` is {text!r}, among whole numbers that are far larger, so its mark "
                "may set off thousands. Write no thousands mark, or one more decimal."
            )
        if thousands or mark == ",":
            value = numbers.value_of(text, other if thousands else mark)
            note(f"{self._path.name}: in `{column}`, {text} is read as {value:g}.")
        return other if thousands else mark


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    cells: dict[str, str]
    table: Table

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.path}{self.table.place}, row {self.line}: {message}")

    def word(self, column: str) -> str | None:
        """Like `text`, but "none" and "null" are words like any other."""
        value = self.cells.get(column, "")
        return None if _MISSING.fullmatch(value) else value

    def text(self, column: str) -> str | None:
        value = self.word(column)
        if value and column not in _OF_WORDS and value.lower() in _MISSING_OR_A_WORD:
            return None
        return value

    def required(self, column: str) -> str:
        if (value := self.text(column)) is not None:
            return value
        if written := self.cells.get(column):
            raise self.fault(
                f"`{column}` is {written!r}, which stands for a missing value. Write something "
                "else, or delete the row."
            )
        raise self.fault(f"`{column}` is empty. Fill it in, or delete the row.")

    def number(self, column: str) -> float | None:
        if (text := self.text(column)) is None:
            return None
        if not numbers.is_number(text):
            raise self.fault(f"`{column}` is {text!r}. Write a plain number, with no unit.")
        mark, in_milliseconds = (
            self.table.decimal_mark(column),
            column in self.table.in_milliseconds,
        )
        doubtful = numbers.could_be_either(text) and mark not in text and not in_milliseconds
        if doubtful or numbers.decimal_mark(text) not in (None, mark):
            raise self.fault(
                f"`{column}` is {text!r}, but other rows use another decimal mark. "
                "Use one mark throughout, and none for thousands."
            )
        if not math.isfinite(value := numbers.value_of(text, mark)):
            raise self.fault(f"`{column}` is {text!r}, which is too large.")
        return value / 1000 if in_milliseconds else value

    def required_number(self, column: str) -> float:
        self.required(column)
        return self.number(column) or 0.0

    def choice(self, column: str, choices: Sequence[Choice]) -> Choice | None:
        """An empty cell gives None."""
        if (text := self.text(column)) is None:
            return None
        if chosen := choice_of(text, choices):
            return chosen
        raise self.fault(f"`{column}` is {text!r}. Write one of: {', '.join(choices)}.")

    def attempt(self) -> Attempt:
        if numbers.is_number(self.text("attempt") or ""):
            return "repeat" if self.required_number("attempt") > 1 else "first"
        return self.choice("attempt", ATTEMPTS) or "first"

    def kind(self) -> PictureKind:
        return self.choice("kind", PICTURE_KINDS) or "concrete"

    def outcome(self) -> Outcome | None:
        return outcome_of(self.text("outcome") or "") or self.choice("outcome", OUTCOMES)

    def date(self, column: str) -> datetime.date:
        """The column's other dates decide whether 04/01/2026 is in January or in April."""
        text = self.required(column)
        dates = readings(text)
        if CERTAIN in dates:
            return dates[CERTAIN]
        if dates and (order := self.table.date_order(column)):
            return dates[order]
        raise self.fault(
            f"`{column}` is {text!r}, which is no date or could be two. Write it as 2026-03-25."
        )

    def truth(self, column: str) -> bool | None:
        return truth_of(self.text(column) or "")

    def flag(self, column: str) -> bool:
        """Read a yes-or-no column, in which an empty cell means no."""
        if self.text(column) and self.truth(column) is None:
            raise self.fault(f"`{column}` is {self.text(column)!r}. Write yes or no.")
        return bool(self.truth(column))

    def file(self, column: str) -> Path:
        named = self.required(column).replace("\\", "/")
        for form in ("NFC", "NFD"):  # macOS and Windows spell accents differently
            path = self.path.parent / unicodedata.normalize(form, named)
            try:
                if path.exists():
                    return followed(path)
            except OSError:
                break
        raise self.fault(
            f"`{column}` names {named!r}, which does not exist. "
            "Paths count from the table's folder."
        )


def check_for_missing_codes(rows: Sequence[Row], column: str) -> None:
    """Statistics packages store 999 or -9 for a missing value, and one such can reverse a slope."""
    values = [(row, value) for row in rows if (value := row.number(column)) is not None]
    distinct = {value for _, value in values}
    verdicts = {value: numbers.as_missing_code(value, distinct) for value in distinct}
    for row, value in values:
        if verdict := verdicts.pop(value, None):
            told = f"`{column}` is {value:g}, which is a {verdict} code for a missing value."
            if verdict == "likely":
                raise row.fault(f"{told} Leave a missing value out.")
            note(f"{row.path.name}, row {row.line}: {told} It is used as a number.")
