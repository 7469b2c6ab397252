"""The WebSockets on which devices get predictions and permits, straight from the daemon."""

import asyncio
import contextlib
import json
import secrets
from collections.abc import AsyncIterator
from http import HTTPStatus
from typing import Annotated, Literal
from urllib.parse import parse_qs, urlsplit

from pydantic import BaseModel, Field, FiniteFloat, TypeAdapter, ValidationError
from websockets.asyncio.server import Server, ServerConnection, broadcast, serve
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.http11 import Request, Response

from wordloop.live import DEFAULT_PORT
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.daemon.listener import Listener
from wordloop_server.daemon.messages import DeviceOffer
from wordloop_server.daemon.stimulation import Stimulation
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.database import Database
from wordloop_server.storage.devices import Devices
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation.client import VERSION

MOST_SUBSCRIBERS = 64
_HELLO_SECONDS = 5.0


class Hello(DeviceOffer):
    type: Literal["hello"]
    version: Literal[1]
    device: str


class Heartbeat(BaseModel):
    type: Literal["heartbeat"]
    sent: FiniteFloat


class Ack(BaseModel):
    type: Literal["ack"]
    id: str
    receipt: gate.Receipt


class StopRequest(BaseModel):
    type: Literal["stop"]


_FROM_DEVICE: TypeAdapter[Heartbeat | Ack | StopRequest] = TypeAdapter(
    Annotated[Heartbeat | Ack | StopRequest, Field(discriminator="type")]
)


def bearer_token(request: Request) -> str:
    headers = request.headers.get_all("Authorization")
    in_address = parse_qs(urlsplit(request.path).query).get("token", [""])
    return headers[0].removeprefix("Bearer ") if headers else in_address[0]


class Subscribers:
    """Sending never waits, so a slow or dead subscriber delays nobody."""

    stimulation: Stimulation

    def __init__(self, data: DataDir) -> None:
        self.port = 0
        self.run_token = secrets.token_urlsafe(24)
        """Reads predictions until the daemon exits. Only `naming live` shows it."""
        self._registry = Devices(Database(data.database))
        self._readers: set[ServerConnection] = set()
        self._devices: dict[str, tuple[ServerConnection, Hello]] = {}

    def publish(self, text: str) -> None:
        broadcast(self._readers, text)

    def send_permit(self, device: str, permit: gate.Permit) -> None:
        # A Stop can come between the gate's last word and this thread's turn.
        if device in self._devices and self.stimulation.arming:
            broadcast([self._devices[device][0]], permit.model_dump_json())

    def halt(self) -> None:
        broadcast([link for link, _ in self._devices.values()], json.dumps({"type": "halt"}))

    def offers(self) -> dict[str, DeviceOffer]:
        return {name: hello for name, (_, hello) in self._devices.items()}

    def drop(self, device: str) -> None:
        """Disconnect a device whose token was revoked."""
        for link in [*self._readers, *(link for link, _ in self._devices.values())]:
            if link.username == device:
                link.transport.abort()

    @contextlib.asynccontextmanager
    async def serving(self, listener: Listener) -> AsyncIterator[None]:
        async def listen(port: int) -> Server:
            return await serve(
                self.serve,
                listener.host,
                port,
                ssl=listener.tls(),
                origins=[None],
                process_request=self.admit,
                compression=None,
                max_size=8192,
                close_timeout=1,
            )

        try:
            server = await listen(DEFAULT_PORT if listener.port is None else listener.port)
        except OSError:
            if listener.port is not None:
                raise
            server = await listen(0)
        self.port = next(iter(server.sockets)).getsockname()[1]
        async with server:
            yield

    async def admit(self, link: ServerConnection, request: Request) -> Response | None:
        token, path = bearer_token(request), urlsplit(request.path).path
        holder = await asyncio.to_thread(self._registry.holder_of, token)
        link.username = holder or ""
        may_read = secrets.compare_digest(token.encode(), self.run_token.encode())
        if not link.username and not (may_read and path == "/predictions"):
            return link.respond(HTTPStatus.UNAUTHORIZED, "A device's token is needed.\n")
        if path not in ("/predictions", "/device"):
            return link.respond(HTTPStatus.NOT_FOUND, "Connect to /predictions or /device.\n")
        if path == "/predictions" and len(self._readers) >= MOST_SUBSCRIBERS:
            message = f"There are already {MOST_SUBSCRIBERS} subscribers.\n"
            return link.respond(HTTPStatus.SERVICE_UNAVAILABLE, message)
        return None

    async def serve(self, link: ServerConnection) -> None:
        assert link.request is not None
        if urlsplit(link.request.path).path == "/predictions":
            self._readers.add(link)
            await link.wait_closed()
            self._readers.discard(link)
            return
        with contextlib.suppress(ConnectionClosed):
            try:
                await self._serve_device(link)
            except TimeoutError:
                await link.close(CloseCode.POLICY_VIOLATION, "Say hello first.")
            except ValidationError as error:
                place = ".".join(map(str, error.errors()[0]["loc"]))
                reason = f"Not protocol version {VERSION}: {place} {error.errors()[0]['msg']}"
                await link.close(CloseCode.POLICY_VIOLATION, ascii(reason)[1:-1][:120])

    async def _serve_device(self, link: ServerConnection) -> None:
        name = link.username
        async with asyncio.timeout(_HELLO_SECONDS):
            hello = Hello.model_validate_json(await link.recv())
        if hello.device != name or name in self._devices:
            reason = "The token is another device's, or this device is connected already."
            await link.close(CloseCode.POLICY_VIOLATION, reason)
            return
        self._devices[name] = link, hello
        try:
            broadcast([link], json.dumps({"type": "welcome", "version": VERSION}))
            async for text in link:
                await self._hear(name, link, _FROM_DEVICE.validate_json(text))
        finally:
            del self._devices[name]
            self.stimulation.devices_heard.pop(name, None)
            self.stimulation.handle(gate.Check())

    async def _hear(
        self, name: str, link: ServerConnection, message: Heartbeat | Ack | StopRequest
    ) -> None:
        match message:
            case Heartbeat(sent=sent):
                now = self.stimulation.devices_heard[name] = local_clock()
                broadcast([link], json.dumps({"type": "heartbeat", "sent": sent, "time": now}))
            case Ack(id=permit, receipt=receipt):
                self.stimulation.acknowledge(name, gate.Acknowledge(permit=permit, receipt=receipt))
            case StopRequest():
                self.stimulation.handle(gate.Stop(by=f"the device {name}"))
                await asyncio.to_thread(self.stimulation.keep_latch)
