"""Reads a table of probes, which has a row for each attempt at a word."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wordloop.errors import InputError
from wordloop.notes import note
from wordloop.outcomes import PHASES, Phase
from wordloop.tables import Row, is_number, read_table
from wordloop_acquisition.wording import counted

REQUIRED = ("patient", "list", "phase", "visit", "item", "outcome")
OPTIONAL = ("condition", "attempt", "cue", "date")
_UNTREATED = re.compile(r"(un|non|not)[ _-]?(treated|trained)|control|generali[sz]ation", re.I)


@dataclass(frozen=True)
class ProbedWord:
    patient: str
    word_list: str
    phase: Phase
    visit: float
    """Only its order matters. A date is counted in days."""
    label: str
    item: str
    correct: bool
    untreated: bool


def rows_from(given: Any) -> list[Row]:
    if hasattr(given, "to_csv"):
        content = given.to_csv(index=False).encode()
        return read_table(Path("The probes"), REQUIRED, content, OPTIONAL)
    return read_table(Path(given), REQUIRED, optional=OPTIONAL)


def read_probes(rows: Sequence[Row], untreated: Sequence[str]) -> list[ProbedWord]:
    """Each of `untreated` is a list's name, or a word in the names of several lists."""
    names = {row.required("list") for row in rows}
    for wanted in untreated:
        if not any(_is_called(name, wanted) for name in names):
            raise InputError(
                f"No list is called {wanted!r}. There are: {', '.join(sorted(names))}."
            )
    spellings: dict[tuple[str, str], str] = {}

    def spelt(row: Row, column: str) -> str:
        text = " ".join(row.required(column).split())
        return spellings.setdefault((column, text.casefold()), text)

    probed, left_out, is_dated = [], Counter[str](), dict[str, bool]()
    guessed, n_cued = set[str](), 0
    for row in rows:
        patient, word_list = spelt(row, "patient"), spelt(row, "list")
        row.required("phase")
        phase, outcome = row.choice("phase", PHASES), row.outcome()
        assert phase is not None
        dated = not is_number(row.required("visit"))
        if is_dated.setdefault(patient, dated) != dated:
            raise row.fault(f"the visits of {patient} mix numbers and dates. Use one or the other.")
        visit = row.date("visit").toordinal() if dated else row.required_number("visit")
        attempt = row.attempt()
        if outcome is None or attempt != "first":
            left_out["with no outcome" if attempt == "first" else f"marked {attempt}"] += 1
            continue
        if untreated:
            is_untreated = any(_is_called(word_list, wanted) for wanted in untreated)
        else:
            is_untreated = bool(_UNTREATED.search(row.text("condition") or word_list))
            if is_untreated and not row.text("condition"):
                guessed.add(word_list)
        label = str(row.date("visit")) if dated else f"{visit:g}"
        cued = row.text("cue") is not None and row.truth("cue") is not False
        correct = outcome == "correct" and not cued
        n_cued += outcome == "correct" and cued
        probed.append(
            ProbedWord(
                patient, word_list, phase, visit, label, spelt(row, "item"), correct, is_untreated
            )
        )
    for why, count in left_out.items():
        note(f"Left out {counted(count, 'row')} {why}.")
    if n_cued:
        note(f"Counted {counted(n_cued, 'correct answer')} after a cue as not named.")
    if guessed:
        note(f"Taken as untreated, by name: {', '.join(sorted(guessed))}.")
    if not probed:
        raise InputError(f"{rows[0].path} has no scored first attempt.")
    _check(probed)
    return probed


def _is_called(name: str, wanted: str) -> bool:
    return bool(re.search(rf"(?<![^\W_]){re.escape(wanted.strip())}(?![^\W_])", name, re.I))


def _check(probed: Sequence[ProbedWord]) -> None:
    counts = Counter((p.patient, p.word_list, p.phase, p.visit, p.item) for p in probed)
    if repeated := [key for key, count in counts.items() if count > 1]:
        patient, word_list, *_, item = repeated[0]
        note(
            f"In {counted(len(repeated), 'case')}, a word has several rows in one probe, and each "
            f"row counts. The first is {item!r} in the list {word_list} of {patient}."
        )
    conditions = defaultdict[tuple[str, str], set[bool]](set)
    for each in probed:
        conditions[each.patient, each.word_list].add(each.untreated)
    for (patient, word_list), own in conditions.items():
        if len(own) > 1:
            raise InputError(
                f"The list {word_list} of {patient} is treated in some rows and untreated in "
                "others. Give each list one `condition`."
            )
