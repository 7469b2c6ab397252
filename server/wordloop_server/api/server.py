"""Runs the web process."""

import asyncio
import contextlib
import signal
import socket
from collections.abc import AsyncIterator, Iterator, Sequence
from dataclasses import dataclass, field, replace

import uvicorn

from wordloop.errors import InputError
from wordloop.files import remove_file, write_whole
from wordloop_acquisition.lsl_config import confine
from wordloop_server.api.app import create_app
from wordloop_server.api.guard import LARGEST_BODY
from wordloop_server.daemon.listener import Listener, is_loopback
from wordloop_server.storage.store import Store
from wordloop_server.visit.service import Service


@dataclass(frozen=True)
class ServerOptions:
    web: Listener = field(default_factory=Listener)
    device_port: int | None = None
    names: Sequence[str] = ()
    """The names by which browsers reach this machine, besides the address that it listens on."""


@dataclass(frozen=True)
class Running:
    service: Service
    address: str
    stopping: asyncio.Event


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # `serving` takes the signals, so that the session is ended before the exit


@contextlib.asynccontextmanager
async def serving(store: Store, options: ServerOptions) -> AsyncIterator[Running]:
    web, loop, stopping = options.web, asyncio.get_running_loop(), asyncio.Event()
    scheme = "https" if web.tls() else "http"
    confine()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stopping.set))
    busy = f"wordloop is already serving {store.data.path}. `wordloop link` gives its address."
    with store.data.exclusively("service", busy), _listen(web) as listening:
        service = Service(store, replace(web, port=options.device_port))
        hosts = [
            *options.names,
            *([] if web.host in ("0.0.0.0", "::") else [web.host]),
            "localhost",
            "127.0.0.1",
        ]
        shown = f"[{hosts[0]}]" if ":" in hosts[0] else hosts[0]
        address = f"{scheme}://{shown}:{listening.getsockname()[1]}"
        if not is_loopback(web.host) and not is_loopback(hosts[0]):
            service.network_address = address
        config = uvicorn.Config(
            create_app(service, hosts),
            log_level="warning",
            lifespan="off",
            ws="websockets-sansio",
            ws_max_size=LARGEST_BODY,
            ws_per_message_deflate=False,
            proxy_headers=False,
            ssl_certfile=web.certificate,
            ssl_keyfile=web.key,
            timeout_graceful_shutdown=2,
        )
        server = _Server(config)
        async with service.running():
            write_whole(store.data.service_address, address.encode())
            task = asyncio.create_task(server.serve([listening]))
            task.add_done_callback(lambda _: stopping.set())
            try:
                yield Running(service, address, stopping)
            finally:
                server.should_exit = True
                await task
                remove_file(store.data.service_address)


def _listen(web: Listener) -> socket.socket:
    family = socket.AF_INET6 if ":" in web.host else socket.AF_INET
    try:
        listening = socket.create_server((web.host, web.port or 0), family=family)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {web.host}, port {web.port} ({error.strerror}). Try another --port."
        ) from error
    # Inherited by each connection. Without it, small messages can wait 40 ms for each other.
    listening.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listening
