"""The tables that lie beside a recording in a BIDS dataset."""

import csv
import io
import math
import re
from pathlib import Path

from wordloop_acquisition.edf import Annotation
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.text import decode
from wordloop_acquisition.wording import counted

_CHANNEL_TYPES = {"EEG": "eeg", "TRIG": "stim"}
OWN_COLUMN = "p_correct"
"""A column that only wordloop's own export has."""


class Sidecars:
    """Both tables are empty for a recording that is not named as BIDS names them."""

    def __init__(self, recording: Path) -> None:
        self.paths = {kind: _find(recording, kind) for kind in ("events", "channels")}
        self.events, self._channels = (_read(path) for path in self.paths.values())
        self.is_own_export = bool(self.events) and OWN_COLUMN in self.events[0]

    @property
    def bad_channels(self) -> list[str]:
        return [
            row.get("name", "") for row in self._channels if row.get("status", "").lower() == "bad"
        ]

    @property
    def channel_types(self) -> dict[str, str]:
        typed = [row for row in self._channels if row.get("type")]
        return {
            row.get("name", ""): _CHANNEL_TYPES.get(row["type"].upper(), "misc") for row in typed
        }

    def annotations(self, notes: list[str]) -> list[Annotation]:
        """An event's `trial_type` and its `value` each become a marker."""
        found, timed = [], [row for row in self.events if row.get("onset")]
        if len(timed) < len(self.events):
            untimed = counted(len(self.events) - len(timed), "row")
            notes.append(f"events.tsv has {untimed} with no onset.")
        for row in timed:
            kind, value = row.get("trial_type", ""), row.get("value", "")
            labels = [kind, value]
            if self.is_own_export:
                labels = {"marker": [value], "story": [f"story/{value}"], "picture": [kind]}.get(
                    kind, []
                )
            onset, duration = (self.number(row, column) for column in ("onset", "duration"))
            found += [
                Annotation(onset, duration, label) for label in dict.fromkeys(labels) if label
            ]
        return found

    def own_spans(self, kind: str) -> list[tuple[float, float, str]]:
        """The start, stop and value of each such row of wordloop's own export."""
        rows = [row for row in self.events if self.is_own_export and row["trial_type"] == kind]
        times = [(self.number(row, "onset"), self.number(row, "duration")) for row in rows]
        return [
            (on, on + length, row["value"]) for (on, length), row in zip(times, rows, strict=True)
        ]

    def number(self, row: dict[str, str], column: str) -> float:
        try:
            value = float(row.get(column, "").replace(",", ".") or 0)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise AcquisitionError(
                f"{self.paths['events']}: `{column}` is {row[column]!r}. Write seconds, or n/a."
            )
        return value


def _find(recording: Path, kind: str) -> Path | None:
    """A table applies if all of its entities are the recording's. The nearest and fullest wins."""
    if not (match := re.fullmatch(r"(sub-.+)_eeg", recording.stem)):
        return None
    entities = set(match[1].split("_"))
    for folder in recording.resolve().parents[:4]:
        tables = [
            p for p in folder.glob(f"*{kind}.tsv") if set(p.stem.split("_")) <= {*entities, kind}
        ]
        if tables:
            return max(tables, key=lambda path: len(path.name))
        if (folder / "dataset_description.json").exists():
            break
    return None


def _read(path: Path | None) -> list[dict[str, str]]:
    if path is None:
        return []
    rows = csv.DictReader(io.StringIO(decode(path.read_bytes()), newline=None), delimiter="\t")
    return [
        {
            name.strip(): "" if cell in (None, "n/a") else cell.strip()
            for name, cell in row.items()
            if name
        }
        for row in rows
    ]
