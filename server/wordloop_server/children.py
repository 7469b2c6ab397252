"""Both ends of the pipes between the service and its helper processes. All text is UTF-8."""

import asyncio
import contextlib
import io
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import BinaryIO

from wordloop_server.overhead import reduce_overhead
from wordloop_stimuli.neuromodulation.detached import WINDOWS_FLAGS


async def start_child(
    module: str, *arguments: str, low_priority: bool = False
) -> asyncio.subprocess.Process:
    """Start a helper that ignores the terminal's signals, and shuts down when its input closes."""
    flags = WINDOWS_FLAGS
    if sys.platform == "win32" and low_priority:
        flags |= subprocess.BELOW_NORMAL_PRIORITY_CLASS
    child = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", module, *arguments),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=sys.stderr,
        start_new_session=True,
        creationflags=flags,
    )
    if sys.platform != "win32" and low_priority:
        niceness = os.getpriority(os.PRIO_PROCESS, 0) + 10
        with contextlib.suppress(ProcessLookupError):  # on a busy machine it may be done already
            os.setpriority(os.PRIO_PROCESS, child.pid, niceness)
    return child


def meet_parent() -> BinaryIO:
    """Call this first in a child. It returns the pipe from the parent, and empties standard input.

    On Windows, loading a library such as NumPy inspects standard input, and would wait for ever
    behind a thread that is reading it (NumPy's issue 24290).
    """
    reduce_overhead()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    pipe = os.fdopen(os.dup(0), "rb", buffering=0)
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    return pipe


def when_closed(pipe: BinaryIO, action: Callable[[], object]) -> None:
    """Call `action` when the pipe closes, which happens on the parent's request or death."""

    def wait() -> None:
        pipe.read()
        action()

    threading.Thread(target=wait, daemon=True).start()
