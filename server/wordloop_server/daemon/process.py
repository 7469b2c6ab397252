"""The daemon as a whole: its threads, its sockets and its lifetime."""

import asyncio
import contextlib
import gc
import logging
import os
import secrets
import signal
import sys
import time
from collections.abc import AsyncIterator, Callable
from typing import Any

from websockets.asyncio.server import ServerConnection, broadcast, serve
from websockets.exceptions import ConnectionClosed

from wordloop.errors import USER_ERRORS, Conflict
from wordloop.files import remove_file, write_whole
from wordloop.live import LivePrediction
from wordloop.threads import use_one_blas_thread
from wordloop_server.daemon import messages, outlets
from wordloop_server.daemon.acquisition import Acquisition
from wordloop_server.daemon.address import DaemonAddress
from wordloop_server.daemon.commands import Commands
from wordloop_server.daemon.gate_commands import GateCommands
from wordloop_server.daemon.health import Health
from wordloop_server.daemon.listener import Listener
from wordloop_server.daemon.live_session import Audience
from wordloop_server.daemon.reconnection import Reconnection
from wordloop_server.daemon.stimulation import Stimulation
from wordloop_server.daemon.subscribers import Subscribers, bearer_token
from wordloop_server.storage.data_dir import DataDir
from wordloop_stimuli.neuromodulation import gate_messages as gate

logger = logging.getLogger(__name__)
ORPHAN_SECONDS = 30.0
"""With no web process and nothing to record for this long, the daemon exits."""
_STATUS_SECONDS = 0.25
_GATE_CHECK_SECONDS = 0.05
_LATCH_SECONDS = 0.25


class Daemon:
    def __init__(self, data: DataDir, observer: Callable[[messages.News], None]) -> None:
        self._data, self._observer = data, observer
        self._loop = asyncio.get_running_loop()
        self._key = secrets.token_urlsafe(32)
        self._controllers: set[ServerConnection] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._predictions = outlets.TextOutlet(outlets.PREDICTIONS, data)
        self.stopping = asyncio.Event()
        self.subscribers = Subscribers(data)
        self._stimulation = self.subscribers.stimulation = Stimulation(
            data,
            send=lambda *order: self._from_any_thread(self.subscribers.send_permit, *order),
            halt=lambda: self._from_any_thread(self.subscribers.halt),
            tell=self._tell,
        )
        stimuli, tracking = (
            outlets.TextOutlet(name, data) for name in (outlets.STIMULI, outlets.TRACKING)
        )
        audience = Audience(
            self._tell, self._publish, stimuli, tracking, self._stimulation, Health()
        )
        self.acquisition = Acquisition(audience)
        self._reconnection = Reconnection(self.acquisition, audience.notice)
        self.commands = Commands(data, self.acquisition, audience)
        self._gate_commands = GateCommands(
            data, self.acquisition, self._stimulation, self.subscribers, audience.notice
        )

    @classmethod
    @contextlib.asynccontextmanager
    async def running(
        cls,
        data: DataDir,
        listener: Listener,
        observer: Callable[[messages.News], None] = lambda news: None,
    ) -> AsyncIterator["Daemon"]:
        busy = f"Another wordloop is using {data.path}. Stop it, or choose another --data-dir."
        data.check_whole()
        held = contextlib.ExitStack()
        held.enter_context(data.exclusively("daemon", busy))
        use_one_blas_thread()
        sys.setswitchinterval(0.001)  # how long a busy worker can keep the acquisition waiting
        daemon = cls(data, observer)
        gc.freeze()
        try:
            async with daemon._serving(listener):
                try:
                    yield daemon
                finally:
                    await asyncio.to_thread(daemon.acquisition.finish)
        finally:
            remove_file(data.daemon_address)
            held.close()

    async def watch(self, *, needs_controller: bool) -> None:
        """Keep the status fresh until it is time to stop."""
        last_needed = time.monotonic()
        while not self.stopping.is_set():
            if not self.acquisition.alive:
                raise RuntimeError("The acquisition thread has failed; its error is above.")
            status = self.status()
            self._deliver(status)
            flowing = status.has_signal
            unwritten = status.session and status.session.storage_fault
            if (
                not needs_controller
                or self._controllers
                or unwritten
                or (status.session and flowing)
            ):
                last_needed = time.monotonic()
            elif time.monotonic() - last_needed > ORPHAN_SECONDS:
                break
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_STATUS_SECONDS):
                    await self.stopping.wait()

    def status(self) -> messages.Status:
        session, arming = self.acquisition.session, self._stimulation.arming
        return messages.Status(
            amplifier=self.acquisition.amplifier_status(),
            session=session.status() if session else None,
            gate=self._stimulation.status(),
            health=self.acquisition.health_status(),
            subscriber_port=self.subscribers.port,
            offers=self.subscribers.offers(),
            armed_with=arming.candidates if arming else (),
            rested_at=self._stimulation.rested_at,
        )

    @contextlib.asynccontextmanager
    async def _serving(self, listener: Listener) -> AsyncIterator[None]:
        def stop(*_: Any) -> None:
            self._loop.call_soon_threadsafe(self.stopping.set)

        # The service's own drivers come in on this loopback port too, with their device tokens.
        async def admit(connection: ServerConnection, request: Any) -> Any:
            known = secrets.compare_digest(bearer_token(request).encode(), self._key.encode())
            connection.username = ""
            return None if known else await self.subscribers.admit(connection, request)

        async def route(connection: ServerConnection) -> None:
            assert connection.request is not None
            controls = connection.request.path == "/control" and not connection.username
            await (self._control if controls else self.subscribers.serve)(connection)

        async def check_gate() -> None:
            while True:
                self._stimulation.check()
                await asyncio.sleep(_GATE_CHECK_SECONDS)

        async def watch_latch() -> None:
            while True:
                await asyncio.to_thread(self._stimulation.notice_latch)
                await asyncio.to_thread(self._keep_address, address)
                await asyncio.sleep(_LATCH_SECONDS)

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)
        control = serve(
            route,
            "127.0.0.1",
            0,
            origins=[None],
            process_request=admit,
            compression=None,
            close_timeout=1,
        )
        async with control as server, self.subscribers.serving(listener):
            port = next(iter(server.sockets)).getsockname()[1]
            address = DaemonAddress(port=port, key=self._key, pid=os.getpid())
            write_whole(self._data.daemon_address, address.model_dump_json().encode())
            watches = check_gate, watch_latch, self._reconnection.run
            checks = [asyncio.create_task(watch()) for watch in watches]
            yield
            for checking in checks:
                checking.cancel()

    def _keep_address(self, address: DaemonAddress) -> None:
        """If the data folder has gone, `wordloop stop` makes it anew and looks for us there."""
        with contextlib.suppress(OSError):
            if self._data.path.is_dir() and not self._data.daemon_address.exists():
                write_whole(self._data.daemon_address, address.model_dump_json().encode())

    async def _control(self, connection: ServerConnection) -> None:
        self._controllers.add(connection)
        broadcast([connection], self.status().model_dump_json())
        try:
            with contextlib.suppress(ConnectionClosed):
                async for text in connection:
                    request = messages.Request.model_validate_json(text)
                    task = asyncio.create_task(self._answer(connection, request))
                    self._tasks.add(task)
                    task.add_done_callback(self._tasks.discard)
        finally:
            self._controllers.discard(connection)
            self._stimulation.handle(gate.Disarm(reason="the web process has gone", unasked=True))
            if not self._controllers:  # the screen falls silent without its web process
                self.acquisition.call(self.acquisition.stop_story)

    async def _answer(self, connection: ServerConnection, request: messages.Request) -> None:
        reply = messages.Reply(id=request.id or 0)
        try:
            if isinstance(request.command, messages.ShutDown):
                self.stopping.set()
            elif isinstance(request.command, messages.GateCommand):
                reply.result = await self._gate_commands.run(request.command)
            else:
                reply.result = await self.commands.run(request.command)
        except Exception as error:
            if not isinstance(error, USER_ERRORS):
                logger.exception("The command %r failed", request.command.do)
            reply.error, reply.conflict = str(error), isinstance(error, Conflict)
        if request.id is None:
            return
        # The status goes first, so that whoever reads the reply already knows its effect.
        broadcast([connection], self.status().model_dump_json())
        broadcast([connection], reply.model_dump_json())

    def _tell(self, news: messages.News) -> None:
        self._from_any_thread(self._deliver, news)

    def _publish(self, prediction: LivePrediction) -> None:
        text = prediction.model_dump_json()
        self._predictions.send(text)
        self._from_any_thread(self.subscribers.publish, text)

    def _from_any_thread(self, action: Callable[..., None], *arguments: Any) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(action, *arguments)

    def _deliver(self, news: messages.News) -> None:
        self._observer(news)
        readers = self._controllers
        if isinstance(news, messages.Traces | messages.Spectrum | messages.Status):
            # These go stale, so they must not pile up behind a web process that has stalled.
            readers = {c for c in readers if not c.transport.get_write_buffer_size()}
        if readers:
            broadcast(readers, news.model_dump_json())
