"""A session's trials as rows, for spreadsheets and BIDS."""

import csv
import io
from collections.abc import Sequence

from wordloop_server.storage.sessions import Trial

COLUMNS = {
    "trial": "The picture's number in the session.",
    "item": "The picture.",
    "kind": "concrete, abstract or practice.",
    "outcome": "correct, incorrect or an error type, as last scored.",
    "response_time": "Seconds from the picture to the voice.",
    "p_correct": "The chance of success that was predicted live.",
    "reason": "Why the prediction was withheld.",
    "validated": "Whether its model was validated.",
    "early_speech": "Whether speech began before the decision.",
    "stimulated": "Whether it was, or in a blinded study may have been, stimulated.",
    "screen_fault": "What went wrong with the patient's screen.",
    "dropped_frames": "Frames that the screen missed as the picture appeared.",
}


def as_text(value: object) -> str:
    """A spreadsheet would run text that begins like a formula, so that gets a leading quote."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        plain = " ".join(value.split())
        return f"'{plain}" if plain.startswith(("=", "+", "-", "@")) else plain
    return "" if value is None else str(value)


def cells_of(trial: Trial) -> list[str]:
    values = trial.model_dump() | {"stimulated": trial.masked}
    return [as_text(values[column]) for column in COLUMNS]


def trials_csv(trials: Sequence[Trial], recording: str, patient: str | None) -> bytes:
    """It reads back as a table of trials. The byte-order mark tells Excel the encoding."""
    text = io.StringIO()
    rows = ([as_text(recording), as_text(t.onset), *cells_of(t), as_text(patient)] for t in trials)
    csv.writer(text).writerows([["recording", "onset", *COLUMNS, "patient"], *rows])
    return text.getvalue().encode("utf-8-sig")
