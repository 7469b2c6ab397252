"""Registered devices and their tokens."""

import json
import secrets
import sqlite3
from typing import Any

from pydantic import BaseModel, Field

from wordloop.errors import Conflict, NotFound
from wordloop_server.storage.accounts import digest_of
from wordloop_server.storage.database import Database
from wordloop_stimuli.neuromodulation.protocol import Name

EXTERNAL = "websocket"
CUE = "cue"


class Device(BaseModel):
    name: Name
    driver: Name = Field(EXTERNAL, description="`websocket` for a device that connects by itself.")
    options: dict[str, Any] = {}


class Devices:
    def __init__(self, database: Database) -> None:
        self._database = database

    def all(self) -> list[Device]:
        rows = self._database.rows("SELECT * FROM devices ORDER BY name")
        return [Device(**row | {"options": json.loads(row["options"])}) for row in rows]

    def add(self, device: Device) -> None:
        values = (device.name, device.driver, json.dumps(device.options))
        try:
            self._database.change("INSERT INTO devices VALUES (?, ?, ?, NULL)", *values)
        except sqlite3.IntegrityError:
            raise Conflict(f"There is already a device {device.name}. Remove it first.") from None

    def remove(self, name: str) -> None:
        if not self._database.change("DELETE FROM devices WHERE name = ? COLLATE BINARY", name):
            raise NotFound(f"There is no device {name!r}.")

    def new_token(self, name: str) -> str:
        """Make a token, which replaces the device's previous one."""
        token = secrets.token_urlsafe(32)
        self._database.change(
            "UPDATE devices SET digest = ? WHERE name = ?", digest_of(token), name
        )
        return token

    def holder_of(self, token: str) -> str | None:
        rows = self._database.rows("SELECT name FROM devices WHERE digest = ?", digest_of(token))
        return str(rows[0]["name"]) if rows else None
