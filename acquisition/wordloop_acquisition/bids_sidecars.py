"""The tables and JSON files that describe a recording in a BIDS dataset."""

import csv
import datetime
import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wordloop_acquisition import electrodes
from wordloop_acquisition.annotations import Annotation
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.links import check_present
from wordloop_acquisition.text import decode
from wordloop_acquisition.wording import counted

_CHANNEL_TYPES = {"EEG": "eeg", "TRIG": "stim"}
OWN_COLUMNS = {"p_correct", "reason", "validated", "early_speech"}
"""Only wordloop's own exports have all of these."""
EVENT_NAMES = ("trial_type", "value", "event_type", "event_name", "event", "type", "marker")
_LOOKS_AHEAD = re.compile(r"zero.?phase|non.?causal|acausal|filtfilt|two.?pass|eegfilt", re.I)
_Rows = list[dict[str, str]]


class Sidecars:
    """All of them are empty for a recording that is not named as BIDS names them."""

    def __init__(self, recording: Path) -> None:
        self._recording = recording
        self.paths = {
            kind: next(iter(_applying(recording, kind)), None)
            for kind in ("events.tsv", "channels.tsv", "scans.tsv")
        }
        self.events, self._channels, self._scans = (_read(path) for path in self.paths.values())
        self._eeg = _merged(recording, "eeg.json")
        self._columns = _merged(recording, "events.json")
        self.is_own_export = bool(self.events) and set(self.events[0]) >= OWN_COLUMNS

    @property
    def files(self) -> list[Path]:
        described = (_applying(self._recording, ending) for ending in ("eeg.json", "events.json"))
        return [*filter(None, self.paths.values()), *(path for own in described for path in own)]

    def bad_channels(self, labels: Sequence[str], notes: list[str]) -> list[str]:
        bad = [row for row in self._channels if row.get("status", "").lower() == "bad"]
        return channels_called([row.get("name", "") for row in bad], labels, notes)

    def channel_types(self, labels: Sequence[str]) -> dict[str, str]:
        return {
            label: _CHANNEL_TYPES.get(row["type"].upper(), "misc")
            for row in self._channels
            if row.get("type")
            for label in channels_called([row.get("name", "")], labels, [])
        }

    def levels(self, column: str) -> dict[str, str]:
        """What events.json says that each of a column's codes means."""
        levels = self._of_column(column).get("Levels")
        return {
            code: str(meaning.get("Description", "") if isinstance(meaning, dict) else meaning)
            for code, meaning in (levels.items() if isinstance(levels, dict) else ())
        }

    def is_in_milliseconds(self, column: str) -> bool:
        return bool(re.match(r"ms|millis", str(self._of_column(column).get("Units", "")).lower()))

    def _of_column(self, column: str) -> dict[str, Any]:
        told = (own for name, own in self._columns.items() if name.lower() == column)
        return next((own for own in told if isinstance(own, dict)), {})

    @property
    def looks_ahead(self) -> bool:
        return bool(_LOOKS_AHEAD.search(str(self._eeg.get("SoftwareFilters"))))

    @property
    def started(self) -> datetime.datetime | None:
        for row in self._scans:
            if Path(row.get("filename", "")).name == self._recording.name:
                try:
                    time = datetime.datetime.fromisoformat(row.get("acq_time", ""))
                except ValueError:
                    return None
                return time if time.tzinfo else time.replace(tzinfo=datetime.UTC)
        return None

    def epoch_starts(self, duration: float) -> list[float]:
        length = self._eeg.get("EpochLength")
        if self._eeg.get("RecordingType") != "epoched" or not isinstance(length, int | float):
            return []
        return [n * length for n in range(1, round(duration / max(length, 0.01)))]

    def remarks(self, sfreq: float, *, has_breaks: bool) -> list[str]:
        """What the sidecars say that the recording contradicts, or that cannot be acted on."""
        remarks, stated = [], self._eeg.get("SamplingFrequency")
        if isinstance(stated, int | float) and not math.isclose(stated, sfreq, rel_tol=1e-3):
            remarks.append(f"eeg.json says {stated:g} Hz, but the file's own {sfreq:g} Hz is used.")
        kind = self._eeg.get("RecordingType")
        if kind in ("epoched", "discontinuous") and not has_breaks:
            remarks.append(f"eeg.json calls the recording {kind}, but nothing marks its breaks.")
        if isinstance(filters := self._eeg.get("SoftwareFilters"), dict) and filters:
            remarks.append(f"eeg.json says that it was filtered by: {', '.join(filters)}.")
        both = [
            row for row in self.events if row.get("onset") and row.get("sample", "").isdecimal()
        ]
        apart = sum(abs(self.seconds(r, "onset") - int(r["sample"]) / sfreq) > 0.1 for r in both)
        if apart:
            rows = counted(apart, "row")
            remarks.append(f"In {rows} of events.tsv, `sample` contradicts `onset`, which is used.")
        return remarks

    def annotations(self, notes: list[str]) -> list[Annotation]:
        """Each of an event's names, such as its `trial_type` and its `value`, becomes a marker."""
        found, timed = [], [row for row in self.events if row.get("onset")]
        if len(timed) < len(self.events):
            untimed = counted(len(self.events) - len(timed), "row")
            notes.append(f"events.tsv has {untimed} with no onset.")
        for row in timed:
            labels = [row.get(column, "") for column in EVENT_NAMES]
            if self.is_own_export:
                kind, value = labels[:2]
                own = {"marker": [value], "story": [f"story/{value}"], "picture": [kind]}
                labels = own.get(kind, [])
            onset, duration = (self.seconds(row, column) for column in ("onset", "duration"))
            channels = tuple(
                filter(None, map(str.strip, re.split("[,;|]", row.get("channel", ""))))
            )
            found += [
                Annotation(onset, duration, label, channels)
                for label in dict.fromkeys(labels)
                if label
            ]
        if timed and not found and not self.is_own_export:
            notes.append(
                f"events.tsv gives no marker. Its columns are {', '.join(timed[0])}, and a marker "
                f"is read from any of {', '.join(EVENT_NAMES)}."
            )
        return found

    def own_spans(self, kind: str) -> list[tuple[float, float, str]]:
        """The start, stop and value of each such row of wordloop's own export."""
        rows = [row for row in self.events if self.is_own_export and row.get("trial_type") == kind]
        times = [(self.seconds(row, "onset"), self.seconds(row, "duration")) for row in rows]
        return [
            (on, on + length, row["value"]) for (on, length), row in zip(times, rows, strict=True)
        ]

    def seconds(self, row: dict[str, str], column: str) -> float:
        try:
            value = float(row.get(column, "").replace(",", ".").replace("\u2212", "-") or 0)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise AcquisitionError(
                f"{self.paths['events.tsv']}: `{column}` is {row[column]!r}. Write seconds, or n/a."
            )
        return value / 1000 if self.is_in_milliseconds(column) else value


def channels_called(names: Sequence[str], labels: Sequence[str], notes: list[str]) -> list[str]:
    """The recording's labels for these names: `FP1` for `Fp1`, or `T3` for `T7`."""

    def plain(name: str) -> str:
        return (electrodes.standard_name(name) or name).casefold().replace(" ", "")

    found = []
    for name in names:
        own = [name] if name in labels else [each for each in labels if plain(each) == plain(name)]
        if not own:
            notes.append(f"{name} is marked as bad, but the recording has no such channel.")
        found += own
    return found


def _applying(recording: Path, ending: str) -> list[Path]:
    """A file applies if all of its entities are the recording's. The nearest and fullest leads."""
    if not (match := re.fullmatch(r"(sub-.+)_eeg", recording.stem)):
        return []
    entities, found = {*match[1].split("_"), ending.partition(".")[0]}, []
    # A link's own place comes first, since git-annex keeps the file itself far away.
    for path in dict.fromkeys((recording.parent.resolve() / recording.name, recording.resolve())):
        for folder in path.parents[:4]:
            own = (p for p in folder.glob(f"*{ending}") if set(p.stem.split("_")) <= entities)
            found += sorted(own, key=lambda path: -len(path.name))
            if (folder / "dataset_description.json").exists():
                break
    return found


def _text(path: Path) -> str:
    check_present(path)
    return decode(path.read_bytes())


def _merged(recording: Path, ending: str) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for path in reversed(_applying(recording, ending)):
        try:
            merged |= json.loads(_text(path) or "{}")
        except (json.JSONDecodeError, TypeError) as error:
            raise AcquisitionError(f"{path} is not a JSON object ({error}). Correct it.") from None
    return merged


def _read(path: Path | None) -> _Rows:
    lines = [line for line in re.split(r"[\r\n]+", _text(path)) if line.strip()] if path else []
    # Line by line, so that a quotation mark that is never closed cannot swallow later rows.
    header, *rows = [next(csv.reader([line], delimiter="\t")) for line in lines] or [[]]
    names = [name.strip().lower() for name in header]
    if path and rows and not {"onset", "name", "filename"} & set(names):
        raise AcquisitionError(
            f"{path} lacks the first column that BIDS requires. Its header is {lines[0][:80]!r}. "
            "Separate the columns by tabs."
        )
    return [
        dict.fromkeys(filter(None, names), "")
        | {name: _cell(cell) for name, cell in zip(names, row, strict=False) if name}
        for row in rows
    ]


def _cell(text: str) -> str:
    """wordloop's export puts a quote before text that a spreadsheet would take for a formula."""
    text = text.strip()
    return "" if text == "n/a" else re.sub(r"^'(?=[=+@-])", "", text)
