"""Gives the patient each instruction once in a session, and again on request."""

from collections.abc import Callable, Sequence

from wordloop.session.visit_notes import Display
from wordloop_server.visit.screen import Screen
from wordloop_server.visit.screen_commands import Instruct, Rest


class Instructions:
    def __init__(self, screen: Screen, display: Callable[[], Display]) -> None:
        self._screen, self._display = screen, display
        self.given: set[str] = set()
        self.wanted_again = self._showing = False

    def due(self, messages: Sequence[str]) -> list[str]:
        """`messages` are keys of a language file's [screen]."""
        if not self._screen.can_instruct:
            return []
        if self.wanted_again:
            return list(messages)
        return [m for m in messages if m not in self.given and self._display().instructions]

    async def give(self, messages: Sequence[str], pattern: str | None = None) -> None:
        """`pattern` is the image that stands for the abstract pictures."""
        self.wanted_again, self._showing = False, True
        try:
            await self._screen.do(Instruct(messages=list(messages), pattern=pattern))
        finally:
            self._showing = False
        self.given.update(messages)

    async def skip(self) -> None:
        if self._showing:
            await self._screen.tell(Rest())
