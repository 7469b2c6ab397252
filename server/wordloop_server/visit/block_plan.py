"""What a block of pictures has yet to show, and how far it has come."""

from typing import Literal

from pydantic import BaseModel

from wordloop.outcomes import CueLevel
from wordloop.words import with_frequency, word_of
from wordloop_models.naming.words import Word
from wordloop_server.storage.naming_protocols import BlockSettings
from wordloop_server.storage.picture_sets import ListedPicture

BlockPhase = Literal["instructions", "paused", "fixation", "picture", "awaiting score"]


class CourseBlock(BaseModel):
    """The step of a course that a block carries out."""

    course: str
    step: int
    title: str
    word_list: str
    treating: bool
    stimulated: bool


class BlockPlan(BaseModel):
    """Stored after each picture, so that a restart goes on where the block was."""

    version: Literal[1] = 1
    settings: BlockSettings
    remaining: list[ListedPicture]
    n_done: int = 0
    language: str = "en"
    shown: list[str] = []
    """Showing one of these again is a repeat."""
    course: CourseBlock | None = None

    def words(self) -> dict[str, Word | None]:
        """They are looked up here and journalled, so that the daemon needs no word list."""
        return {
            picture.id: with_frequency(word_of(picture.target, picture.difficulty), self.language)
            for picture in self.remaining
        }


class NamingProgress(BaseModel):
    kind: Literal["naming"] = "naming"
    phase: BlockPhase = "fixation"
    pausing: bool = False
    n_done: int
    n_total: int
    trial: int | None = None
    picture: ListedPicture | None = None
    cue: CueLevel | None = None
    course: CourseBlock | None = None
