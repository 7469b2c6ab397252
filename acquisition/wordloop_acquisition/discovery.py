"""Finds LSL streams and reads their descriptions."""

from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from wordloop_acquisition.errors import AcquisitionError, StreamNotFound
from wordloop_acquisition.lsl_config import load_pylsl
from wordloop_acquisition.profiles import Description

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


def summarise(info: Any) -> StreamSummary:
    return StreamSummary(
        info.name(),
        info.type(),
        info.source_id(),
        info.hostname(),
        info.channel_count(),
        info.nominal_srate(),
    )


def choose(found: list[Any], name: str, source_id: str | None = None) -> Any:
    """The one stream of that name. Two are never told apart by who answered first."""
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
    root = ElementTree.fromstring(full_info.as_xml())
    entries = root.findall("desc/channels/channel")
    count = full_info.channel_count()

    def column(tag: str, undescribed: str = "") -> tuple[str, ...]:
        told = [entry.findtext(tag) or "" for entry in entries[:count]]
        return (*told, *[undescribed] * (count - len(told)))

    correction = (root.findtext("desc/acquisition/causal_correction") or "").strip()
    return Description(
        name=full_info.name(),
        sfreq=full_info.nominal_srate(),
        labels=column("label"),
        # The older actiCHamp app leaves its AUX channels out of the description.
        types=column("type", "aux" if entries else ""),
        units=column("unit"),
        manufacturer=root.findtext("desc/acquisition/manufacturer") or "",
        simulated=root.findtext("desc/simulated") == "true",
        triggers_filtered=bool(correction.strip("0.")),
    )
