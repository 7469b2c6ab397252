"""What a session's patient heard and answered."""

import contextlib
import io
import re
import tempfile
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import mean
from typing import Any, Literal, Self

import soundfile
from pydantic import BaseModel, model_validator

from wordloop.errors import InputError, NotFound
from wordloop.files import read_versioned, sha256, write_whole
from wordloop.session.folder import SessionFolder
from wordloop_stimuli.audio import Sound
from wordloop_stimuli.speech.transcript import Transcript, write_textgrid

_CHANGING = threading.Lock()
_UNSTATED_SCALE = (0, 5)
"""That of every rating that was stored without one."""


class PlayedPart(BaseModel):
    title: str
    preset: str | None
    condition: str
    seconds: float
    sound: str
    """The file's name, which is its SHA-256 and suffix. The file has no gain for either ear."""
    textgrid: str | None
    ear_gains: tuple[float, float] | None = None
    excluded: bool = False
    language: str | None = None
    stopped_early: bool = False
    place: int | None = None
    """Its number in the protocol, which a part that is played again has twice."""


class Answer(BaseModel):
    after_part: int | None
    kind: str
    question: str
    right: str | None
    answer: str | None
    """None if it was skipped."""
    by: str
    scale: tuple[int, int] | None = None
    """A rating's lowest and highest choice."""

    @model_validator(mode="after")
    def _has_its_scale(self) -> Self:
        if self.right is None and self.scale is None:
            self.scale = _UNSTATED_SCALE
        return self


class Listening(BaseModel):
    version: Literal[1] = 1
    parts: dict[int, PlayedPart] = {}
    answers: list[Answer] = []

    def part(self, number: int) -> PlayedPart:
        if number not in self.parts:
            raise NotFound(f"This session has no part {number}.")
        return self.parts[number]

    def scored(self) -> Iterator[tuple[Answer, str, float]]:
        """Yield each answer that counts, its condition, and its value: a rating, or 1 for
        correct."""
        for given in self.answers:
            part = self.parts.get(given.after_part or 0)
            if given.answer is not None and not (part and part.excluded):
                value = float(given.answer if given.right is None else given.answer == given.right)
                yield given, part.condition if part else "before", value

    def behaviour(self) -> list[dict[str, Any]]:
        """The share correct, or the mean rating, for each kind of question, condition and scale."""
        values = defaultdict(list)
        for given, condition, value in self.scored():
            values[given.kind, condition, given.scale].append(value)
        return [
            {"kind": kind, "condition": c, "mean": mean(own), "n": len(own), "scale": scale}
            for (kind, c, scale), own in values.items()
        ]


class ListeningLog:
    def __init__(self, folder: SessionFolder) -> None:
        self._file, self._sounds = folder.path / "listening.json", folder.path / "sounds"
        self.analyses = folder.path / "analyses"

    def read(self) -> Listening:
        if not self._file.exists():
            return Listening()
        return read_versioned(self._file, Listening, "a session's listening log")

    @contextlib.contextmanager
    def changing(self) -> Iterator[Listening]:
        with _CHANGING:
            listening = self.read()
            yield listening
            write_whole(self._file, listening.model_dump_json(indent=1).encode())

    def file(self, name: str) -> Path:
        if not re.fullmatch(r"[0-9a-f]{64}\.\w+", name) or not (self._sounds / name).is_file():
            raise InputError(f"{self._sounds / name} is missing. Restore the whole session folder.")
        return self._sounds / name

    def keep_sound(self, sound: Sound) -> str:
        file = io.BytesIO()
        soundfile.write(file, sound.samples.clip(-1, 1), sound.rate, "PCM_16", format="FLAC")
        return self._keep(file.getvalue(), ".flac")

    def keep_transcript(self, transcript: Transcript) -> str:
        with tempfile.TemporaryDirectory() as scratch:
            write_textgrid(transcript, Path(scratch) / "draft")
            return self._keep((Path(scratch) / "draft").read_bytes(), ".TextGrid")

    def _keep(self, content: bytes, suffix: str) -> str:
        name = sha256(content) + suffix
        write_whole(self._sounds / name, content)
        return name


def describe_answers(row: Mapping[str, Any]) -> str:
    """One row of `Listening.behaviour`, in words."""
    if row["kind"] in ("comprehension", "last word"):
        return f"{round(row['mean'] * row['n'])} of {row['n']} correct"
    lowest, highest = row.get("scale") or _UNSTATED_SCALE
    return f"mean rating {row['mean']:.1f} on a scale of {lowest} to {highest} (n = {row['n']})"
