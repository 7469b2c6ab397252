"""`wordloop stop`: finds this machine's daemons and stops their gates, without the web process."""

import asyncio
import contextlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import psutil
from websockets.exceptions import WebSocketException

from wordloop_server.daemon.address import connect_to_daemon
from wordloop_server.daemon.stop_latch import set_latch
from wordloop_server.storage.data_dir import DataDir

_MODULE = "wordloop_server.daemon"
_PATIENCE = 15.0
"""Long enough for a daemon that is starting."""
Result = Literal["stopped", "not running", "unlatched", "unconfirmed"]


@dataclass(frozen=True)
class Stopping:
    data_dir: Path
    result: Result


async def stop_gates(data: DataDir, by: str, *, everywhere: bool) -> list[Stopping]:
    """If no daemon runs on `data`, that was probably the wrong folder, so stop all other
    daemons."""
    if not everywhere and await _ask(data, by):
        return [Stopping(data.path, "stopped")]
    running = running_folders()
    if not running:
        await asyncio.sleep(0.3)  # a service may be between two daemons
        running = running_folders()
    folders = running | {data.path} if everywhere or data.path not in running else {data.path}
    return await asyncio.gather(
        *(_stop(path, by, running=path in running) for path in sorted(folders))
    )


def running_folders() -> set[Path]:
    """Find the data folders of all running daemons from the process list, which is always
    current."""
    lines = (process.info["cmdline"] or [] for process in psutil.process_iter(["cmdline"]))
    paths = {Path(line[3]) for line in lines if line[1:3] == ["-m", _MODULE] and len(line) > 3}
    return {path for path in paths if path.is_absolute()}


async def _stop(path: Path, by: str, *, running: bool) -> Stopping:
    data = DataDir(path, create=False)
    latched = False
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_PATIENCE):
            while not await _ask(data, by):
                latched = latched or _latch(path, by)
                if not running or path not in running_folders():
                    return Stopping(path, "not running" if latched else "unlatched")
                await asyncio.sleep(0.1)
        return Stopping(path, "stopped")
    return Stopping(path, "unconfirmed")


def _latch(path: Path, by: str) -> bool:
    try:
        set_latch(DataDir(path).stop_latch, by)
    except OSError:  # such as a full disk, or another user's folder
        return False
    return True


async def _ask(data: DataDir, by: str) -> bool:
    """Ask a daemon to stop. It confirms once the latch is on the disk."""
    with contextlib.suppress(WebSocketException, TimeoutError):
        if connection := await connect_to_daemon(data):
            async with connection, asyncio.timeout(3):
                await connection.send(json.dumps({"id": 1, "command": {"do": "stop", "by": by}}))
                async for text in connection:
                    if json.loads(text)["type"] == "reply":
                        return True
    return False
