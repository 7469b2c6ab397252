"""The SQLite database: patients, courses, studies, accounts and the index of sessions."""

import contextlib
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from wordloop.errors import InputError
from wordloop_server.storage.migrations import MIGRATIONS


def connect(path: Path) -> sqlite3.Connection:
    """It never creates the file, so that a database which has gone is not taken for a new one."""
    if not path.is_file():
        raise sqlite3.OperationalError(f"{path} has gone")
    return sqlite3.connect(path, timeout=10, isolation_level=None)


class Database:
    """Each call has a connection of its own, so any thread or process may use it."""

    def __init__(self, path: Path, migrations: Sequence[str] = MIGRATIONS) -> None:
        self._path = path
        if not path.exists():
            path.touch(mode=0o600)
        try:
            self._migrate(migrations)
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"{path} cannot be opened ({error}). Check the disk, or restore a backup."
            ) from error

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """The changes are on the disk when the block ends."""
        with self._connection() as connection, connection:
            connection.execute("BEGIN IMMEDIATE")
            yield connection

    def change(self, statement: str, *values: Any) -> int:
        """Returns how many rows changed."""
        with self.transaction() as connection:
            return connection.execute(statement, values).rowcount

    def rows(self, query: str, *values: Any) -> list[dict[str, Any]]:
        with self._connection() as connection:
            return [dict(row) for row in connection.execute(query, values)]

    @contextlib.contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        connection = connect(self._path)
        with contextlib.closing(connection):
            connection.row_factory = sqlite3.Row
            # Deleting the rollback journal is the commit, and only EXTRA syncs that deletion.
            for setting in ("foreign_keys = ON", "synchronous = EXTRA", "secure_delete = ON"):
                connection.execute(f"PRAGMA {setting}")
            yield connection

    def _migrate(self, migrations: Sequence[str]) -> None:
        if self.rows("PRAGMA user_version")[0]["user_version"] == len(migrations):
            return
        with self.transaction() as connection:
            version = connection.execute("PRAGMA user_version").fetchone()[0]
            if version > len(migrations):
                raise InputError(
                    f"{self._path} has schema version {version}; this release knows up to "
                    f"{len(migrations)}. Upgrade wordloop."
                )
            for migration in migrations[version:]:
                # Not `executescript`, which would commit what came before.
                for statement in migration.split(";"):
                    connection.execute(statement)
            connection.execute(f"PRAGMA user_version = {len(migrations)}")
