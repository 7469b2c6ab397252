"""Who did what. Lines are only ever added."""

from itertools import islice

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

    def latest(
        self, count: int | None, before: int | None = None, search: str = ""
    ) -> list[AuditLine]:
        """Newest first. Each word of `search` must be somewhere in a line, in any case."""
        query = "SELECT * FROM audit WHERE ? IS NULL OR id < ? ORDER BY id DESC LIMIT ?"
        words = search.casefold().split()
        rows = self._database.rows(query, before, before, -1 if words or not count else count)
        texts = ((row, " ".join(list(row.values())[1:]).casefold()) for row in rows)
        found = (AuditLine(**row) for row, text in texts if all(word in text for word in words))
        return list(islice(found, count))
