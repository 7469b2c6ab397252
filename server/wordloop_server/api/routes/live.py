"""The WebSockets of the console and of the patient's screen."""

import asyncio
import contextlib
from collections.abc import Coroutine
from typing import Any

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import BaseModel, FiniteFloat

from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.api.access import PairedScreen, Reader, TheService, holder_of, outranks
from wordloop_server.daemon.messages import ConsoleAlive
from wordloop_server.storage.accounts import CredentialKind
from wordloop_server.visit.screen import FromScreen

router = APIRouter(prefix="/api")
SIGNED_OUT, REPLACED, MALFORMED, BEHIND = 4001, 4002, 4003, 4004


class ConsoleHeartbeat(BaseModel):
    time: FiniteFloat
    """The `time` of the state message that this answers, which proves that the page is up
    to date."""


async def _converse(
    socket: WebSocket, kind: CredentialKind, *parts: Coroutine[Any, Any, int]
) -> None:
    """Run until one part returns a close code, the page leaves, or its credential ends."""

    async def while_admitted() -> int:
        while holder_of(socket, kind):
            await asyncio.sleep(0.5)
        return SIGNED_OUT

    tasks = [asyncio.create_task(part) for part in (*parts, while_admitted())]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):
            try:
                code = done.pop().result()
            except (ValueError, KeyError):
                code = MALFORMED
            await socket.close(code)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


@router.websocket("/events")
async def console_events(socket: WebSocket, service: TheService, user: Reader) -> None:
    async def speak() -> int:
        with service.consoles.listening() as news:
            await socket.send_text(service.state().model_dump_json())
            while text := await news.get():
                await socket.send_text(text)
        return BEHIND

    async def listen() -> int:
        while True:
            beat = ConsoleHeartbeat.model_validate_json(await socket.receive_text())
            if outranks(user, "clinician"):
                await service.daemon.tell(
                    ConsoleAlive(user=user.name, time=min(beat.time, local_clock()))
                )

    await socket.accept()
    await _converse(socket, "sign-in", speak(), listen())


@router.websocket("/screen/link")
async def screen_link(socket: WebSocket, service: TheService, _: PairedScreen) -> None:
    async def send(message: dict[str, Any]) -> None:
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):  # `listen` will notice
            await socket.send_json(message)

    async def listen() -> int:
        while (message := await socket.receive())["type"] != "websocket.disconnect":
            if screen.generation != generation:
                return REPLACED
            if message.get("bytes") is not None:
                screen.microphone.hear(message["bytes"])
            else:
                await screen.hear(FromScreen.model_validate_json(message["text"]))
        raise WebSocketDisconnect

    await socket.accept()
    screen = service.screen
    generation = screen.attach(send)
    try:
        await _converse(socket, "screen", listen())
    finally:
        screen.detach(generation)
