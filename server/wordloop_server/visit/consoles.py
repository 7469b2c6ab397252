"""Sends live updates to every open console. A slow console never delays another."""

import asyncio
import contextlib
import itertools
from collections import deque
from collections.abc import Iterator

from pydantic import BaseModel

from wordloop import about

_MOST_WAITING = 200
PAUSE = "pause"


class TimedNotice(BaseModel):
    id: int
    time: str
    message: str
    topic: str | None = None
    """A notice with a topic is withdrawn once it no longer holds."""


class Consoles:
    def __init__(self) -> None:
        self._queues: set[asyncio.Queue[str | None]] = set()
        self.notices: deque[TimedNotice] = deque(maxlen=5)
        self._ids = itertools.count(1)

    @contextlib.contextmanager
    def listening(self) -> Iterator[asyncio.Queue[str | None]]:
        """None in the queue means that the console fell behind, and must connect afresh."""
        queue: asyncio.Queue[str | None] = asyncio.Queue()
        self._queues.add(queue)
        try:
            yield queue
        finally:
            self._queues.discard(queue)

    def send(self, news: BaseModel) -> None:
        if not self._queues:
            return
        text = news.model_dump_json()
        for queue in list(self._queues):
            behind = queue.qsize() >= _MOST_WAITING
            queue.put_nowait(None if behind else text)
            if behind:
                self._queues.discard(queue)

    def notice(self, message: str, topic: str | None = None) -> None:
        if self.notices and self.notices[-1].message == message:
            self.notices.pop()
        now = about.timestamp()
        self.notices.append(TimedNotice(id=next(self._ids), time=now, message=message, topic=topic))

    def withdraw(self, topic: str) -> None:
        for notice in [notice for notice in self.notices if notice.topic == topic]:
            self.notices.remove(notice)
