"""The web process's connection to the daemon. It starts a daemon if none is running."""

import asyncio
import contextlib
import itertools
import json
import logging
import os
import subprocess
from collections.abc import Callable
from dataclasses import asdict
from typing import TypeVar

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import WebSocketException

from wordloop.errors import Conflict, InputError
from wordloop_server.daemon import messages
from wordloop_server.daemon.address import connect_to_daemon
from wordloop_server.daemon.listener import Listener
from wordloop_server.daemon.running_delivery import RunningDelivery, interrupted_delivery
from wordloop_server.storage.data_dir import DataDir
from wordloop_stimuli.neuromodulation.detached import start_detached

logger = logging.getLogger(__name__)
Given = TypeVar("Given", bound=messages.CommandResult)
_GONE = "The recorder is not running. It is being started again; try in a moment."
_START_SECONDS = 60.0


class DaemonLink:
    def __init__(
        self,
        data: DataDir,
        listener: Listener,
        hear: Callable[[messages.News], None],
        on_change: Callable[[bool], None],
    ) -> None:
        """`on_change` is called when the connection opens, with a fresh status, and when it
        closes."""
        self._data, self._listener, self._hear, self._on_change = data, listener, hear, on_change
        self._connection: ClientConnection | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._ids = itertools.count(1)
        self._replies: dict[int, asyncio.Future[messages.Reply]] = {}
        self._task: asyncio.Task[None] | None = None
        self._closing = False
        self.up = asyncio.Event()
        self.status = messages.Status()

    @property
    def running_delivery(self) -> RunningDelivery | None:
        if self.up.is_set():
            return self.status.gate.running
        return interrupted_delivery(self._data.running_delivery)

    async def start(self) -> None:
        self._task = asyncio.create_task(self._keep_up(await self._reach()))
        await self.up.wait()

    async def close(self) -> None:
        """End the session, if there is one, and the daemon."""
        self._closing = True
        await self.tell(messages.ShutDown())
        if self._task:
            await asyncio.wait([self._task], timeout=20 if self.up.is_set() else 0)
            self._task.cancel()
        if self._process:
            self._process.poll()
            with contextlib.suppress(subprocess.TimeoutExpired):
                await asyncio.to_thread(self._process.wait, 10)

    async def ask_for(self, kind: type[Given], command: messages.Command) -> Given:
        result = await self.ask(command)
        assert isinstance(result, kind)
        return result

    async def ask(self, command: messages.Command) -> messages.CommandResult | None:
        number = next(self._ids)
        self._replies[number] = asyncio.get_running_loop().create_future()
        try:
            if not await self._send(messages.Request(id=number, command=command)):
                raise Conflict(_GONE)
            reply = await self._replies[number]
        finally:
            del self._replies[number]
        if reply.error is not None:
            raise (Conflict if reply.conflict else InputError)(reply.error)
        return reply.result

    async def tell(self, command: messages.Command) -> None:
        """Send a message that would soon be stale. It is dropped if the daemon is not connected."""
        await self._send(messages.Request(id=None, command=command))

    async def _send(self, request: messages.Request) -> bool:
        with contextlib.suppress(WebSocketException):
            if self._connection:
                await self._connection.send(request.model_dump_json())
                return True
        return False

    async def _reach(self) -> ClientConnection:
        if connection := await connect_to_daemon(self._data):
            return connection
        log, listener = self._data.path / "daemon.log", json.dumps(asdict(self._listener))
        if self._process is None or self._process.poll() is not None:
            log.touch(mode=0o600)
            with log.open("ab") as output:
                self._process = start_detached(
                    "wordloop_server.daemon",
                    [str(self._data.path), listener],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    # Linux otherwise keeps freed memory in a pool for each thread.
                    env={"MALLOC_ARENA_MAX": "2", **os.environ},
                )
        for _ in range(round(_START_SECONDS / 0.1)):
            await asyncio.sleep(0.1)
            if connection := await connect_to_daemon(self._data):
                return connection
            if self._process.poll() is not None:
                break
        last_line = log.read_text("utf-8", "replace").strip().rpartition("\n")[2]
        raise InputError(f"The daemon did not start: {last_line} (see {log})")

    async def _keep_up(self, connection: ClientConnection | None) -> None:
        while not self._closing:
            try:
                await self._listen(connection or await self._reach())
            except InputError as error:
                self._hear(messages.Notice(message=str(error)))
                await asyncio.sleep(2)
            connection = None

    async def _listen(self, connection: ClientConnection) -> None:
        self._connection = connection
        with contextlib.suppress(WebSocketException):
            async for text in connection:
                message = messages.FROM_DAEMON.validate_json(text)
                try:
                    self._take(message)
                except Exception:  # such as a full disk under the index; the line must stay up
                    logger.exception("News from the daemon could not be handled")
        self._connection = None
        self.up.clear()
        for reply in self._replies.values():
            if not reply.done():
                reply.set_result(messages.Reply(id=0, error=_GONE, conflict=True))
        if not self._closing:
            self._on_change(False)
        self.status = messages.Status()

    def _take(self, message: messages.News | messages.Reply) -> None:
        if isinstance(message, messages.Reply):
            if (reply := self._replies.get(message.id)) and not reply.done():
                reply.set_result(message)
            return
        if isinstance(message, messages.Status):
            self.status = message
            if not self.up.is_set():
                self.up.set()
                self._on_change(True)
        self._hear(message)
