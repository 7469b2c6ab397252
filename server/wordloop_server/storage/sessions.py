"""Sessions and their trials. Scores are written to a session's folder, and read from its index."""

import contextlib
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

from wordloop import about
from wordloop.errors import Conflict, InputError, NotFound
from wordloop.files import remove_file, write_whole
from wordloop.outcomes import Outcome
from wordloop.session.events import OutcomeMarked
from wordloop.session.folder import Scoring, TrialLabels
from wordloop.session.journal import read_journal
from wordloop.session.trial_record import TrialRecord
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.database import Database
from wordloop_server.storage.session_index import SessionIndex
from wordloop_server.storage.session_summary import Session
from wordloop_stimuli.scripts import scored_words


class Sessions:
    def __init__(self, data: DataDir, database: Database) -> None:
        self._data, self._database = data, database
        self.index = SessionIndex(data, database)

    def all(self, patient: str | None = None) -> list[Session]:
        """Oldest first."""
        return self.index.all(patient)

    def get(self, session: str) -> Session:
        return self.index.get(session)

    def trials(self, session: str) -> list[TrialRecord]:
        return self.index.records("session = ?", self.get(session).id)

    def trial(self, session: str, number: int) -> TrialRecord:
        for trial in self.index.records("session = ? AND trial = ?", self.get(session).id, number):
            return trial
        raise NotFound(f"Session {session!r} has no trial {number}.")

    def of_course(self, patient: str, course: str) -> list[TrialRecord]:
        self.all(patient)
        return self.index.records("patient = ? AND course = ?", patient, course)

    def predicted_by(self, patient: str, model: str) -> list[str]:
        """The sessions in which a model was used, newest first."""
        sessions = self.all(patient)
        query = "SELECT DISTINCT session FROM trials JOIN sessions ON session = id "
        rows = self._database.rows(query + "WHERE patient = ? AND model = ?", patient, model)
        used = {row["session"] for row in rows}
        return [session.id for session in reversed(sessions) if session.id in used]

    def times_shown(self, patient: str | None) -> Counter[str]:
        if patient is None:
            return Counter()
        self.all(patient)
        query = "SELECT item FROM trials JOIN sessions ON session = id WHERE patient = ?"
        return Counter(row["item"] for row in self._database.rows(query, patient))

    def history(self, session: str) -> dict[int, list[Scoring]]:
        """Every score that each trial has been given, oldest first."""
        folder, scorings = self._data.session(self.get(session).id), defaultdict(list)
        if folder.header.outcome_marker:
            for entry in read_journal(folder.journal_file, containing=b'"outcome"'):
                if isinstance(entry, OutcomeMarked):
                    scorings[entry.trial].append(Scoring(**dict(entry), scored_by="the task"))
        for number, label in folder.labels().trials.items():
            scorings[number] += label.scorings
        return dict(scorings)

    @contextlib.contextmanager
    def labelling(self, session: str, number: int) -> Iterator[TrialLabels]:
        """Changes to the labels are on the disk when the block ends."""
        with self.index.changing_labels(session) as labels:
            yield labels.trials.setdefault(number, TrialLabels())

    def score(
        self,
        session: str,
        number: int,
        outcome: Outcome | None,
        user: str,
        words: list[bool] | None = None,
    ) -> None:
        """Giving a score to a skipped trial, or taking one from it, also takes the skip back."""
        trial = self.trial(session, number)
        if trial.kind == "abstract":
            raise Conflict(f"Trial {number} is an abstract picture, which is not scored.")
        n_words = len(scored_words(trial.target or "")) if trial.kind == "sentence" else 0
        if outcome and len(words or ()) != n_words:
            raise InputError(
                f"Trial {number} is a sentence. Score each of its {n_words} words."
                if n_words
                else f"Trial {number} is no sentence. Give it one outcome."
            )
        with self.labelling(session, number) as label:
            scoring = Scoring(
                outcome=outcome, scored_at=about.timestamp(), scored_by=user, words=words
            )
            label.scorings.append(scoring)
            if label.attempt == "skipped":
                label.attempt = label.before_skip

    def skip(self, session: str, number: int) -> None:
        with self.labelling(session, number) as label:
            label.before_skip = label.attempt
            label.attempt = "skipped"

    def reveal(self, comparisons: Collection[str]) -> None:
        """Note in each session of these studies and courses that they have been unblinded."""
        for session in self.all():
            if (revealed := set(session.blinded_for) & set(comparisons)) and not session.fault:
                with self.index.changing_labels(session.id) as labels:
                    labels.unblinded += sorted(revealed)

    def block(self, session: str) -> bytes | None:
        """The unfinished naming block, as it was stored."""
        path = self._data.session(self.get(session).id).block_file
        return path.read_bytes() if path.exists() else None

    def keep_block(self, session: str, block: str | None) -> None:
        path = self._data.session(session).block_file
        if block is None:
            remove_file(path)
        else:
            write_whole(path, block.encode())
