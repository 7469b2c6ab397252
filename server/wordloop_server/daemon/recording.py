"""Writes a session from its own thread, so that the disk never delays a prediction."""

import queue
import threading
import time
from collections.abc import Callable

import numpy as np

from wordloop.session.events import AboutTrials, Entry
from wordloop.session.writer import SessionWriter
from wordloop_acquisition.layout import Samples

SYNC_SECONDS = 0.5
MOST_UNWRITTEN_BYTES = 1 << 30
_PATIENCE = 5.0

_Item = Samples | Entry | Callable[[], None] | None


class Recorder:
    """If the disk cannot be written, everything is kept in memory and retried."""

    def __init__(
        self,
        writer: SessionWriter,
        report: Callable[[str], None],
        trials_written: Callable[[], None] = lambda: None,
    ) -> None:
        """`trials_written` is called whenever another process can read more about the trials."""
        self._writer = writer
        self._report = report
        self._trials_written = trials_written
        self._items: queue.SimpleQueue[_Item] = queue.SimpleQueue()
        self.fault: str | None = None
        self.n_written = writer.n_samples
        """Samples that have left this process."""
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    @property
    def overflowing(self) -> bool:
        return self._writer.backlog > MOST_UNWRITTEN_BYTES

    def add(self, item: Samples | Entry) -> None:
        self._items.put(item)

    def when_durable(self, action: Callable[[], None]) -> None:
        """Call `action`, on the recorder's thread, once all that came before is on the disk."""
        self._items.put(action)

    def finish(self) -> bool:
        """Return whether everything is on the disk. If not, the thread keeps trying."""
        self._items.put(None)
        self._thread.join(_PATIENCE)
        return not self._thread.is_alive()

    def _run(self) -> None:
        waiting: list[Callable[[], None]] = []
        next_sync = 0.0
        finishing = about_trials = False
        while True:
            for item in self._take():
                if isinstance(item, np.ndarray | Entry):
                    self._writer.write(item)
                    about_trials |= isinstance(item, AboutTrials)
                elif item is None:
                    finishing = True
                else:
                    waiting.append(item)
            due = time.monotonic() >= next_sync
            if self.fault and not due:
                continue
            durable = due or finishing or bool(waiting)
            if durable:
                next_sync = time.monotonic() + SYNC_SECONDS
            if self._attempt(self._writer.sync if durable else self._writer.flush):
                self.n_written = self._writer.n_samples
                while waiting:
                    waiting.pop(0)()
                if about_trials:
                    about_trials = False
                    self._trials_written()
                if finishing:
                    self._writer.close()
                    return

    def _take(self) -> list[_Item]:
        try:
            first = self._items.get(timeout=SYNC_SECONDS)
        except queue.Empty:
            return []
        return [first, *(self._items.get() for _ in range(self._items.qsize()))]

    def _attempt(self, write: Callable[[], None]) -> bool:
        try:
            write()
        except OSError as error:
            if not self.fault:
                self.fault = (
                    f"The session cannot be written ({error.strerror}). It is held in memory: "
                    "free some disk space now, and do not close wordloop."
                )
                self._report(self.fault)
            return False
        if self.fault:
            self.fault = None
            self._report("The disk takes data again. Nothing was lost.")
        return True
