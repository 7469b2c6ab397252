"""Reads the items and outcomes in the markers of a lab's own task."""

import re
from dataclasses import dataclass

from wordloop.errors import InputError, check_pattern
from wordloop.outcomes import BLOCK_KINDS, Outcome, PictureKind
from wordloop.tables.rows import choice_of, outcome_of

_SCORES = ("outcome", "correct", "incorrect")


def check_task_patterns(picture: str | None, outcome: str | None) -> None:
    for pattern in (picture, outcome):
        check_pattern(pattern or "")
    if outcome and not picture:
        raise InputError("An outcome marker needs a picture marker, whose trials it scores.")
    if outcome and not set(_SCORES) & set(re.compile(outcome).groupindex):
        raise InputError(
            f"The outcome marker {outcome!r} does not say which part is the outcome. Write one "
            "such as '^outcome/(?P<outcome>.+)$', or for trigger codes "
            "'^((?P<correct>201)|(?P<incorrect>202))$'."
        )


@dataclass(frozen=True)
class MarkedPicture:
    item: str | None
    kind: PictureKind


class TaskMarkers:
    def __init__(self, picture: str | None, outcome: str | None) -> None:
        self._picture, self._outcome = picture, outcome
        self._shown: list[tuple[int, MarkedPicture]] = []

    def is_outcome(self, label: str) -> bool:
        return bool(self._outcome and re.search(self._outcome, label))

    def picture_in(self, label: str, trial: int) -> MarkedPicture | None:
        """`trial` is the number that it gets if it is a picture."""
        if not (self._picture and (found := re.search(self._picture, label))):
            return None
        parts = found.groupdict()
        kind = choice_of(parts.get("kind") or "", BLOCK_KINDS) or "concrete"
        picture = MarkedPicture(_item_in(parts), kind)
        self._shown.append((trial, picture))
        return picture

    def score_in(self, label: str) -> tuple[int, Outcome]:
        """The trial is the latest, or the latest of the item that the marker names."""
        found = re.search(self._outcome or "", label)
        parts = found.groupdict() if found else {}
        codes = [name for name in _SCORES[1:] if parts.get(name) is not None]
        outcome, item = outcome_of(parts.get("outcome") or "".join(codes)), _item_in(parts)
        shown = [(n, own) for n, own in self._shown if item in (None, own.item)]
        if outcome is None:
            why = "its outcome is not one such as correct, incorrect, 1, 0 or semantic"
        elif not shown:
            why = f"no picture{f' of {item!r}' if item else ''} has been announced"
        elif shown[-1][1].kind == "abstract":
            why = "its picture is an abstract one"
        else:
            return shown[-1][0], outcome
        raise InputError(f"The marker {label!r} has scored nothing: {why}.")


def _item_in(parts: dict[str, str | None]) -> str | None:
    return (parts.get("item") or "").strip() or None
