"""Approved protocols, studies, and which arm each session was given."""

import json
import secrets
import sqlite3
from typing import Literal

from pydantic import BaseModel, Field, field_validator

from wordloop import about
from wordloop.errors import Conflict, NotFound
from wordloop_server.storage.database import Database
from wordloop_stimuli.neuromodulation.gate_messages import StudyArm
from wordloop_stimuli.neuromodulation.protocol import Name, StimulationProtocol
from wordloop_stimuli.neuromodulation.randomisation import assigned_arm


class ApprovedProtocol(BaseModel):
    protocol: StimulationProtocol
    approved_by: str
    approved_at: str
    approval: str
    retired: bool


class Study(BaseModel):
    """A study, without its seed, which would reveal every arm."""

    name: Name
    protocol: Name
    arms: list[StudyArm] = Field(min_length=2)
    unit: Literal["session", "patient"] = Field("session", description="What is randomised.")
    blinded: bool = True

    @field_validator("arms")
    @classmethod
    def _arms_differ(cls, arms: list[StudyArm]) -> list[StudyArm]:
        if len(set(arms)) < len(arms):
            raise ValueError("name each arm once")
        return arms


class Allocation(BaseModel):
    session: str
    patient: str
    arm: StudyArm


class Studies:
    def __init__(self, database: Database) -> None:
        self._database = database

    def protocols(self) -> list[ApprovedProtocol]:
        rows = self._database.rows("SELECT * FROM protocols ORDER BY name")
        return [ApprovedProtocol(protocol=json.loads(row["body"]), **row) for row in rows]

    def protocol(self, name: str) -> ApprovedProtocol:
        for approved in self.protocols():
            if approved.protocol.name == name:
                return approved
        raise NotFound(f"There is no approved protocol {name!r}.")

    def approve(self, protocol: StimulationProtocol, user: str, approval: str) -> None:
        row = (protocol.name, protocol.model_dump_json(), user, about.timestamp(), approval)
        try:
            self._database.change("INSERT INTO protocols VALUES (?, ?, ?, ?, ?, 0)", *row)
        except sqlite3.IntegrityError:
            raise Conflict(
                f"{protocol.name} is approved already and cannot change. Give this one a new name."
            ) from None

    def retire(self, name: str) -> None:
        self._database.change(
            "UPDATE protocols SET retired = 1 WHERE name = ?", self.protocol(name).protocol.name
        )

    def all(self) -> list[Study]:
        rows = self._database.rows("SELECT * FROM studies ORDER BY name")
        return [Study(**row | {"arms": json.loads(row["arms"])}) for row in rows]

    def get(self, name: str) -> Study:
        for study in self.all():
            if study.name == name:
                return study
        raise NotFound(f"There is no study {name!r}.")

    def add(self, study: Study, seed: int | None) -> None:
        self.protocol(study.protocol)
        seed = secrets.randbits(62) if seed is None else seed
        row = (study.name, study.protocol, json.dumps(study.arms), study.unit, seed, study.blinded)
        try:
            self._database.change("INSERT INTO studies VALUES (?, ?, ?, ?, ?, ?)", *row)
        except sqlite3.IntegrityError:
            raise Conflict(f"There is already a study {study.name}. Choose another name.") from None

    def seed(self, study: Study) -> int:
        return int(
            self._database.rows("SELECT seed FROM studies WHERE name = ?", study.name)[0]["seed"]
        )

    def unblind(self, name: str) -> None:
        self._database.change("UPDATE studies SET blinded = 0 WHERE name = ?", self.get(name).name)

    def study_of(self, session: str) -> Study | None:
        rows = self._database.rows("SELECT study FROM allocations WHERE session = ?", session)
        return self.get(rows[0]["study"]) if rows else None

    def allocations(self, study: Study) -> list[Allocation]:
        query = "SELECT * FROM allocations WHERE study = ? AND session NOT NULL ORDER BY rowid"
        return [Allocation(**row) for row in self._database.rows(query, study.name)]

    def allocate(self, study: Study, session: str, patient: str) -> StudyArm:
        """A session keeps its arm. Sessions are balanced within each patient; patients, overall."""
        given, by_patient = self.allocations(study), study.unit == "patient"
        for allocation in given:
            if allocation.session == session:
                return allocation.arm
        stratum = "" if by_patient else patient.casefold()
        position = self._database.rows(
            "SELECT coalesce(max(position) + 1, 0) AS next FROM allocations "
            "WHERE study = ? AND stratum = ?",
            *(study.name, stratum),
        )[0]["next"]
        arm = assigned_arm(study.arms, self.seed(study), stratum, position)
        for allocation in given:
            if by_patient and allocation.patient.casefold() == patient.casefold():
                arm, position = allocation.arm, -1  # no new place in the sequence is used
        row = (study.name, session, patient, stratum, position, arm)
        self._database.change("INSERT INTO allocations VALUES (?, ?, ?, ?, ?, ?, 0)", *row)
        return arm

    def unconfirmed(self) -> list[str | None]:
        """Sessions that were given an arm, and are not yet known to have been armed with it."""
        rows = self._database.rows("SELECT session FROM allocations WHERE NOT confirmed")
        return [row["session"] for row in rows]

    def settle(self, session: str | None, *, armed: bool) -> None:
        """Confirm an allocation, or free its place in the sequence if the session was not armed."""
        change = "UPDATE allocations SET confirmed = 1" if armed else "DELETE FROM allocations"
        self._database.change(f"{change} WHERE session IS ? AND NOT confirmed", session)
