"""Keeps slow work off the acquisition thread."""

import logging
import queue
import threading
from collections.abc import Callable

logger = logging.getLogger(__name__)


class Worker:
    """Runs jobs in order. One that fails is reported, and the later ones are dropped."""

    def __init__(self, name: str, report: Callable[[str], None]) -> None:
        self._name, self._report = name, report
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self.fault: str | None = None
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def submit(self, job: Callable[[], None]) -> None:
        if self.fault is None:
            self._jobs.put(job)

    def finish(self) -> None:
        self._jobs.put(None)
        self._thread.join()

    def _run(self) -> None:
        try:
            while job := self._jobs.get():
                job()
        except Exception as error:
            self.fault = f"{self._name} has stopped ({error})."
            logger.exception("%s failed", self._name)
            self._report(f"{self.fault} Recording goes on.")
