"""The file that keeps Stop in force through restarts. `wordloop stop` can write it too."""

import threading
from collections.abc import Callable
from pathlib import Path

from wordloop.files import remove_file, write_whole


class StopLatch:
    def __init__(self, path: Path) -> None:
        self._path, self._lock, self._known = path, threading.Lock(), False

    def if_newly_set(self, stop: Callable[[], object]) -> None:
        """Call `stop` if the file has appeared, and this daemon did not write it."""
        with self._lock:
            if not self._known and self._path.exists():
                self._known = True
                stop()

    def store(self, is_stopped: Callable[[], bool]) -> None:
        """The state is read under the lock, so that a slow Release cannot undo a later Stop."""
        with self._lock:
            if stopped := is_stopped():
                write_whole(self._path, b"")
            else:
                remove_file(self._path)
            self._known = stopped
