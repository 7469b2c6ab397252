"""The notes of the session under way, which tell the console how far the visit has come."""

import contextlib
from collections.abc import Iterator
from typing import Literal

from pydantic import BaseModel

from wordloop.errors import InputError
from wordloop.session.visit_notes import CheckName, Display, VisitNotes, read_notes, write_notes
from wordloop_server.storage.store import Store


class VisitProgress(BaseModel):
    display: Display
    checked: list[CheckName]
    n_presented: int
    """Blocks and stories that have been started."""
    last_presented: Literal["naming", "story", "sentences"] | None
    in_a_course: bool
    """Whether the last of them was a step of a course."""


class CurrentVisit:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._session: str | None = None
        self._notes = VisitNotes()
        self.expected: str | None = None
        self.between_sessions = Display()
        """The screen's settings while no session is under way."""

    def expect(self, patient: str) -> None:
        self.expected = patient
        self.between_sessions = Display(language=self._store.patients.language(patient))

    def notes(self, session: str) -> VisitNotes:
        if session != self._session:
            self._session, self._notes = session, VisitNotes()
            # Every state passes here, so damaged notes must not silence the console.
            with contextlib.suppress(InputError):
                self._notes = read_notes(self._store.data.session(session))
        return self._notes

    def progress(self, session: str) -> VisitProgress:
        notes = self.notes(session)
        return VisitProgress(
            display=notes.display,
            checked=list(notes.checks),
            n_presented=len(notes.presented),
            last_presented=notes.presented[-1].kind if notes.presented else None,
            in_a_course=bool(notes.presented and notes.presented[-1].title),
        )

    @contextlib.contextmanager
    def changing(self, session: str) -> Iterator[VisitNotes]:
        folder = self._store.data.session(session)
        notes = read_notes(folder)
        yield notes
        write_notes(folder, notes)
        self._session, self._notes = session, notes

    def begin(self, session: str, patient: str) -> None:
        """Copy the last visit's screen settings, since a loss of the visual field persists."""
        self.expect(patient)
        language = self.between_sessions.language
        earlier = (s.id for s in reversed(self._store.sessions.all(patient)) if s.id != session)
        last = next(
            (f for f in map(self._store.data.session, earlier) if f.notes_file.exists()), None
        )
        with self.changing(session) as notes:
            notes.display = Display(language=language)
        if last:
            with self.changing(session) as notes:
                notes.display = read_notes(last).display.model_copy(update={"language": language})
