"""XDF files, read by pyxdf and laid on the same timeline as a live stream."""

import gzip
import io
import logging
import logging.handlers
import re
import tempfile
import weakref
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wordloop_acquisition.annotations import SAME_EVENT_SECONDS, twin_finder
from wordloop_acquisition.arrival import chunk_length
from wordloop_acquisition.clock import Break
from wordloop_acquisition.discovery import MarkerReader, description_of
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.layout import Layout, Marker, Samples
from wordloop_acquisition.profiles import Description, Rig, make_layout
from wordloop_acquisition.recorded_stamps import true_rate, without_strays
from wordloop_acquisition.recording import Recording
from wordloop_acquisition.text import decode as text_of
from wordloop_acquisition.timeline import Onset, SignalProblem, Timeline
from wordloop_acquisition.wording import counted

_NOTABLE_RATE = 2e-5
_MARKERS = re.compile("marker|trigger|event|^stim", re.IGNORECASE)


class _Spool:
    """Holds a stream's values on disk, since pyxdf would hold them all in memory, twice."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as its recording)
        weakref.finalize(self, self._file.close)
        self._row = np.empty(0)

    def add(self, values: Any) -> None:
        self._row = np.empty(values.shape[1], values.dtype)
        self._file.write(values.tobytes())

    def read(self, start: int, stop: int) -> Any:
        self._file.seek(start * self._row.nbytes)
        content = self._file.read((stop - start) * self._row.nbytes)
        return np.frombuffer(content, self._row.dtype).reshape(-1, len(self._row))


def open_xdf(path: Path, rig: Rig) -> Recording:
    streams, spools, notes = _load(path)
    filled = [stream for stream in streams if len(stream["time_stamps"])]
    notes += [
        f"The stream {_name(s)!r} is empty and was passed over."
        for s in streams
        if not len(s["time_stamps"])
    ]
    signal = _choose(path, [stream for stream in filled if _is_signal(stream["info"])], rig.stream)
    description = _describe(signal["info"])
    layout, spool = make_layout(description, rig), spools[signal["info"]["stream_id"]]
    stamps = without_strays(signal["time_stamps"], layout.sfreq, notes)
    marker_streams = [stream for stream in filled if not _is_signal(stream["info"])]
    notes += _remarks(signal, marker_streams, [s for s in filled if _is_signal(s["info"])])
    early = 0.0
    if description.stamps_a_chunk_early:
        early = (chunk_length(stamps, layout.sfreq) or 0) / layout.sfreq
        mended = f"{1000 * early:.0f} ms were added" if early else "its length cannot be told here"
        notes.append(f"LSL-actiCHamp stamps its samples a chunk early; {mended}.")
        stamps = stamps + early

    def read(start: int, stop: int) -> Samples:
        return layout.scaled(spool.read(start, stop))

    waiting = deque(_each_once([_markers(s, layout, early) for s in marker_streams], notes))
    n_markers, timeline, items = len(waiting), Timeline(layout), []
    size = max(1, round(layout.sfreq / 10))
    for start in range(0, len(stamps), size):
        piece = stamps[start : start + size]
        while waiting and (
            (start == 0 and abs(waiting[-1][0] - piece[0]) > 1e7) or waiting[0][0] < piece[-1] + 1
        ):
            timeline.expect(*waiting.popleft())
        items += [
            i
            for i in timeline.add(read(start, start + len(piece)), piece)
            if isinstance(i, Break | Onset | SignalProblem)
        ]
    placed = [
        Marker(item.sample, str(item.cause))
        for item in items
        if isinstance(item, Onset) and item.sample is not None and not item.from_trigger
    ]
    notes += {item.message for item in items if isinstance(item, SignalProblem)}
    if len(placed) < n_markers:
        notes.append(f"Left out {counted(n_markers - len(placed), 'marker')} outside the EEG.")
    breaks = tuple(item.sample for item in items if isinstance(item, Break))
    rate = true_rate(stamps, breaks, layout.sfreq)
    if rate and abs(rate / layout.sfreq - 1) > _NOTABLE_RATE:
        notes.append(
            f"The stamps show {rate:.3f} Hz where the stream declares {layout.sfreq:g}. Stories "
            "follow the true rate. A table's onsets count at the declared one, as `inspect` does."
        )
    noted = replace(layout, notes=(*layout.notes, *notes))
    return Recording(path, noted, len(stamps), read, tuple(placed), breaks, true_rate=rate)


def _remarks(signal: Any, marker_streams: list[Any], signals: list[Any]) -> list[str]:
    remarks = [
        f"The stream {s['info']['stream_id']} ({_name(s)}) is another signal, and is not read."
        for s in signals
        if s is not signal
    ]
    for stream in marker_streams:
        hosts = [each["info"].get("hostname") for each in (signal, stream)]
        if hosts[0] != hosts[1] and not all(len(s["clock_times"]) for s in (signal, stream)):
            remarks.append(
                f"The markers of {_name(stream)!r} come from another PC than the EEG, and the file "
                "lacks the offset between their clocks, so they may be misplaced."
            )
    return remarks


def _each_once(streams: list[list[tuple[float, str]]], notes: list[str]) -> list[tuple[float, str]]:
    """LabRecorder may record one outlet twice, such as after it was restarted."""
    kept: list[tuple[float, str]] = []
    for markers in streams:
        is_kept = twin_finder(kept)
        kept += [marker for marker in markers if not is_kept(*marker)]
    if repeated := sum(map(len, streams)) - len(kept):
        notes.append(f"Left out {counted(repeated, 'marker')} that another stream has too.")
    return sorted(kept)


def _load(path: Path) -> tuple[list[Any], dict[int, _Spool], list[str]]:
    spools: dict[int, _Spool] = {}

    def divert(values: Any, stamps: Any, header: Any, stream_id: int) -> tuple[Any, Any, Any]:
        if not _is_signal(header["info"]):
            return values, stamps, header
        if stream_id not in spools:
            spools[stream_id] = _Spool()
        spools[stream_id].add(values)
        return np.empty((len(stamps), 0)), stamps, header

    # pyxdf only logs damage, and carries on.
    logger, damage = logging.getLogger("pyxdf"), logging.handlers.BufferingHandler(1 << 30)
    damage.setLevel(logging.ERROR)
    logger.addHandler(damage)
    try:
        streams, _ = _load_keeping_text(path, divert)
    except Exception as error:  # a damaged file raises many kinds
        raise AcquisitionError(
            f"{path} cannot be read as XDF ({error}). Check the file."
        ) from error
    finally:
        logger.removeHandler(damage)
    notes = ["The file is damaged or cut short; what could be read was."] if damage.buffer else []
    return streams, spools, notes


class _Bytes(bytes):
    def decode(self, encoding: str = "utf-8", errors: str = "strict") -> str:
        return text_of(bytes(self))


class _AnyCodePage(io.BufferedReader):
    """pyxdf would turn each letter that is not UTF-8 into a question mark."""

    def read(self, size: int | None = -1, /) -> bytes:
        return _Bytes(super().read(size))


def _load_keeping_text(path: Path, divert: Any) -> Any:
    import pyxdf

    opened: Any = gzip.open(path) if path.suffix.lower() == ".xdfz" else io.FileIO(path)  # noqa: SIM115
    with _AnyCodePage(opened) as file:
        return pyxdf.load_xdf(file, on_chunk=divert, dejitter_timestamps=False)


def _name(stream: Any) -> str:
    return str(stream["info"]["name"][0])


def _is_signal(info: Any) -> bool:
    """Some programs declare a rate for their markers."""
    kind, name = (str((info.get(key) or [""])[0]) for key in ("type", "name"))
    if kind.lower() != "eeg" and (_MARKERS.search(kind) or _MARKERS.search(name)):
        return False
    return float(info["nominal_srate"][0]) > 0 and info["channel_format"][0] != "string"


def _choose(path: Path, signals: list[Any], wanted: str | None) -> Any:
    def is_wanted(stream: Any) -> bool:
        if wanted:
            return wanted in (_name(stream), str(stream["info"]["stream_id"]))
        return len(signals) == 1 or str(stream["info"]["type"][0]).lower() == "eeg"

    if len(chosen := list(filter(is_wanted, signals))) != 1:
        listed = ", ".join(f"{s['info']['stream_id']} ({_name(s)})" for s in signals) or "none"
        raise AcquisitionError(
            f"{path}: it is not clear which stream is the EEG. Its signals are: {listed}. "
            "Choose one by number or name with --xdf-stream."
        )
    return chosen[0]


def _describe(info: Any) -> Description:
    def nodes(parent: Any, path: str) -> list[Any]:
        found = [parent]
        for tag in path.split("/"):
            found = [
                child for node in found if isinstance(node, dict) for child in node.get(tag, [])
            ]
        return found

    def text(parent: Any, path: str) -> str:
        return next((value for value in nodes(parent, path) if isinstance(value, str)), "")

    entries = [
        {tag: text(c, tag) for tag in ("label", "type", "unit", "scaling_factor")}
        for c in nodes(info, "desc/channels/channel")
    ]
    return description_of(entries, lambda path: text(info, path))


def _markers(stream: Any, layout: Layout, early: float) -> list[tuple[float, str]]:
    description = _describe(stream["info"])
    reader = MarkerReader(description, layout.sfreq, any_step=layout.trigger_steps == "any")
    correction = early * description.name.startswith("actiCHampMarkers-")
    stamps, rows = stream["time_stamps"], stream["time_series"]
    if isinstance(rows, np.ndarray) and description.sfreq:
        # Where the samples do come at that rate, a code lasts for as long as it is repeated.
        held = (np.diff(stamps) < SAME_EVENT_SECONDS) & (rows[1:] == rows[:-1]).all(axis=1)
        new = np.append(True, ~held) & rows.any(axis=1)
        stamps, rows = stamps[new], rows[new]
    return [
        marker
        for stamp, row in zip(stamps, rows, strict=True)
        for marker in reader.read(row, float(stamp) + correction)
    ]
