"""A session's trials as rows, for spreadsheets and BIDS."""

import csv
import io

from wordloop.outcomes import AUTOMATIC_CUE
from wordloop.session.events import ToldOfTrial
from wordloop.session.trial_fates import TrialFate, trial_fates
from wordloop.table_writing import as_text
from wordloop_server.storage.sessions import Trial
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
}


def cells_by_trial(store: Store, session: str) -> dict[int, list[str]]:
    entries = list(store.data.session(session).entries())
    fates = trial_fates(entries)
    imported = {
        entry.trial: entry.stimulation for entry in entries if isinstance(entry, ToldOfTrial)
    }
    blinded = store.studies.is_blinded(session, [fate.arming for fate in fates.values()])
    cells = {}
    for trial in store.sessions.trials(session):
        stimulated, fate, reason = imported.get(trial.trial) or _stimulation(
            trial, fates.get(trial.trial), blinded=blinded
        )
        told = {"stimulated": stimulated, "stimulation": fate, "stimulation_reason": reason}
        cue = trial.cue or (AUTOMATIC_CUE if trial.automatic_cue else None)
        values = trial.model_dump() | told | {"cue": cue}
        cells[trial.trial] = [as_text(values[column]) for column in COLUMNS]
    return cells


def _stimulation(
    trial: Trial, fate: TrialFate | None, *, blinded: bool
) -> tuple[str, str, str | None]:
    if fate is None:
        imported = ("yes", "delivered", "as its table said when it was imported")
        return imported if trial.masked else ("no", "not armed", None)
    if blinded and fate.eligible:
        return "unknown", "blinded", None
    maybe = fate.fate == "unconfirmed" and fate.arming.arm != "sham"
    stimulated = "yes" if fate.fate == "delivered" else "unknown" if maybe else "no"
    return stimulated, fate.fate, None if fate.fate == "withheld" else fate.reason


def trials_csv(store: Store, session: str, recording: str) -> bytes:
    """It reads back as a table of trials. The byte-order mark tells Excel the encoding."""
    text, cells = io.StringIO(), cells_by_trial(store, session)
    patient = as_text(store.sessions.get(session).patient)
    rows = (
        [as_text(recording), as_text(trial.onset), *cells[trial.trial], patient]
        for trial in store.sessions.trials(session)
        if trial.trial in cells  # a live session may have gone on meanwhile
    )
    csv.writer(text).writerows([["recording", "onset", *COLUMNS, "patient"], *rows])
    return text.getvalue().encode("utf-8-sig")
