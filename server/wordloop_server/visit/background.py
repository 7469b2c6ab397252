"""The service's named tasks. One that fails tells the consoles why."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from typing import Any

from wordloop.errors import USER_ERRORS

logger = logging.getLogger(__name__)


async def until(condition: Callable[[], bool], pause: float = 0.03) -> None:
    while not condition():
        await asyncio.sleep(pause)


class Background:
    def __init__(self, notice: Callable[[str], None]) -> None:
        self._notice = notice
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def start(self, name: str, work: Coroutine[Any, Any, None]) -> None:
        async def reporting() -> None:
            try:
                await work
            except Exception as error:
                if not isinstance(error, USER_ERRORS):
                    logger.exception("The %s failed", name)
                self._notice(f"The {name} has stopped. {error}")

        self._tasks[name] = asyncio.create_task(reporting())

    def interrupt(self, name: str) -> None:
        """Cancel it without waiting for its end."""
        if task := self._tasks.get(name):
            task.cancel()

    async def cancel(self, name: str) -> None:
        if task := self._tasks.pop(name, None):
            await asyncio.sleep(0)  # one that has not begun would skip its clean-up
            task.cancel()
            await asyncio.wait([task])

    async def close(self) -> None:
        for name in list(self._tasks):
            await self.cancel(name)
