"""Shares an analysis's fits between two cores. Progress is told in the caller's thread."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from wordloop_models.naming.validation import Progress

_N_THREADS = 2
"""Each holds a copy of the EEG, and more would mostly wait for the interpreter."""
T = TypeVar("T")


class FittingThreads:
    def __init__(self, n_fits: int, progress: Progress) -> None:
        self._n_fits, self._n_done, self._progress = n_fits, 0, progress
        self._pool, self._counting = ThreadPoolExecutor(_N_THREADS), threading.Lock()
        self._abandoned = False

    @contextmanager
    def running(self) -> Iterator[None]:
        """After an error or Ctrl+C, the threads stop at their next fit."""
        try:
            yield
        finally:
            self._abandoned = True
            self._pool.shutdown(cancel_futures=True)

    def start(self, work: Callable[..., T], *arguments: Any) -> Future[T]:
        return self._pool.submit(work, *arguments)

    def results(self, started: Sequence[Future[T]]) -> list[T]:
        while wait(started, timeout=0.1).not_done:
            self._progress(min(0.99, self._n_done / self._n_fits))
        self._progress(min(0.99, self._n_done / self._n_fits))
        return [future.result() for future in started]

    def counted(self, fit: T) -> T:
        if self._abandoned:
            raise CancelledError
        with self._counting:
            self._n_done += 1
        return fit
