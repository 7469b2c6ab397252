"""The stored courses. Their trials are those of the sessions, marked with the course's step."""

import random
import secrets
from typing import Literal

from pydantic import BaseModel, Field

from wordloop import about
from wordloop.errors import Conflict, NotFound
from wordloop_server.courses.plan import CoursePlan, ListCondition, list_name
from wordloop_server.storage.store import Store


class WordList(ListCondition):
    name: str
    items: list[str] = Field(default_factory=list)


class Course(BaseModel):
    """It holds each list's arm, so it must not reach a console while it is blinded."""

    version: Literal[1] = 1
    id: str = Field(default_factory=lambda: secrets.token_hex(6))
    patient: str
    created: str = Field(default_factory=about.timestamp)
    plan: CoursePlan
    language: str = "en"
    """Its words stay in this language, whatever becomes of the patient's."""
    baseline_items: list[str]
    lists: list[WordList]
    blinded: bool
    matched: bool = False
    """The words at one place of the lists were split together. Older courses do not say that."""
    passed_over: list[int] = []
    """Steps that the clinician has left unfinished."""
    ended: bool = False

    @property
    def is_split(self) -> bool:
        return bool(self.lists[0].items)

    def possible_protocols(self, word_list: WordList) -> list[str]:
        """Those that the list may have, as far as a clinician can know."""
        if word_list.protocol is None:
            return []
        return self.plan.protocols if self.blinded else [word_list.protocol]

    def key_of(self, word_list: WordList | None) -> str:
        """What the gate is armed for. No arming has the key of a probe, which has no one list."""
        return f"{self.id}/{word_list.name if word_list else 'probe'}"


def lists_for(plan: CoursePlan) -> list[WordList]:
    """In a blinded course, the stimulated lists take their protocols and arms in a secret order."""
    lists = [WordList(name=list_name(place), **dict(c)) for place, c in enumerate(plan.conditions)]
    own = [word_list for word_list in lists if word_list.protocol and plan.blinded]
    drawn = random.SystemRandom().sample([(each.protocol, each.arm) for each in own], len(own))
    for word_list, (protocol, arm) in zip(own, drawn, strict=True):
        word_list.protocol, word_list.arm = protocol, arm
    return lists


class Courses:
    def __init__(self, store: Store) -> None:
        self._database = store.database

    def all(self, patient: str | None = None) -> list[Course]:
        """Oldest first."""
        query = "SELECT body FROM courses WHERE ? IS NULL OR patient = ? ORDER BY rowid"
        rows = self._database.rows(query, patient, patient)
        return [Course.model_validate_json(row["body"]) for row in rows]

    def get(self, course: str) -> Course:
        for row in self._database.rows("SELECT body FROM courses WHERE id = ?", course):
            return Course.model_validate_json(row["body"])
        raise NotFound(f"There is no course {course!r}.")

    def under_way(self, patient: str | None) -> Course | None:
        return next((c for c in self.all(patient) if not c.ended), None) if patient else None

    def add(self, course: Course) -> None:
        if self.under_way(course.patient):
            raise Conflict(f"{course.patient} has a course already. End that one first.")
        row = course.id, course.patient, course.model_dump_json()
        self._database.change("INSERT INTO courses VALUES (?, ?, ?)", *row)

    def save(self, course: Course) -> None:
        statement = "UPDATE courses SET body = ? WHERE id = ?"
        self._database.change(statement, course.model_dump_json(), course.id)
