"""Users, their passwords, and the tokens that stand for them. Only hashes are stored."""

import secrets
import sqlite3
import time
import unicodedata
from functools import cached_property
from typing import Literal

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from pydantic import BaseModel

from wordloop.errors import Conflict, InputError, NotFound
from wordloop.files import sha256
from wordloop_server.storage.database import Database

UserRole = Literal["researcher", "clinician", "administrator"]
CredentialKind = Literal["link", "sign-in", "pairing code", "screen"]
OWNER = "owner"
"""The account of whoever can read the data folder. It signs in by link, and cannot arm."""
SHORTEST_PASSWORD = 10
LIFETIMES: dict[CredentialKind, float] = {
    "link": 3600,
    "sign-in": 12 * 3600,
    "pairing code": 300,
    "screen": 12 * 3600,
}


class User(BaseModel):
    name: str
    role: UserRole


DEMO_USER = User(name="demo", role="administrator")


def _tidy(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.split()))


def check_user_name(name: str) -> str:
    tidy = _tidy(name)
    usual = all(unicodedata.category(c)[0] in "LMN" or c in " ._-'\u2019" for c in tidy)
    if not (usual and tidy[:1].isalnum() and len(tidy) <= 64):
        raise InputError(
            f"{name!r} cannot be used as a name. Begin with a letter or a digit, and use up to 64 "
            "letters, digits, spaces, apostrophes, . - and _."
        )
    return tidy


def digest_of(token: str) -> str:
    return sha256(token.encode(errors="replace"))


class Accounts:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._hasher = PasswordHasher()
        self._last_known: dict[tuple[CredentialKind, str], User] = {}

    def users(self) -> list[User]:
        return [User(**row) for row in self._database.rows("SELECT * FROM users ORDER BY name")]

    def provide(self, user: User) -> None:
        """Create an account that signs in only by link, unless it exists."""
        self._database.change(
            "INSERT OR IGNORE INTO users VALUES (?, ?, NULL)", user.name, user.role
        )

    def owner_link(self) -> str:
        self.provide(User(name=OWNER, role="administrator"))
        return self.issue("link", OWNER)

    def add(self, user: User, password: str) -> None:
        self.provide(User(name=OWNER, role="administrator"))
        try:
            self._database.change(
                "INSERT INTO users VALUES (?, ?, ?)",
                self._as_stored(user.name),
                user.role,
                self._hash(password),
            )
        except sqlite3.IntegrityError:
            raise Conflict(f"There is already a user {user.name}. Choose another name.") from None

    def set_password(self, name: str, password: str) -> None:
        self._change_user(
            "UPDATE users SET password = ? WHERE name = ?", self._hash(password), name
        )
        self._sign_out_everywhere(name)

    def set_role(self, name: str, role: UserRole) -> None:
        self._change_user("UPDATE users SET role = ? WHERE name = ?", role, name)
        self._sign_out_everywhere(name)

    def remove(self, name: str) -> None:
        self._change_user("DELETE FROM users WHERE name = ?", name)

    def check_password(self, name: str, password: str) -> User | None:
        rows = self._database.rows(
            "SELECT * FROM users WHERE name = ? AND password NOT NULL", self._as_stored(name)
        )
        try:
            # An unknown name takes as long as a wrong password.
            self._hasher.verify(rows[0]["password"] if rows else self._decoy, password)
        except VerificationError:
            return None
        return User(**rows[0])

    def issue(self, kind: CredentialKind, user: str) -> str:
        short = kind == "pairing code"
        token = f"{secrets.randbelow(10**6):06d}" if short else secrets.token_urlsafe(32)
        with self._database.transaction() as connection:
            stale = "DELETE FROM credentials WHERE expires < ? OR (kind = 'pairing code' AND ?)"
            connection.execute(stale, (time.time(), short))
            row = (digest_of(token), kind, user, time.time() + LIFETIMES[kind])
            connection.execute("INSERT INTO credentials VALUES (?, ?, ?, ?)", row)
        self.holder_of(kind, token)
        return token

    def holder_of(self, kind: CredentialKind, token: str) -> User | None:
        rows = self._database.rows(
            "SELECT name, role FROM credentials JOIN users ON user = name "
            "WHERE digest = ? AND kind = ? AND expires > ?",
            *(digest_of(token), kind, time.time()),
        )
        if not rows:
            self._last_known.pop((kind, digest_of(token)), None)
            return None
        user = self._last_known[kind, digest_of(token)] = User(**rows[0])
        return user

    def last_known_holder(self, kind: CredentialKind, token: str) -> User | None:
        """As `holder_of`, but from memory if the database cannot be read."""
        try:
            return self.holder_of(kind, token)
        except sqlite3.Error:
            return self._last_known.get((kind, digest_of(token)))

    def redeem(self, kind: CredentialKind, token: str) -> User | None:
        """Use up a one-time credential."""
        user = self.holder_of(kind, token)
        return user if user and self.revoke(token) else None

    def revoke(self, token: str) -> bool:
        return bool(
            self._database.change("DELETE FROM credentials WHERE digest = ?", digest_of(token))
        )

    def unpair_screens(self) -> None:
        self._database.change("DELETE FROM credentials WHERE kind = 'screen'")

    def _as_stored(self, name: str) -> str:
        """SQLite ignores the case of ASCII letters only."""
        same = (
            user.name
            for user in self.users()
            if _tidy(user.name).casefold() == _tidy(name).casefold()
        )
        return next(same, name)

    @cached_property
    def _decoy(self) -> str:
        return self._hasher.hash(secrets.token_hex())

    def _hash(self, password: str) -> str:
        if len(password) < SHORTEST_PASSWORD:
            raise InputError(f"Choose a password of {SHORTEST_PASSWORD} characters or more.")
        return self._hasher.hash(password)

    def _sign_out_everywhere(self, name: str) -> None:
        self._database.change("DELETE FROM credentials WHERE user = ?", name)

    def _change_user(self, statement: str, *values: str) -> None:
        if values[-1].casefold() == OWNER:
            raise Conflict(f"The {OWNER} account cannot be changed. Add a user instead.")
        if not self._database.change(statement, *values):
            raise NotFound(f"There is no user {values[-1]!r}.")
