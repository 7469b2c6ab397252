"""Up to database version 4, scores lived in SQLite. This moves them into each session's folder."""

import sqlite3

from wordloop.errors import InputError
from wordloop.files import move_into_place, write_whole
from wordloop.session.folder import Labels, Scoring, SessionFolder, TrialLabels


def hand_over(connection: sqlite3.Connection, folder: SessionFolder) -> None:
    """The rows are deleted only after the folder has them, so a crash at any point loses nothing.

    Until the folder can be written, they stay.
    """
    session = (folder.path.name,)
    former = connection.execute(
        "SELECT block FROM former_sessions WHERE id = ?", session
    ).fetchone()
    if former is None:
        return
    labels = _readable_labels(folder)
    for row in connection.execute("SELECT * FROM former_trials WHERE session = ?", session):
        query = "SELECT * FROM former_scorings WHERE (session, trial) = (?, ?) ORDER BY id"
        history = [Scoring(**s) for s in connection.execute(query, (*session, row["trial"]))]
        in_folder = labels.trials.get(row["trial"], TrialLabels()).scorings
        if only_there := [scoring for scoring in in_folder if scoring not in history]:
            history = sorted(history + only_there, key=lambda scoring: scoring.scored_at)
        labels.trials[row["trial"]] = TrialLabels(**row, scorings=history)
    folder.write_labels(labels)
    if former["block"]:
        write_whole(folder.block_file, former["block"].encode())
    connection.execute("DELETE FROM former_sessions WHERE id = ?", session)


def _readable_labels(folder: SessionFolder) -> Labels:
    """The database was the original, so a damaged copy is only set aside."""
    try:
        return folder.labels()
    except InputError:
        move_into_place(folder.labels_file, folder.labels_file.with_suffix(".damaged"))
        return Labels()
