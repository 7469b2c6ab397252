"""Finds LSL streams and reads their descriptions."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from wordloop_acquisition.errors import AcquisitionError, StreamNotFound
from wordloop_acquisition.lsl_config import load_pylsl
from wordloop_acquisition.profiles import Description
from wordloop_acquisition.text import decode

SEARCH_SECONDS = 1.5
"""liblsl 1.17 asks its known peers only after half a second."""


@dataclass(frozen=True)
class StreamSummary:
    name: str
    type: str
    source_id: str
    host: str
    n_channels: int
    sfreq: float
    """Zero for a stream of markers."""


def search() -> list[Any]:
    return list(load_pylsl().resolve_streams(SEARCH_SECONDS))


def glance(name: str, seconds: float, source_id: str | None = None) -> list[Any]:
    """Search briefly, and return as soon as such a stream answers."""
    wanted = {"name": name} | ({"source_id": source_id} if source_id else {})
    query = " and ".join(
        f'{key}="{value}"' if "'" in value else f"{key}='{value}'" for key, value in wanted.items()
    )
    return list(load_pylsl().resolve_bypred(query, 1, seconds))


def is_signal(info: Any) -> bool:
    """Some programs declare a rate for their text markers."""
    return bool(info.nominal_srate() > 0 and info.channel_format() != load_pylsl().cf_string)


def summarise(info: Any) -> StreamSummary:
    return StreamSummary(
        info.name(),
        info.type(),
        info.source_id(),
        info.hostname(),
        info.channel_count(),
        info.nominal_srate() if is_signal(info) else 0.0,
    )


def choose(found: list[Any], name: str, source_id: str | None = None) -> Any:
    """Return the one stream of that name. If there are two, the operator must choose."""
    matches = [i for i in found if i.name() == name and source_id in (None, i.source_id())]
    if not matches:
        seen = ", ".join(sorted({info.name() for info in found})) or "none"
        raise StreamNotFound(
            f"No LSL stream is called {name!r}. Streams seen: {seen}. Start the program that "
            "sends it; if that runs on another PC, name the PC with --lsl-peer."
        )
    if len(matches) > 1:
        twins = "; ".join(f"source id {i.source_id()!r} on {i.hostname()}" for i in matches)
        raise AcquisitionError(
            f"{len(matches)} LSL streams are called {name!r}: {twins}. "
            "Close one, or choose by source id."
        )
    return matches[0]


def describe(full_info: Any) -> Description:
    try:
        xml = full_info.as_xml()
    except UnicodeDecodeError as error:
        xml = decode(error.object)
    root = ElementTree.fromstring(xml)
    entries = [
        {node.tag: node.text or "" for node in entry}
        for entry in root.findall("desc/channels/channel")
    ]
    return description_of(entries, lambda path: root.findtext(path) or "")


def description_of(entries: Sequence[Mapping[str, str]], text: Callable[[str], str]) -> Description:
    """From a stream's XML, live or in an XDF file: its channels, and the text at any path."""
    name, sfreq, count = text("name"), float(text("nominal_srate")), int(text("channel_count"))

    def column(tag: str, undescribed: str = "") -> tuple[str, ...]:
        told = [entry.get(tag, "") for entry in entries[:count]]
        return (*told, *[undescribed] * (count - len(told)))

    older_app_resamples = name.startswith("ActiChamp-") and sfreq < 10_000
    biosemi_resamples = bool(text("desc/acquisition/causal_correction").strip().strip("0."))
    return Description(
        name=name,
        sfreq=sfreq,
        labels=column("label"),
        # The older actiCHamp app leaves its AUX channels out of the description.
        types=column("type", "aux" if entries else ""),
        units=column("unit"),
        kind=text("type"),
        manufacturer=text("desc/acquisition/manufacturer"),
        simulated=text("desc/simulated") == "true",
        # mne-lsl's own player has that source id, unless it is given another.
        played=text("desc/played") == "true" or text("source_id") == "MNE-LSL",
        factors=tuple(_factor(name, told) for told in column("scaling_factor")),
        source_id=text("source_id"),
        triggers_filtered=older_app_resamples or biosemi_resamples,
    )


def _factor(stream: str, told: str) -> float:
    try:
        factor = float(told.replace(",", ".") or 1)
    except ValueError:
        factor = math.nan
    if not (math.isfinite(factor) and factor):
        raise AcquisitionError(
            f"{stream!r} has the scaling factor {told!r}. Correct the program that sends it."
        )
    return factor


class MarkerReader:
    """Reads a marker stream's samples: text, numeric codes, or mne-lsl's channel for each label."""

    def __init__(self, description: Description, signal_sfreq: float, *, any_step: bool) -> None:
        self._labels, self._from_player = description.labels, description.kind == "annotations"
        # mne-lsl stamps an annotation one sample before the sample that it belongs to.
        self._delay = self._from_player / signal_sfreq
        # This stream tells every change of the trigger port, so it is read as the port is.
        self._is_port = description.name.startswith("actiCHampMarkers-") and not any_step
        self._level = 0

    def read(self, row: Sequence[Any], stamp: float) -> list[tuple[float, str]]:
        if isinstance(row[0], bytes | str):
            texts = (decode(cell) if isinstance(cell, bytes) else cell for cell in row)
            labels = ["/".join(filter(None, texts))]
        elif self._from_player:
            labels = [label for label, value in zip(self._labels, row, strict=True) if value]
        else:
            labels = ["/".join(f"{value:.15g}" for value in row)]
        if self._is_port and labels[0].isdecimal():
            before, self._level = self._level, int(labels[0])
            if 0 < self._level < before and not self._level & ~before:
                return []
        return [(stamp + self._delay, label) for label in labels if label]
