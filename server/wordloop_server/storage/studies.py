"""Approved protocols, studies, and which arm each session was given."""

import json
import secrets
import sqlite3
from typing import Literal, Self

from pydantic import BaseModel, Field, field_validator, model_validator

from wordloop import about
from wordloop.errors import Conflict, InputError, NotFound
from wordloop_server.storage.database import Database
from wordloop_stimuli.neuromodulation.gate_messages import ComparedArm
from wordloop_stimuli.neuromodulation.protocol import Name, StimulationProtocol, why_not_blindable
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
    arms: list[ComparedArm] = Field(min_length=2)
    unit: Literal["session", "patient"] = Field("session", description="What is randomised.")
    blinded: bool = True
    second_protocol: Name | None = Field(None, description="For the arm `second protocol`.")
    closed: bool = Field(False, description="It enrols no more sessions.")

    @property
    def protocols(self) -> list[str]:
        return [self.protocol, *filter(None, [self.second_protocol])]

    def protocol_of(self, arm: ComparedArm) -> str:
        return self.protocols[-1 if arm == "second protocol" else 0]

    @model_validator(mode="after")
    def _second_protocol_is_an_arm(self) -> Self:
        if ("second protocol" in self.arms) != (self.second_protocol is not None):
            raise ValueError("a second protocol and the arm “second protocol” go together")
        if self.second_protocol == self.protocol:
            raise ValueError("the second protocol must differ from the first")
        return self

    @field_validator("arms")
    @classmethod
    def _arms_differ(cls, arms: list[ComparedArm]) -> list[ComparedArm]:
        if len(set(arms)) < len(arms):
            raise ValueError("name each arm once")
        return arms


def check_arm_suits(protocol: StimulationProtocol, arm: ComparedArm) -> None:
    if arm == "random timing" and not protocol.needs_model:
        raise InputError(
            f"Random timing copies the dose of a model's predictions, and {protocol.name} uses no "
            "model. For pulses at random, use the timing “picture” and withhold a share of them."
        )


class Allocation(BaseModel):
    session: str
    patient: str
    arm: ComparedArm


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
        protocols = [self.protocol(name).protocol for name in study.protocols]
        for arm in study.arms:
            check_arm_suits(protocols[0], arm)
        if study.blinded and (why := why_not_blindable(protocols)):
            raise InputError(why)
        seed = secrets.randbits(62) if seed is None else seed
        row = (study.name, study.protocol, json.dumps(study.arms), study.unit, seed, study.blinded)
        try:
            self._database.change(
                "INSERT INTO studies VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                *row,
                study.second_protocol,
                study.closed,
            )
        except sqlite3.IntegrityError:
            raise Conflict(f"There is already a study {study.name}. Choose another name.") from None

    def seed(self, study: Study) -> int:
        return int(
            self._database.rows("SELECT seed FROM studies WHERE name = ?", study.name)[0]["seed"]
        )

    def unblind(self, name: str) -> None:
        """That also closes it, since later sessions could not be blind."""
        statement = "UPDATE studies SET blinded = 0, closed = 1 WHERE name = ? AND blinded"
        self._database.change(statement, self.get(name).name)

    def close(self, name: str) -> None:
        self._database.change("UPDATE studies SET closed = 1 WHERE name = ?", self.get(name).name)

    def arm_titles(self, study: Study) -> dict[str, str]:
        first = self.protocol(study.protocol).protocol
        if not study.second_protocol:
            return {arm: first.name_of(arm) for arm in study.arms}
        plain = ("closed loop", "second protocol")
        return {arm: study.protocol_of(arm) if arm in plain else arm for arm in study.arms}

    def deleted_enrolments(self, study: Study) -> list[list[ComparedArm]]:
        """For each patient who has been deleted, the arms of their sessions."""
        rows = self._database.rows(
            "SELECT arms FROM deleted_enrolments WHERE study = ?", study.name
        )
        return [json.loads(row["arms"]) for row in rows]

    def study_of(self, session: str) -> Study | None:
        rows = self._database.rows("SELECT study FROM allocations WHERE session = ?", session)
        return self.get(rows[0]["study"]) if rows else None

    def allocations(self, study: Study) -> list[Allocation]:
        query = "SELECT * FROM allocations WHERE study = ? AND session NOT NULL ORDER BY rowid"
        return [Allocation(**row) for row in self._database.rows(query, study.name)]

    def allocate(self, study: Study, session: str, patient: str) -> ComparedArm:
        """A session keeps its arm. Sessions are balanced within each patient; patients, overall."""
        given, by_patient = self.allocations(study), study.unit == "patient"
        for allocation in given:
            if allocation.session == session:
                return allocation.arm
        if study.closed:
            raise Conflict(f"The study {study.name} is closed, and enrols no more sessions.")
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
