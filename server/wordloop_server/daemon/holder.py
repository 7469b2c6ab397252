"""Holds a session's EEG while no daemon runs: `python -m wordloop_server.daemon.holder`.

It subscribes beside the daemon and keeps the last half minute in memory. If the daemon dies, which
closes this process's input, it writes that and all that follows to a file in the session's folder.
The next daemon adds to the recording what it lacks, and then releases the holder. If another
session begins first, the holder ends at once, since the EEG may now be another person's.
"""

import contextlib
import json
import os
import queue
import sys
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from wordloop_acquisition import discovery
from wordloop_acquisition.append_file import AppendFile
from wordloop_acquisition.lsl_config import load_pylsl
from wordloop_server.children import meet_parent
from wordloop_server.storage.data_dir import HELD, HELD_FOLDER, DataDir

RELEASED = ".released"
_MEMORY_SECONDS = 30.0
_LONGEST_SECONDS = 1800.0
_SILENT_SECONDS = 60.0
_POLL_SECONDS = 0.05


class _Subscription:
    """It follows the stream through restarts of the amplifier's program."""

    def __init__(self, name: str, source_id: str | None, n_channels: int) -> None:
        self._name, self._source_id, self._n_channels = name, source_id, n_channels
        self._inlet: Any = None
        self._uid, self._next_search = "", 0.0
        self.last_arrival = time.monotonic()

    def pull(self) -> tuple[Any, Any] | None:
        errors = load_pylsl().util
        try:
            if self._inlet is None or time.monotonic() > max(
                self.last_arrival + 2, self._next_search
            ):
                self._search()
            if self._inlet is None:
                return None
            values, stamps = self._inlet.pull_chunk(0.0, 16_384)
        except (errors.LostError, errors.TimeoutError):
            self._inlet, self._uid = None, ""
            return None
        if not len(stamps):
            return None
        self.last_arrival = time.monotonic()
        return np.array(stamps), np.array(values)

    def _search(self) -> None:
        self._next_search = time.monotonic() + 2
        found = discovery.glance(self._name, 1.0, self._source_id)
        for info in found[:1]:
            if info.uid() != self._uid and info.channel_count() == self._n_channels:
                inlet = load_pylsl().StreamInlet(info, max_buflen=30, recover=False, as_numpy=True)
                inlet.info(5)
                inlet.open_stream(5)
                self._inlet, self._uid = inlet, info.uid()


def main(stream: str) -> None:
    parent = meet_parent()
    orders: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def listen() -> None:
        """Each line is the folder of the session that is being recorded, or is empty."""
        while line := parent.readline():
            orders.put(line.decode().strip("\r\n"))
        orders.put(None)

    threading.Thread(target=listen, daemon=True).start()
    subscription = _Subscription(*json.loads(stream))
    recent = deque[tuple[float, Any]]()
    session = ""
    while True:
        try:
            order = orders.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            order = session
        if order is None:
            break
        if chunk := subscription.pull():
            recent.append((time.monotonic(), chunk))
            while recent[-1][0] - recent[0][0] > _MEMORY_SECONDS:
                recent.popleft()
        if order != session:  # what came before may be another person's
            recent.clear()
            session = order
    if session:
        with contextlib.suppress(OSError):  # the folder was deleted, or the disk is full
            _hold(subscription, [chunk for _, chunk in recent], Path(session))
    os._exit(0)  # the listening thread may still be reading


def _is_superseded(session: Path) -> bool:
    latest = DataDir(session.parents[1], create=False).latest_session
    for _ in range(100):
        with contextlib.suppress(PermissionError):  # Windows, while the file is replaced
            return latest.exists() and latest.read_text("utf-8") != session.name
        time.sleep(0.01)
    return True


def _hold(subscription: _Subscription, chunks: list[Any], session: Path) -> None:
    (session / HELD_FOLDER).mkdir(mode=0o700, exist_ok=True)
    path = session / HELD_FOLDER / f"{time.time_ns()}{HELD}"
    file = AppendFile(path, 0)
    give_up = time.monotonic() + _LONGEST_SECONDS
    while not path.with_suffix(RELEASED).exists():
        for chunk in chunks:
            file.add(np.column_stack(chunk).astype("<f8").tobytes())
        file.flush()
        time.sleep(_POLL_SECONDS)
        chunks = list(filter(None, [subscription.pull()]))
        # Asked after the pull, so that no sample of a later session can be among those written.
        overdue = time.monotonic() > min(give_up, subscription.last_arrival + _SILENT_SECONDS)
        if overdue or _is_superseded(session) or not path.exists():
            file.close()
            return
    file.close()
    for done in (path, path.with_suffix(RELEASED)):
        done.unlink(missing_ok=True)


if __name__ == "__main__":
    main(sys.argv[1])
