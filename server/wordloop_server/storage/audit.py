"""Who did what. Lines are only ever added."""

from pydantic import BaseModel

from wordloop import about
from wordloop_server.storage.database import Database


class AuditLine(BaseModel):
    id: int
    time: str
    user: str
    action: str
    subject: str


class Audit:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, user: str, action: str, subject: str = "") -> None:
        self._database.change(
            "INSERT INTO audit (time, user, action, subject) VALUES (?, ?, ?, ?)",
            *(about.timestamp(), user, action, subject),
        )

    def latest(self, count: int, before: int | None = None) -> list[AuditLine]:
        query = "SELECT * FROM audit WHERE ? IS NULL OR id < ? ORDER BY id DESC LIMIT ?"
        return [AuditLine(**row) for row in self._database.rows(query, before, before, count)]
