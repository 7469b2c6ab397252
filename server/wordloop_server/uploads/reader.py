"""Runs one reading of an upload in a child process, within limits on memory, time and output."""

import asyncio
import contextlib
import itertools
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import psutil

from wordloop.errors import USER_ERRORS, InputError
from wordloop.notes import send_notes_to
from wordloop_server.children import meet_parent, start_child, when_closed

MOST_MEMORY = 1100 << 20
MOST_OUTPUT = 64 << 20
MOST_ON_DISK = 8 << 30
_WAITING_FOR_A_CORE = 20
"""The limit on time counts the processor's seconds. The clock's may be this many times more."""
_POLL_SECONDS, _POLLS_FOR_THE_DISK = 0.05, 20
_TASK, _ANSWER = "task.pickle", "answer.pickle"
_TOO_MUCH_MEMORY = f"needs over {MOST_MEMORY / (1 << 30):.1f} GB of memory to read"

Result = TypeVar("Result")


@dataclass(frozen=True)
class UploadReading:
    result: Any
    fault: str | None
    notes: list[str]


class PastALimit(InputError):
    """Its message lacks a subject, which is the upload's name."""


async def read_in_child(work: Callable[[], Result], scratch: Path, seconds: float) -> UploadReading:
    """`work` must pickle. Whatever the child and its ffmpeg write lies in `scratch`."""
    (scratch / _TASK).write_bytes(pickle.dumps(work))
    child = await start_child(__name__, str(scratch), low_priority=True)
    try:
        await _watch(child, scratch, seconds)
    finally:
        _kill(_family(child))
        assert child.stdin is not None
        child.stdin.close()
        await child.wait()
    if not (answer := scratch / _ANSWER).is_file():
        raise InputError("The file could not be read; the service's output shows why.")
    if answer.stat().st_size > MOST_OUTPUT:
        raise PastALimit(f"holds over {MOST_OUTPUT >> 20} MB once it is read")
    result, fault, notes = await asyncio.to_thread(lambda: pickle.loads(answer.read_bytes()))
    if fault == _TOO_MUCH_MEMORY:
        raise PastALimit(fault)
    return UploadReading(result, fault, notes)


async def _watch(child: asyncio.subprocess.Process, scratch: Path, seconds: float) -> None:
    began, used = time.monotonic(), dict[int, float]()

    def check(poll: int) -> None:
        memory = 0
        for process in _family(child):
            with contextlib.suppress(psutil.Error):
                memory += process.memory_info().rss
                used[process.pid] = sum(process.cpu_times()[:2])
        if memory > MOST_MEMORY:
            raise PastALimit(_TOO_MUCH_MEMORY)
        elapsed = time.monotonic() - began
        worked = min(sum(used.values()), elapsed)  # Wine gives a child its parent's processor time
        if max(worked, elapsed / _WAITING_FOR_A_CORE) > seconds:
            raise PastALimit(f"takes over {seconds:g} s to read")
        if poll % _POLLS_FOR_THE_DISK == 0 and _size_of(scratch) > MOST_ON_DISK:
            raise PastALimit(f"takes over {MOST_ON_DISK >> 30} GB on the disk once it is read")

    for poll in itertools.count(1):
        try:
            async with asyncio.timeout(_POLL_SECONDS):
                await child.wait()
        except TimeoutError:
            await asyncio.to_thread(check, poll)
        else:
            return


def _size_of(folder: Path) -> int:
    try:
        return sum(path.stat().st_size for path in folder.rglob("*"))
    except OSError:  # the child removed a file meanwhile
        return 0


def _family(child: asyncio.subprocess.Process) -> list[psutil.Process]:
    with contextlib.suppress(psutil.Error):
        if child.returncode is None:
            process = psutil.Process(child.pid)
            return [*process.children(recursive=True), process]
    return []


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()


def _main(scratch: Path) -> None:
    own = psutil.Process()
    when_closed(meet_parent(), lambda: _kill([*own.children(recursive=True), own]))
    sys.stdout = sys.stderr  # nobody reads this pipe
    tempfile.tempdir = str(scratch)
    os.umask(0o077)
    if sys.platform == "linux":  # elsewhere, only the parent's watch holds the limit
        own.rlimit(psutil.RLIMIT_DATA, (MOST_MEMORY, MOST_MEMORY))
    result, fault, notes = None, None, list[str]()
    send_notes_to(notes.append)
    try:
        result = pickle.loads((scratch / _TASK).read_bytes())()
    except MemoryError:
        fault = _TOO_MUCH_MEMORY
    except (*USER_ERRORS, OSError) as error:
        fault = str(error)
    (scratch / _ANSWER).write_bytes(pickle.dumps((result, fault, notes)))


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
