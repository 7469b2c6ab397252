"""A session's trials as rows, from its folder alone."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from wordloop.outcomes import AUTOMATIC_CUE
from wordloop.session.events import Masked, PictureShown, Prediction, ToldOfTrial
from wordloop.session.folder import SessionFolder, TrialLabels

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
]


def trial_rows(
    folder: SessionFolder, predictions: Iterable[Prediction] | None = None
) -> list[dict[str, Any]]:
    """With the live predictions, unless others are given."""
    entries, labels = list(folder.entries()), folder.labels().trials
    live = (entry for entry in entries if isinstance(entry, Prediction | ToldOfTrial))
    predicted = {each.trial: each for each in (live if predictions is None else predictions)}
    masked, rows = {entry.trial for entry in entries if isinstance(entry, Masked)}, []
    for picture in (entry for entry in entries if isinstance(entry, PictureShown)):
        label, prediction = labels.get(picture.trial, TrialLabels()), predicted.get(picture.trial)
        rows.append(
            {
                "trial": picture.trial,
                "onset": None
                if picture.onset is None
                else picture.onset / folder.header.layout.sfreq,
                "item": picture.item,
                "kind": picture.kind,
                "outcome": label.outcome,
                "response_time": label.response_time,
                "p_correct": prediction.p_correct if prediction else None,
                "reason": prediction.reason if prediction else None,
                "stimulated": picture.trial in masked,
                "attempt": label.attempt,
                "cue": label.cue or (AUTOMATIC_CUE if label.automatic_cue else None),
            }
        )
    return rows


def trials_frame(rows: list[dict[str, Any]]) -> "pandas.DataFrame":
    import pandas

    numbers = dict.fromkeys(("onset", "response_time", "p_correct"), float)
    return pandas.DataFrame(rows, columns=_COLUMNS).astype(numbers)
