"""A session's trials and deliveries as rows, for spreadsheets and BIDS."""

from wordloop.errors import Conflict
from wordloop.session.deliveries import DeliveryRecord, deliveries_of
from wordloop.session.trial_record import TrialRecord
from wordloop.tables.writing import csv_of
from wordloop_server.storage.store import Store

COLUMNS = {
    "trial": "The picture's number in the session.",
    "item": "The picture.",
    "kind": "concrete, abstract, practice or sentence.",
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
    "timing": "The timing of the protocol under which it was armed.",
    "setting": "The device's setting that was permitted. It is empty while that is blinded.",
    "arm": "closed loop, active, sham, random timing or second protocol.",
    "stimulation_time": "Seconds from the picture to its own permit.",
    "echo_delay": "Seconds from the permit to the amplifier's record of the delivery.",
}


def cells_of(trial: TrialRecord) -> list[object]:
    values = trial.model_dump() | {"stimulated": trial.active, "cue": trial.cue_given}
    return [values[column] for column in COLUMNS]


def trials_csv(store: Store, session: str, recording: str) -> bytes:
    """It reads back as a table of trials."""
    patient, trials = store.sessions.get(session).patient, store.sessions.trials(session)
    rows = ([recording, trial.onset, *cells_of(trial), patient] for trial in trials)
    return csv_of(["recording", "onset", *COLUMNS, "patient"], rows)


def deliveries_csv(store: Store, session: str) -> bytes:
    found, folder = store.sessions.get(session), store.data.session(session)
    if found.blinded_for:
        raise Conflict("This session is blinded, and its deliveries would show the arm.")
    deliveries = deliveries_of(list(folder.entries()), folder.header.layout.sfreq)
    return csv_of([*DeliveryRecord.model_fields], (dict(own).values() for own in deliveries))
