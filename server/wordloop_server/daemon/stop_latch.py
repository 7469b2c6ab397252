"""The file that keeps Stop in force through restarts. `wordloop stop` can write it too."""

import contextlib
import threading
from collections.abc import Callable
from pathlib import Path

from wordloop.files import remove_file, sync_folder


def set_latch(path: Path) -> None:
    """The file is empty, so that a full disk takes it. A folder that has gone is not made again."""
    path.touch(mode=0o600)
    sync_folder(path.parent)


class StopLatch:
    def __init__(self, path: Path, is_stopped: Callable[[], bool]) -> None:
        self._path = path
        self._is_stopped = is_stopped
        self._lock = threading.Lock()
        self._known = False

    def compare(self, stop: Callable[[], object]) -> None:
        """Call `stop` if someone else has written the file. Write it again if it has been lost."""
        with self._lock, contextlib.suppress(OSError):
            exists = self._path.exists()
            if exists and not self._known:
                stop()
            self._known = exists or self._is_stopped()
            if self._known and not exists:
                set_latch(self._path)

    def store(self) -> None:
        """The state is read under the lock, so that a slow Release cannot undo a later Stop."""
        with self._lock:
            if self._is_stopped():
                self._known = True
                set_latch(self._path)
            else:
                remove_file(self._path)
                self._known = False
