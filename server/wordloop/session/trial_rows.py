"""A session's trials as rows, from its folder alone."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from wordloop.session.events import Prediction
from wordloop.session.folder import SessionFolder
from wordloop.session.record_building import read_records

if TYPE_CHECKING:
    import pandas

_COLUMNS = [
    "trial",
    "onset",
    "item",
    "kind",
    "outcome",
    "response_time",
    "p_correct",
    "reason",
    "stimulated",
    "attempt",
    "cue",
    "not_counted",
]


def trial_rows(
    folder: SessionFolder, predictions: Iterable[Prediction] | None = None
) -> list[dict[str, Any]]:
    """With the live predictions, unless others are given."""
    rows: list[dict[str, Any]] = [
        record.model_dump(include=set(_COLUMNS)) | {"cue": record.cue_given}
        for record in read_records(folder)
    ]
    if predictions is None:
        return rows
    other = {p.trial: p.model_dump(include={"p_correct", "reason"}) for p in predictions}
    return [row | other.get(row["trial"], {"p_correct": None, "reason": None}) for row in rows]


def trials_frame(rows: list[dict[str, Any]]) -> "pandas.DataFrame":
    import pandas

    numbers = dict.fromkeys(("onset", "response_time", "p_correct"), float)
    return pandas.DataFrame(rows, columns=_COLUMNS).astype(numbers)
