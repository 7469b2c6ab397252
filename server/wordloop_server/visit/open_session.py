"""The session under way. The daemon records one with EEG, and this process keeps one without."""

from datetime import UTC, datetime

from wordloop.errors import Conflict
from wordloop.session import events
from wordloop_server.daemon import messages
from wordloop_server.storage.session_summary import Session
from wordloop_server.storage.sessions_without_eeg import journal
from wordloop_server.storage.store import Store
from wordloop_server.visit.daemon_link import DaemonLink


class OpenSession:
    def __init__(self, store: Store, daemon: DaemonLink) -> None:
        self._store, self._daemon = store, daemon
        self.without_eeg: Session | None = None

    @property
    def status(self) -> messages.SessionStatus | None:
        if (own := self.without_eeg) is None:
            return self._daemon.status.session
        return messages.SessionStatus(
            **own.model_dump(include={"id", "patient", "simulated", "eeg"}),
            **dict.fromkeys(("microphone", "model", "deadline", "storage_fault")),
            seconds=(datetime.now(UTC) - datetime.fromisoformat(own.started)).total_seconds(),
            masked=False,
            excluded=(),
        )

    def check_none(self) -> None:
        if self.status:
            raise Conflict("A session is under way. End it first.")

    def check_it_can_show_pictures(self) -> messages.SessionStatus:
        status = self.status
        if status is None or (status.eeg and not self._daemon.status.has_signal):
            raise Conflict("No EEG is arriving. Check the amplifier, then resume.")
        return status

    async def note_picture(self, shown: messages.ShowPicture) -> int:
        """Returns its trial's number."""
        if (own := self.without_eeg) is None:
            return (await self._daemon.ask_for(messages.TrialNumbered, shown)).trial
        number = 1 + max((trial.trial for trial in self._store.sessions.trials(own.id)), default=0)
        told = shown.model_dump(exclude={"do", "trial"})
        journal(self._store, own.id, events.PictureShown(at=0, trial=number, onset=None, **told))
        return number

    async def spoil(self, trial: int, cause: str) -> None:
        if own := self.without_eeg:
            journal(self._store, own.id, events.ScreenFailed(at=0, trial=trial, cause=cause))
        else:
            await self._daemon.ask(messages.SpoilTrial(trial=trial, cause=cause))

    async def end(self) -> None:
        if own := self.without_eeg:
            journal(self._store, own.id, events.Ended(at=0))
            self.without_eeg = None
        else:
            await self._daemon.ask(messages.EndSession())
