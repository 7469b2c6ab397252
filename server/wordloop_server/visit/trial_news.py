"""Sends the consoles each trial whose record has changed."""

from wordloop.session.trial_record import TrialRecord
from wordloop_server.storage.store import Store
from wordloop_server.visit.consoles import Consoles
from wordloop_server.visit.state import TrialChanged

_SESSIONS_KEPT = 4


class TrialNews:
    """An unchanged record is never sent, or the number of messages could reveal a blinded arm."""

    def __init__(self, store: Store, consoles: Consoles) -> None:
        self._store = store
        self._consoles = consoles
        self._sent: dict[str, dict[int, TrialRecord]] = {}

    def send(self, session: str, number: int | None = None) -> None:
        """`number` is the trial that was touched, which is otherwise taken to be the latest."""
        now = {trial.trial: trial for trial in self._store.sessions.trials(session)}
        if not now:
            return
        before = self._sent.pop(session, None)
        if before is None:
            # A score can change which of its picture's showings counts, but no other trial.
            touched = now[max(now) if number is None else number]
            before = {
                n: trial
                for n, trial in now.items()
                if trial is not touched and (trial.item is None or trial.item != touched.item)
            }
        for trial in now.values():
            if trial != before.get(trial.trial):
                self._consoles.send(TrialChanged(trial=trial))
        self._sent[session] = now
        if len(self._sent) > _SESSIONS_KEPT:
            del self._sent[next(iter(self._sent))]
