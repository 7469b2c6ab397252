"""The one check before anything is presented: may this patient, session and step go on now?"""

from wordloop.errors import Conflict
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Courses
from wordloop_server.courses.words import CourseWords
from wordloop_server.storage.store import Store
from wordloop_server.visit.activity import Activity
from wordloop_server.visit.block_plan import CourseBlock
from wordloop_server.visit.daemon_link import DaemonLink
from wordloop_server.visit.open_session import OpenSession
from wordloop_server.visit.screen import Screen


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
        return record

    def check_armed(self, block: CourseBlock) -> None:
        if block.stimulated and self._daemon.status.gate.word_list != block.word_list:
            raise Conflict(
                "This list is treated with stimulation. Record the EEG and arm it first."
            )
