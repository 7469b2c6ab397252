"""A session on disk. The folder stands alone: it needs no database and no other file."""

import io
import secrets
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from wordloop import about
from wordloop.errors import InputError
from wordloop.files import read_bytes, read_versioned, sha256, write_whole
from wordloop.outcomes import Attempt, CueLevel, Outcome, PictureKind
from wordloop.session.events import (
    ElectrodesExcluded,
    Entry,
    MarkedBad,
    MarkerSeen,
    Masked,
    PictureShown,
    SignalBroke,
    StoryStarted,
)
from wordloop.session.journal import read_journal
from wordloop.session.model_file import read_model
from wordloop_acquisition import recorder
from wordloop_acquisition.layout import Layout, Marker, Samples
from wordloop_acquisition.profiles import SourceChoice
from wordloop_acquisition.recording import Recording
from wordloop_models.arrays import Floats
from wordloop_models.naming.guidance import Direction
from wordloop_models.naming.model import NamingModel
from wordloop_models.tracking.template import ResponseTemplate


def new_session_id() -> str:
    return f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


class SessionHeader(BaseModel):
    version: Literal[1, 2, 3] = 3
    """Versions 2 and 3 each have gate steps that the releases before them cannot replay."""
    id: str = Field(default_factory=new_session_id)
    patient: str | None
    started: str = Field(default_factory=about.timestamp)
    software: str = Field(default_factory=about.software)
    source: SourceChoice
    layout: Layout
    microphone: str | None = None
    """The AUX channel that carries the patient's voice."""
    picture_marker: str | None = None
    """Markers that match this regular expression are pictures."""
    outcome_marker: str | None = None
    """Markers that match this one score the latest of those pictures."""
    imported: str | None = None
    """For a recording made elsewhere, a fingerprint that tells if it is imported again."""

    @property
    def has_eeg(self) -> bool:
        return bool(self.layout.channels)


class Scoring(BaseModel):
    outcome: Outcome | None
    """None removes the earlier score."""
    scored_at: str
    scored_by: str
    words: list[bool] | None = None
    """For a sentence, whether each of its words was correct."""


class TrialNotes(BaseModel):
    """What is known of a trial beside its journal entries and its score."""

    item: str | None = None
    image: str | None = None
    kind: PictureKind = "concrete"
    response_time: float | None = None
    target: str | None = None
    """The word that was wanted. `item` stays the same when a word is renamed."""
    attempt: Attempt = "first"
    cue: CueLevel | None = None
    """The last level of the cueing hierarchy that the clinician gave."""
    cue_time: float | None = None
    """Seconds from the picture to the first of those cues."""
    automatic_cue: bool | None = None
    """For a masked trial, whether its protocol gives a cue and not a pulse."""
    said: str | None = None
    course: str | None = None
    step: int | None = None
    rehearsal: bool = False
    """It was shown in a bench test, so it uses up nothing of its course."""
    expected_difficulty: float | None = None
    """In a guided block, how much harder than the usual picture this one was expected to be, in
    probits."""
    chosen_as: Direction | None = None
    """Set if guidance showed this picture in place of the planned one."""
    second_outcome: Outcome | None = None
    second_rater: str | None = None


class TrialLabels(TrialNotes):
    scorings: list[Scoring] = []
    """Oldest first; the last one counts."""
    before_skip: Attempt = "first"
    """What a skipped trial's attempt becomes if the skip is taken back."""
    blind_scores: tuple[Outcome, Outcome] | None = None
    """The two raters' scores as first given, from which their agreement is computed."""
    second_rated_at: str | None = None

    @property
    def outcome(self) -> Outcome | None:
        return self.scorings[-1].outcome if self.scorings else None


class Labels(BaseModel):
    version: Literal[1] = 1
    trials: dict[int, TrialLabels] = {}
    unblinded: list[str] = []
    """The studies and courses of this session whose arms may now be shown."""
    seen_by_raters: dict[str, int] = {}
    """Each second rater who has finished, and so may have seen the scores up to this trial."""


def marker_of(entry: Entry) -> Marker | None:
    """How a journal entry appears among the recording's markers."""
    match entry:
        case PictureShown(onset=int(onset)):
            return Marker(onset, f"picture/{entry.kind}/{entry.item or entry.trial}")
        case StoryStarted(onset=onset) if onset >= 0:
            return Marker(onset, f"story/{entry.part}/{entry.title}")
        case Masked():
            return Marker(entry.at, "masked")
        case MarkerSeen(onset=int(onset)):
            return Marker(onset, entry.label)
    return None


class SessionFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.header_file = path / "session.json"
        self.eeg_header = path / "recording.vhdr"
        self.journal_file = path / "journal.jsonl"
        self.notes_file = path / "visit.json"
        self.report_file = path / "report.html"
        self.labels_file = path / "labels.json"
        self.block_file = path / "block.json"

    @cached_property
    def header(self) -> SessionHeader:
        return read_versioned(self.header_file, SessionHeader, "a session folder's header")

    def entries(self) -> Iterator[Entry]:
        return read_journal(self.journal_file)

    def count_samples(self) -> int:
        if not self.header.has_eeg:
            return 0
        data = self.eeg_header.with_suffix(".eeg")
        if not data.is_file():
            raise InputError(f"{data} is missing. Restore the whole session folder.")
        return recorder.count_samples(data, len(self.header.layout.channels))

    def read(self, start: int, stop: int) -> Samples:
        data = self.eeg_header.with_suffix(".eeg")
        return recorder.read_samples(data, len(self.header.layout.channels), start, stop)

    def recording(self) -> Recording:
        if not self.header.has_eeg:
            raise InputError(f"{self.path}: this session was held without EEG.")
        markers, breaks, masks, exclusions, bad_spans = [], [], [], [], []
        for entry in self.entries():
            if marker := marker_of(entry):
                markers.append(marker)
            if isinstance(entry, SignalBroke):
                breaks.append(entry.at)
            if isinstance(entry, Masked):
                masks.append((entry.at, entry.until))
            if isinstance(entry, MarkedBad):
                bad_spans.append((entry.at, entry.until, entry.electrodes))
            if isinstance(entry, ElectrodesExcluded):
                exclusions.append((entry.at, entry.names))
        return Recording(
            self.path,
            self.header.layout,
            self.count_samples(),
            self.read,
            tuple(markers),
            tuple(breaks),
            tuple(masks),
            exclusions=tuple(exclusions),
            bad_spans=tuple((start, stop) for start, stop, some in bad_spans if not some),
            bad_electrode_spans=tuple(span for span in bad_spans if span[2]),
        )

    def labels(self) -> Labels:
        if not self.labels_file.exists():
            return Labels()
        return read_versioned(self.labels_file, Labels, "a session's labels")

    def write_labels(self, labels: Labels) -> None:
        write_whole(self.labels_file, labels.model_dump_json(indent=1).encode())

    def response_file(self, trial: int) -> Path:
        return self.path / "responses" / f"{trial}.wav"

    def keep_model(self, path: Path) -> str:
        return self._keep("models", ".json", read_bytes(path, "a model"))

    def model(self, digest: str) -> NamingModel:
        return read_model(self._checked("models", ".json", digest))

    def keep_envelope(self, values: Floats) -> str:
        file = io.BytesIO()
        np.save(file, values, allow_pickle=False)
        return self._keep("envelopes", ".npy", file.getvalue())

    def envelope(self, digest: str) -> Floats:
        return np.asarray(np.load(self._checked("envelopes", ".npy", digest), allow_pickle=False))

    def keep_template(self, template: ResponseTemplate) -> str:
        return self._keep("templates", ".json", template.model_dump_json().encode())

    def template(self, digest: str) -> ResponseTemplate:
        path = self._checked("templates", ".json", digest)
        return read_versioned(path, ResponseTemplate, "a tracking template")

    def _keep(self, kind: str, suffix: str, content: bytes) -> str:
        digest = sha256(content)
        write_whole(self.path / kind / f"{digest}{suffix}", content)
        return digest

    def _checked(self, kind: str, suffix: str, digest: str) -> Path:
        path = self.path / kind / f"{digest}{suffix}"
        if not path.is_file() or sha256(path.read_bytes()) != digest:
            raise InputError(f"{path} is missing or was changed. Restore it from a backup.")
        return path
