"""A session's trials as rows, for spreadsheets and BIDS."""

import csv
import io

from wordloop.session.trial_record import TrialRecord
from wordloop.tables.writing import as_text
from wordloop_server.storage.store import Store

COLUMNS = {
    "trial": "The picture's number in the session.",
    "item": "The picture.",
    "kind": "concrete, abstract or practice.",
    "outcome": "correct, incorrect or an error type, as last scored.",
    "response_time": "Seconds from the picture to the voice.",
    "p_correct": "The probability of success that was predicted live.",
    "reason": "Why the prediction was withheld.",
    "validated": "Whether its model was validated.",
    "early_speech": "Whether speech began before the decision.",
    "stimulated": "Whether it got the active setting: yes, no, or unknown.",
    "screen_fault": "What went wrong with the patient's screen.",
    "dropped_frames": "Frames that the screen missed as the picture appeared.",
    "stimulation": "delivered, sham, withheld (at random), refused, not delivered, unconfirmed, "
    "shadow, blinded or not armed.",
    "stimulation_reason": "Why it was refused, not delivered or unconfirmed.",
    "attempt": "first, repeat or skipped.",
    "cue": "The last level of cue that the clinician gave, or automatic for the gate's cue.",
    "cue_time": "Seconds from the picture to the clinician's first cue.",
    "said": "What the patient said, if the clinician wrote it down.",
    "not_counted": "Why the trial does not count towards accuracy.",
}


def cells_of(trial: TrialRecord) -> list[str]:
    values = trial.model_dump() | {"stimulated": trial.active, "cue": trial.cue_given}
    return [as_text(values[column]) for column in COLUMNS]


def trials_csv(store: Store, session: str, recording: str) -> bytes:
    """It reads back as a table of trials. The byte-order mark tells Excel the encoding."""
    text = io.StringIO()
    patient = as_text(store.sessions.get(session).patient)
    rows = (
        [as_text(recording), as_text(trial.onset), *cells_of(trial), patient]
        for trial in store.sessions.trials(session)
    )
    csv.writer(text).writerows([["recording", "onset", *COLUMNS, "patient"], *rows])
    return text.getvalue().encode("utf-8-sig")
