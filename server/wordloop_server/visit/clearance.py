"""The one check before anything is presented: may this patient, session and step go on now?"""

import contextlib

from wordloop.errors import Conflict, NotFound
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Courses
from wordloop_server.courses.stimulation import scope_for
from wordloop_server.courses.words import CourseWords, key_of_target
from wordloop_server.daemon.running_delivery import RunningDelivery
from wordloop_server.storage.picture_sets import ListedPicture
from wordloop_server.storage.store import Store
from wordloop_server.visit.activity import Activity
from wordloop_server.visit.block_plan import CourseBlock
from wordloop_server.visit.daemon_link import DaemonLink
from wordloop_server.visit.open_session import OpenSession
from wordloop_server.visit.screen import Screen
from wordloop_stimuli.neuromodulation.scope import Showing


class Clearance:
    def __init__(
        self, store: Store, daemon: DaemonLink, session: OpenSession, screen: Screen
    ) -> None:
        self._store = store
        self._daemon = daemon
        self._session = session
        self._screen = screen

    def check(self, activity: Activity) -> None:
        """It is asked at every start and resume, and again before each picture."""
        session = self._session.status
        if session is None or session.id != activity.session:
            raise Conflict("The session that this was meant for is no longer under way.")
        self._screen.check_ready()
        if block := activity.course:
            self.check_step(block, session.patient)
            self.check_armed(block)

    def check_step(self, block: CourseBlock, patient: str | None) -> CourseRecord:
        record = CourseRecord(self._store, Courses(self._store).get(block.course))
        owner = record.course.patient
        if (patient or "").casefold() != owner.casefold():
            raise Conflict(f"The session under way is not {owner}'s. End it first.")
        if not record.is_open(block.step):
            raise Conflict(f"The course has moved on since “{block.title}”, so that cannot go on.")
        if word_list := record.treated_list(record.steps[block.step]):
            CourseWords(record).check_list(word_list)
        if (running := self._delivery_to(owner)) and running.word_list != block.word_list:
            raise Conflict(f"A delivery is still running, and “{block.title}” must not have it.")
        return record

    def check_picture(self, activity: Activity, picture: ListedPicture) -> None:
        """Outside its step, no word of a course is shown while a delivery runs."""
        patient = self._session.status.patient if self._session.status else None
        if patient and activity.course is None and self._delivery_to(patient):
            scope, _ = scope_for(self._store, patient, activity.session, None)
            word = key_of_target(picture.target)
            if scope.spares(Showing(occasion=scope.occasion, word=word, image=picture.image)):
                raise Conflict("A delivery is still running, and the next word is in the course.")

    def _delivery_to(self, patient: str) -> RunningDelivery | None:
        if (running := self._daemon.running_delivery) and running.spans_trials:
            with contextlib.suppress(NotFound):  # a test pulse has no session
                given_to = self._store.sessions.get(running.session).patient or ""
                return running if given_to.casefold() == patient.casefold() else None
        return None

    def check_armed(self, block: CourseBlock) -> None:
        if block.stimulated and self._daemon.status.gate.word_list != block.word_list:
            raise Conflict(
                "This list is treated with stimulation. Record the EEG and arm it first."
            )
