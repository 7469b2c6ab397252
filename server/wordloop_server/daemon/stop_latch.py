"""The file that keeps Stop in force through restarts. `wordloop stop` can write it too."""

import contextlib
import threading
from collections.abc import Callable
from pathlib import Path

from wordloop.files import remove_file, sync_folder


def set_latch(path: Path, by: str) -> None:
    """It exists before its author is written, so that a full disk takes it. A folder that has gone
    is not made again."""
    path.touch(mode=0o600)
    sync_folder(path.parent)
    with contextlib.suppress(OSError):
        path.write_bytes(by.encode())


def author_of(path: Path) -> str:
    with contextlib.suppress(OSError):
        return path.read_bytes()[:200].decode(errors="replace")
    return ""


class StopLatch:
    def __init__(self, path: Path, stopped_by: Callable[[], str | None]) -> None:
        self._path = path
        self._stopped_by = stopped_by
        self._lock = threading.Lock()
        self._known = False

    def compare(self, stop: Callable[[str], object]) -> None:
        """Call `stop` if someone else has written the file. Write it again if it has been lost."""
        with self._lock, contextlib.suppress(OSError):
            exists = self._path.exists()
            if exists and not self._known:
                stop(author_of(self._path))
            by = self._stopped_by()
            self._known = exists or by is not None
            if by is not None and not exists:
                set_latch(self._path, by)

    def store(self) -> None:
        """The state is read under the lock, so that a slow Release cannot undo a later Stop."""
        with self._lock:
            if (by := self._stopped_by()) is not None:
                self._known = True
                set_latch(self._path, by)
            else:
                remove_file(self._path)
                self._known = False
