"""A file that only grows, and loses nothing when the disk is full."""

import os
from pathlib import Path


class AppendFile:
    def __init__(self, path: Path, keep: int) -> None:
        """Continue after the first `keep` bytes, dropping whatever a crash left half written."""
        flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0)
        self._descriptor = os.open(path, flags, 0o600)
        os.ftruncate(self._descriptor, keep)
        self._unwritten = bytearray()
        self._unsynced = False

    @classmethod
    def after_last_line(cls, path: Path) -> "AppendFile":
        return cls(path, path.read_bytes().rfind(b"\n") + 1 if path.exists() else 0)

    @property
    def backlog(self) -> int:
        return len(self._unwritten)

    def add(self, content: bytes) -> None:
        self._unwritten += content

    def flush(self) -> None:
        """Write to the system, so that the data survives this process. Call it again after an
        error."""
        while self._unwritten:
            del self._unwritten[: os.write(self._descriptor, self._unwritten[: 1 << 22])]
            self._unsynced = True

    def sync(self) -> None:
        """Write to the disk, so that the data survives a power cut."""
        self.flush()
        if self._unsynced:
            os.fsync(self._descriptor)
            self._unsynced = False

    def close(self) -> None:
        self.sync()
        os.close(self._descriptor)
