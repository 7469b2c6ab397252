"""The folder that holds everything that wordloop keeps."""

import contextlib
import os
import re
import tempfile
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import filelock
import platformdirs

from wordloop.errors import Conflict, InputError, NotFound

if TYPE_CHECKING:
    from wordloop.session.folder import SessionFolder

HELD_FOLDER = "held"
HELD = ".held"
"""The folder in a session, and the suffix, of the EEG that arrived while no daemon ran."""


def check_name(name: str) -> str:
    """Check that a name is a valid file name on every system."""
    letters = "".join(c for c in name if not unicodedata.category(c).startswith("M"))
    reserved = re.match(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", name, re.IGNORECASE)
    if reserved or not re.fullmatch(r"\w([\w .,'\u2019()-]{0,58}[\w)])?", letters):
        raise InputError(
            f"{name!r} cannot be used as a name. Use up to 60 letters, digits, spaces, . - and _."
        )
    return name


def _is_one_name(name: str) -> bool:
    """Whether it can only name something directly inside a folder."""
    separators = "/\\:" if os.name == "nt" else "/"
    unusable = any(c in separators or unicodedata.category(c) in ("Cc", "Cs") for c in name)
    return bool(name.strip(". ")) and len(name) <= 255 and not unusable


def default_path(name: str = "data") -> Path:
    return platformdirs.user_data_path("wordloop") / name


class DataDir:
    def __init__(
        self, path: Path | None, default_name: str = "data", *, create: bool = True
    ) -> None:
        self.path = (path or default_path(default_name)).resolve()
        if create:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.drafts = self.path / "drafts"
        self.restoring = self.path / ".restoring"
        """Where a restore unpacks. The data folder is incomplete for as long as this exists."""
        self.latest_session = self.path / "latest-session.txt"
        self.database = self.path / "wordloop.sqlite"
        self.stories = self.path / "stories"
        self.cues = self.path / "cues"
        self.stop_latch = self.path / "stopped"
        self.running_delivery = self.path / "delivery.json"
        self.test_pulses = self.path / "test-pulses.jsonl"
        self.daemon_address = self.path / "daemon.json"
        self.service_address = self.path / "service.txt"

    @contextlib.contextmanager
    def exclusively(self, role: str, otherwise: str) -> Iterator[None]:
        """Only one process at a time has each role. The system frees it if that one dies."""
        lock = filelock.FileLock(self.path / f"{role}.lock", mode=0o600)
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            raise Conflict(otherwise) from None
        try:
            yield
        finally:
            lock.release()

    @contextlib.contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder on the data's own disk, which is removed afterwards."""
        self.drafts.mkdir(mode=0o700, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self.drafts, ignore_cleanup_errors=True) as folder:
            yield Path(folder)

    def session(self, session_id: str) -> "SessionFolder":
        # Late, because it loads the numerical libraries, which `wordloop stop` must not wait for.
        from wordloop.session.folder import SessionFolder

        if not _is_one_name(session_id):
            raise NotFound(f"There is no session {session_id!r}.")
        return SessionFolder(self.path / "sessions" / session_id)

    def sessions(self) -> Iterator["SessionFolder"]:
        """Every session folder, copies included."""
        for header in sorted(self.path.glob("sessions/*/session.json")):
            if _is_one_name(header.parent.name):
                yield self.session(header.parent.name)

    def note_session_begins(self, session_id: str) -> None:
        """Call it first. From now on, no EEG is held for any other session."""
        from wordloop.files import write_whole  # late, so that a holder starts quickly

        write_whole(self.latest_session, session_id.encode())

    def check_whole(self) -> None:
        if self.restoring.exists():
            raise Conflict(f"A restore into {self.path} has not finished. Run it again.")

    def model_file(self, sha256: str) -> Path:
        return self.path / "models" / f"{sha256}.json"
