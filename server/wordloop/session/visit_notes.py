"""What the clinician checked and chose during a session."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from wordloop import about
from wordloop.files import read_versioned, write_whole
from wordloop.session.folder import SessionFolder
from wordloop_stimuli.languages import language_codes

CheckName = Literal["signal", "screen"]


class Display(BaseModel):
    """How the patient's screen is laid out."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    position: Literal["left", "centre", "right"] = "centre"
    language: str = Field("en", json_schema_extra=lambda own: own.update(enum=[*language_codes()]))
    instructions: bool = Field(True, description="Show and speak them before each new task.")
    patch: bool = Field(False, description="A corner for a photodiode, even if the rig names none.")


class Confirmation(BaseModel):
    by: str
    time: str = Field(default_factory=about.timestamp)


class Presented(BaseModel):
    """A block or a story that was started."""

    kind: Literal["naming", "story"]
    settings: dict[str, Any]
    display: Display
    title: str | None = None
    """Which step of a course it was."""
    time: str = Field(default_factory=about.timestamp)


class VisitNotes(BaseModel):
    version: Literal[1] = 1
    display: Display = Display()
    checks: dict[CheckName, Confirmation] = {}
    presented: list[Presented] = []
    note: str = ""
    """The clinician's own words, for the report."""


def read_notes(folder: SessionFolder) -> VisitNotes:
    if not folder.notes_file.exists():
        return VisitNotes()
    return read_versioned(folder.notes_file, VisitNotes, "a session's notes")


def write_notes(folder: SessionFolder, notes: VisitNotes) -> None:
    write_whole(folder.notes_file, notes.model_dump_json(indent=1).encode())
