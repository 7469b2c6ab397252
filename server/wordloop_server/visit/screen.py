"""The patient's screen: one browser page that carries out commands and reports their times."""

import asyncio
import itertools
from collections.abc import Awaitable, Callable
from typing import Any, Literal

from pydantic import BaseModel, Field, FiniteFloat

from wordloop.errors import Conflict
from wordloop.session.visit_notes import Display
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.visit.microphone import Microphone
from wordloop_server.visit.screen_commands import EndCue, Pong, Rest, ScreenCommand

_SILENCE_SECONDS = 1.5
_AS_REPORTED = {"frame_rate", "full_screen", "browser", "may_be_muted", "sound_running"}
Browser = Literal["Chromium", "Firefox", "Safari", "other"]


class ScreenFault(Conflict):
    """The screen did not do what it was asked."""


class FromScreen(BaseModel):
    type: Literal["ping", "done"]
    id: int = 0
    time: FiniteFloat = 0.0
    """In a ping, the page's own clock. Otherwise the LSL time at which it was done."""
    error: str | None = None
    ready: bool = False
    frame_rate: float | None = Field(None, gt=0, le=1000)
    full_screen: bool = False
    browser: Browser | None = None
    may_be_muted: bool = False
    sound_running: bool = True
    can_instruct: bool = False
    dropped_frames: int = Field(0, ge=0, le=10_000)
    stalled: FiniteFloat = 0.0
    """The duration of the dropped frames in seconds, and so the possible error of the onset."""


class ScreenStatus(BaseModel):
    connected: bool
    ready: bool
    """It is visible, its clock is set, and it may play sound."""
    microphone: bool
    level: float
    """The microphone's peak in the last quarter of a second, with full scale at 1."""
    frame_rate: float | None
    full_screen: bool
    browser: Browser | None
    may_be_muted: bool
    """It has a silent switch that the page can neither read nor overrule."""
    sound_running: bool


class Screen:
    def __init__(self, display: Callable[[], Display]) -> None:
        self.microphone, self._display = Microphone(), display
        self._last_ping = FromScreen(type="ping")
        self._send: Callable[[dict[str, Any]], Awaitable[None]] | None = None
        self._ids = itertools.count(1)
        self._awaited: dict[int, asyncio.Future[FromScreen]] = {}
        self._ready_at = -_SILENCE_SECONDS
        self.generation = 0
        """Counts the pages that have connected. The newest one is the screen."""

    @property
    def ready(self) -> bool:
        return self._send is not None and local_clock() - self._ready_at < _SILENCE_SECONDS

    @property
    def silent(self) -> bool:
        """Whether it stopped answering, without having been hidden or closed."""
        return self._last_ping.ready and not self.ready

    @property
    def can_instruct(self) -> bool:
        """Whether it knows the commands `instruct` and `hint`, which a lab's own screen may not."""
        return self._last_ping.can_instruct

    def status(self) -> ScreenStatus:
        heard = self.microphone.heard_until
        listening = heard is not None and local_clock() - heard < _SILENCE_SECONDS
        return ScreenStatus(
            connected=self._send is not None,
            ready=self.ready,
            microphone=listening,
            level=self.microphone.peak(0.25) if listening else 0.0,
            **self._last_ping.model_dump(include=_AS_REPORTED),
        )

    def attach(self, send: Callable[[dict[str, Any]], Awaitable[None]]) -> int:
        self.detach(self.generation)
        self._send, self.generation = send, self.generation + 1
        return self.generation

    def detach(self, generation: int) -> None:
        if generation != self.generation:
            return
        self._send, self._ready_at, self.microphone = None, -_SILENCE_SECONDS, Microphone()
        self._last_ping = FromScreen(type="ping")
        for answer in self._awaited.values():
            if not answer.done():
                answer.set_result(FromScreen(type="done", error="it was closed"))

    async def hear(self, message: FromScreen) -> None:
        if message.type == "ping" and self._send:
            now, self._last_ping = local_clock(), message
            self._ready_at = now if message.ready else -_SILENCE_SECONDS
            await self._send(
                Pong(sent=message.time, time=now, display=self._display()).model_dump()
            )
        elif (answer := self._awaited.get(message.id)) and not answer.done():
            answer.set_result(message)

    def check_ready(self) -> None:
        if not self.ready:
            raise ScreenFault(
                "The patient's screen is not ready. Open it, press Start, and keep it in view."
            )

    async def do(self, command: ScreenCommand) -> FromScreen:
        """Wait until the screen has done it. The answer has the LSL time at which it began."""
        self.check_ready()
        assert self._send is not None
        number = next(self._ids)
        self._awaited[number] = asyncio.get_running_loop().create_future()
        try:
            await self._send(_message(command, number))
            async with asyncio.timeout(command.patience):
                answer = await self._awaited[number]
        except TimeoutError:
            answer = FromScreen(type="done", error="it did not answer")
        finally:
            del self._awaited[number]
        if answer.error:
            raise ScreenFault(f"The patient's screen failed: {answer.error[:200]}.")
        return answer

    async def tell(self, command: Rest | EndCue) -> None:
        """Send a command without waiting for an answer, even if the screen is not ready."""
        if self._send:
            await self._send(_message(command, 0))


def _message(command: ScreenCommand, number: int) -> dict[str, Any]:
    return {"do": command.do, "id": number, **command.model_dump(exclude_unset=True)}
