"""The daemon's side of the holder: starts it, and recovers what it held after a crash."""

import contextlib
import json
import subprocess
import threading
import time

import numpy as np
from numpy.typing import NDArray

from wordloop.session import events
from wordloop.session.folder import SessionFolder
from wordloop.session.writer import SessionWriter
from wordloop_acquisition.clock import Break
from wordloop_acquisition.inlets import SignalInlet
from wordloop_acquisition.layout import Layout, Samples
from wordloop_acquisition.timeline import Timeline
from wordloop_server.daemon import holder
from wordloop_server.storage.held_files import end_of, held_files, held_rows, n_matched
from wordloop_stimuli.neuromodulation.detached import start_detached

_PATIENCE = 2.0


class Holder:
    def __init__(self, stream: str, source_id: str | None, n_channels: int) -> None:
        told = json.dumps([stream, source_id, n_channels])
        pipes = {"bufsize": 0, "stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
        self._process = start_detached(holder.__name__, [told], **pipes)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def follow(self, session: SessionFolder | None) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):
            self._process.stdin.write(f"{session.path if session else ''}\n".encode())

    def close(self) -> None:
        assert self._process.stdin is not None
        self.follow(None)
        self._process.stdin.close()
        threading.Thread(target=self._process.wait, daemon=True).start()


def recover(folder: SessionFolder, writer: SessionWriter, inlet: SignalInlet) -> bool:
    """Record the held and newly queued samples, and return whether that leaves no gap.

    No engine sees these samples, so nothing is predicted or permitted from them.
    """
    paths = held_files(folder)
    layout = inlet.layout
    first = writer.n_samples
    whole = False
    queued = _drain(inlet)
    give_up = time.monotonic() + _PATIENCE
    for path in paths:
        tail = folder.read(max(0, writer.n_samples - n_matched(layout)), writer.n_samples)
        held = held_rows(path, layout)
        if (start := end_of(tail, held, layout) if len(tail) else len(held)) is None:
            continue
        probe = queued[: n_matched(layout)]
        while (stop := end_of(probe, held, layout)) is None and time.monotonic() < give_up:
            time.sleep(0.05)
            held = held_rows(path, layout)
        if stop is not None and stop - len(probe) < start:  # it has all been recorded already
            queued, stop = queued[start - stop + len(probe) :], start + len(probe)
        _record(
            held[max(0, start - n_matched(layout)) : start],
            held[start : None if stop is None else stop - len(probe)],
            writer,
            layout,
        )
        if whole := stop is not None:
            break
    if not whole and (first or paths):
        writer.write(events.SignalBroke(at=writer.n_samples, cause="the recorder was restarted"))
    for samples in (queued, _drain(inlet, at_least=0)):
        writer.write(samples)
    writer.sync()
    return whole


def release(folder: SessionFolder) -> None:
    """A holder that still runs removes its own file, since Windows keeps an open one."""
    for path in held_files(folder):
        with contextlib.suppress(OSError):
            try:
                path.unlink()
            except PermissionError:
                path.with_suffix(holder.RELEASED).touch(mode=0o600)


def _drain(inlet: SignalInlet, at_least: int | None = None) -> Samples:
    wanted = n_matched(inlet.layout) if at_least is None else at_least
    pieces, give_up = [inlet.pull(0.0)[0]], time.monotonic() + _PATIENCE
    while inlet.backlog or (sum(map(len, pieces)) < wanted and time.monotonic() < give_up):
        pieces.append(inlet.pull(0.05)[0])
    return np.concatenate(pieces)


def _record(
    before: NDArray[np.float64], rows: NDArray[np.float64], writer: SessionWriter, layout: Layout
) -> None:
    """With any breaks that the stamps or the counter show. `before` only sets the clock."""
    timeline, size = Timeline(layout), max(1, round(layout.sfreq / 10))
    origin, breaks = writer.n_samples - len(before), list[Break]()
    for part in (before, rows):
        for start in range(0, len(part), size):
            piece = np.array(part[start : start + size])
            samples = layout.scaled(piece[:, 1:])
            breaks += [i for i in timeline.add(samples, piece[:, 0]) if isinstance(i, Break)]
            if part is rows:
                writer.write(samples)
                writer.flush()
    for found in breaks:
        if found.sample >= len(before):
            writer.write(events.SignalBroke(at=origin + found.sample, cause=found.cause))
