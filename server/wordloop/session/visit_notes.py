"""What the clinician checked and chose during a session."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from wordloop import about
from wordloop.files import read_versioned, write_whole
from wordloop.session.folder import SessionFolder
from wordloop_stimuli.languages import language_codes

CheckName = Literal["signal", "screen"]
SideEffect = Literal[
    "headache", "scalp pain", "neck pain", "tingling", "itching", "burning", "skin redness",
    "muscle twitching", "hoarseness or cough", "ringing in the ears", "flashes of light",
    "dizziness", "nausea", "sleepiness", "trouble concentrating", "change of mood",
]  # fmt: skip
Severity = Literal["none", "mild", "moderate", "severe"]
DO_NOT_KNOW = "do not know"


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

    kind: Literal["naming", "story", "sentences"]
    settings: dict[str, Any]
    display: Display
    title: str | None = None
    """Which step of a course it was."""
    time: str = Field(default_factory=about.timestamp)


class AdverseEvent(BaseModel):
    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)

    description: str = Field(min_length=1, max_length=2000)
    serious: bool = False
    related: Literal["unrelated", "unlikely", "possible", "probable", "definite"] = "possible"
    action: str = Field("", max_length=2000, description="What was done, and the outcome.")


class ArmGuesses(BaseModel):
    """Each is the name of an arm, or `do not know`. Null means that nobody asked."""

    model_config = ConfigDict(extra="forbid")

    patient: str | None = None
    clinician: str | None = None


class Debriefing(BaseModel):
    """What is asked after a session with stimulation."""

    model_config = ConfigDict(extra="forbid")

    side_effects: dict[SideEffect, Severity] = Field({}, description="Those that were asked about.")
    adverse_events: list[AdverseEvent] = Field([], max_length=20)
    guesses: dict[str, ArmGuesses] = Field({}, description="By the `subject` of each question.")


class StoredDebriefing(Debriefing, Confirmation):
    model_config = ConfigDict(extra="ignore")


class VisitNotes(BaseModel):
    version: Literal[1] = 1
    display: Display = Display()
    checks: dict[CheckName, Confirmation] = {}
    presented: list[Presented] = []
    note: str = ""
    """The clinician's own words, for the report."""
    debriefings: list[StoredDebriefing] = []
    """Oldest first. The last one counts."""

    @property
    def debriefing(self) -> StoredDebriefing | None:
        return self.debriefings[-1] if self.debriefings else None


def read_notes(folder: SessionFolder) -> VisitNotes:
    if not folder.notes_file.exists():
        return VisitNotes()
    return read_versioned(folder.notes_file, VisitNotes, "a session's notes")


def write_notes(folder: SessionFolder, notes: VisitNotes) -> None:
    write_whole(folder.notes_file, notes.model_dump_json(indent=1).encode())
