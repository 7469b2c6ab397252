"""Reads a table of probes, which has a row for each attempt at a word."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wordloop.errors import InputError
from wordloop.notes import note
from wordloop.outcomes import PHASES, Phase
from wordloop.tables.reading import read_table
from wordloop.tables.rows import Row
from wordloop.treatment.visits import Visit, visits_of
from wordloop_acquisition.wording import counted

REQUIRED = ("patient", "list", "phase", "visit", "item")
OPTIONAL = (
    *("outcome", "words_correct", "words", "condition", "attempt", "cue", "date"),
    *("match", "treatments", "picture"),
)
_WITHOUT_BEATS = re.compile(r"\b(no|without)[ _-]beats?\b", re.IGNORECASE)
_UNTREATED = re.compile(r"(un|non|not|no) ?(treated|trained|treatment|therapy|exposed)\b|^none$")
_FOR_COMPARISON = re.compile(r"\b(controls?|generali[sz]ation)\b")
_TREATED = re.compile(r"\b(sham|active|treated|trained|therapy|training|tdcs|tacs|r?tms)\b")
_USUAL_CONDITIONS = ("untreated", "untrained", "control", "generalisation", "generalization")


@dataclass(frozen=True)
class ProbedWord:
    patient: str
    word_list: str
    phase: Phase
    visit: float
    """Only its order matters."""
    label: str
    item: str
    correct: int
    """How many of its words were correct."""
    untreated: bool
    words: int = 1
    """A sentence has several."""
    match: str | None = None
    """The set of like words with which it was split at random."""
    is_reference: bool = False
    """Its list is the treatment with which the other treatments are compared."""
    treatments: int | None = None
    """How many visits treated its list, if that is known."""


def rows_from(given: Any) -> list[Row]:
    if hasattr(given, "to_csv"):
        rows = read_table(
            Path("The probes"), REQUIRED, given.to_csv(index=False).encode(), OPTIONAL
        )
    else:
        rows = read_table(Path(given), REQUIRED, optional=OPTIONAL)
    if not any(
        "outcome" in row.cells or {"words", "words_correct"} <= set(row.cells) for row in rows
    ):
        raise InputError(
            f"{rows[0].path} has no column `outcome`. For sentences, give `words_correct` "
            "and `words`."
        )
    return rows


def _score_of(row: Row) -> tuple[int, int] | None:
    """The words that were correct, and all of its words."""
    correct, words = row.number("words_correct"), row.number("words")
    if correct is None:
        return None if (outcome := row.outcome()) is None else (int(outcome == "correct"), 1)
    if words is None or not 0 <= correct <= words or words < 1 or correct % 1 or words % 1:
        raise row.fault("`words_correct` must be a whole number from 0 to the sentence's `words`.")
    return int(correct), int(words)


def read_probes(rows: Sequence[Row], untreated: Sequence[str]) -> list[ProbedWord]:
    """Each of `untreated` is a list's name, or a word in the names of several lists."""
    names = {row.required("list") for row in rows}
    for wanted in untreated:
        if not any(_is_called(name, wanted) for name in names):
            raise InputError(
                f"No list is called {wanted!r}. There are: {', '.join(sorted(names))}."
            )
    patients = _unified(rows, "patient", str.casefold)
    lists, items = _unified(rows, "list", _plain), _unified(rows, "item", _plain)
    visits: dict[int, Visit] = {}
    for patient in dict.fromkeys(patients):
        own = [number for number, each in enumerate(patients) if each == patient]
        found = visits_of([rows[n] for n in own], [(lists[n], items[n]) for n in own])
        visits |= zip(own, found, strict=True)
    called = {row.text("condition") or name for row, name in zip(rows, lists, strict=True)}
    has_plain_control = any(_means_untreated(name, even_if_sham=False)[0] for name in called)
    probed, left_out = [], Counter[str]()
    guessed, n_cued = dict[str, bool](), 0
    for number, row in enumerate(rows):
        row.required("phase")
        phase, score, attempt = row.choice("phase", PHASES), _score_of(row), row.attempt()
        assert phase is not None
        if score is None or attempt != "first":
            left_out["with no outcome" if attempt == "first" else f"marked {attempt}"] += 1
            continue
        word_list, condition = lists[number], row.text("condition")
        if untreated:
            is_untreated = any(_is_called(word_list, wanted) for wanted in untreated)
        else:
            name = condition or word_list
            is_untreated, is_a_guess = _means_untreated(name, even_if_sham=not has_plain_control)
            if is_a_guess or (is_untreated and not condition):
                guessed[name] = is_untreated
        cued = row.text("cue") is not None and row.truth("cue") is not False
        n_cued += bool(score[0]) and cued
        given = row.number("treatments")
        probed.append(
            ProbedWord(
                *(patients[number], word_list, phase, *visits[number], items[number]),
                correct=0 if cued else score[0],
                untreated=is_untreated,
                words=score[1],
                match=row.text("match"),
                is_reference=bool(_WITHOUT_BEATS.search(condition or word_list)),
                treatments=None if given is None else int(given),
            )
        )
    for why, count in left_out.items():
        note(f"Left out {counted(count, 'row')} {why}.")
    if n_cued:
        note(f"Counted {counted(n_cued, 'correct answer')} after a cue as not named.")
    for meaning, word in ((True, "untreated"), (False, "treated")):
        if named := sorted(name for name, own in guessed.items() if own == meaning):
            note(f"Taken as {word}, by name: {', '.join(named)}.")
    if not probed:
        raise InputError(f"{rows[0].path} has no scored first attempt.")
    _check(probed)
    return probed


def _plain(text: str) -> str:
    """Without what is typed differently each time: `T-shirt`, `t shirt.` and `tshirt` are one."""
    bare = text.casefold().replace("\u2019", "'").strip(".,;:!?\"' ")
    return re.sub(r"(?<=[^\W\d_])[\s_\u2010-\u2015-]+(?=[^\W_])", "", bare)


def _unified(rows: Sequence[Row], column: str, key: Callable[[str], str]) -> list[str]:
    """Each row's cell, as it was first spelt."""
    texts = [" ".join(row.required(column).split()) for row in rows]
    spellings: dict[str, str] = {}
    unified = [spellings.setdefault(key(text), text) for text in texts]
    pairs = dict.fromkeys(zip(texts, unified, strict=True))
    if merged := [f"{own!r} as {first!r}" for own, first in pairs if own.lower() != first.lower()]:
        note(f"In `{column}`, these spellings are read as one: {', '.join(merged[:10])}.")
    return unified


def _means_untreated(name: str, *, even_if_sham: bool) -> tuple[bool, bool]:
    """Also returns whether that is a guess. A `sham control` serves where no list is untreated."""
    words = " ".join(re.findall(r"[^\W\d_]+", name.lower()))
    if words.startswith("treated with"):  # as in a download, where any protocol's name may follow
        return False, False
    compared = bool(_FOR_COMPARISON.search(words))
    is_control = compared and (even_if_sham or not _TREATED.search(words))
    untreated = is_control or bool(_UNTREATED.search(words))
    return untreated, (untreated or compared) and words not in _USUAL_CONDITIONS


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
    _note_unpaired_words(probed)
    matches = {(p.patient, p.word_list, p.item, p.match) for p in probed if p.match}
    for (patient, _, item), count in Counter(key[:3] for key in matches).items():
        if count > 1:
            raise InputError(f"{item!r} of {patient} has several values of `match`. Give it one.")
    conditions = defaultdict[tuple[str, str], set[bool]](set)
    for each in probed:
        conditions[each.patient, each.word_list].add(each.untreated)
    for (patient, word_list), own in conditions.items():
        if len(own) > 1:
            raise InputError(
                f"The list {word_list} of {patient} is treated in some rows and untreated in "
                "others. Give each list one `condition`."
            )


def _note_unpaired_words(probed: Sequence[ProbedWord]) -> None:
    """A word's gain needs its baseline and a later probe. A misspelt word has only one of them."""
    lists = defaultdict[tuple[str, str], tuple[set[str], set[str]]](lambda: (set(), set()))
    for each in probed:
        lists[each.patient, each.word_list][each.phase != "baseline"].add(each.item)
    for (patient, word_list), (before, after) in lists.items():
        if before and after and (unpaired := sorted(before ^ after)):
            note(
                f"In the list {word_list} of {patient}, these words lack a baseline or a later "
                f"probe, and count in no gain: {', '.join(unpaired[:10])}. Check their spelling."
            )
