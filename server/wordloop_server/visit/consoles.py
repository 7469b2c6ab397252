"""Sends live updates to every open console. A slow console never delays another."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Iterator

from pydantic import BaseModel

from wordloop import about

_MOST_WAITING = 200


class TimedNotice(BaseModel):
    id: int
    time: str
    message: str


class Consoles:
    def __init__(self) -> None:
        self._queues: set[asyncio.Queue[str | None]] = set()
        self.notices: deque[TimedNotice] = deque(maxlen=5)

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

    def notice(self, message: str) -> None:
        if self.notices and self.notices[-1].message == message:
            number = self.notices.pop().id + 1
        else:
            number = self.notices[-1].id + 1 if self.notices else 1
        self.notices.append(TimedNotice(id=number, time=about.timestamp(), message=message))
