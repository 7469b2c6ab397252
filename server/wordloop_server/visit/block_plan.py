"""What a block of pictures has yet to show, and how far it has come."""

import random
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel

from wordloop.naming.calibration import LATEST_UNASKED
from wordloop.outcomes import CueLevel
from wordloop.session.counting import exclusion
from wordloop.session.trial_record import TrialRecord
from wordloop.words import with_frequency, word_of
from wordloop_models.naming import guidance
from wordloop_models.naming.guidance import Direction
from wordloop_models.naming.verdict import FEWEST_OF_EACH
from wordloop_models.naming.words import Word
from wordloop_server.courses.plan import CourseStep
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.steps import pictures_left
from wordloop_server.storage.naming_protocols import BlockSettings
from wordloop_server.storage.picture_sets import ListedPicture

BlockPhase = Literal["instructions", "paused", "waiting", "fixation", "picture", "awaiting score"]


class CourseBlock(BaseModel):
    """The step of a course that a block carries out."""

    course: str
    step: int
    title: str
    word_list: str
    treating: bool
    stimulated: bool
    rehearsal: bool = False
    """It is a bench test, which uses up nothing of the course."""


class BlockPlan(BaseModel):
    """Stored after each picture, so that a restart goes on where the block was."""

    version: Literal[1] = 1
    settings: BlockSettings
    remaining: list[ListedPicture]
    spare: list[ListedPicture] = []
    """What guidance may show in place of a planned picture."""
    difficulties: dict[str, float] | None = None
    """By which guidance ranks the pictures. They are fixed as the block begins."""
    n_done: int = 0
    language: str = "en"
    shown: list[str] = []
    """Showing one of these again is a repeat."""
    course: CourseBlock | None = None
    offered: bool = False
    """The gate has been told of the block, under the timing `block`."""

    @classmethod
    def for_step(cls, record: CourseRecord, step: CourseStep, *, rehearsal: bool) -> "BlockPlan":
        """What the step has yet to show. Only a stimulated step can be a rehearsal."""
        course = record.course
        word_list = record.treated_list(step)
        pictures = pictures_left(record, step)
        stimulated = bool(word_list and word_list.protocol)
        return cls(
            settings=BlockSettings(
                picture_set=course.plan.picture_set,
                n_concrete=len(pictures),
                n_abstract=0,
                n_practice=0,
                picture_seconds=course.plan.picture_seconds,
                tone=False,
            ),
            remaining=pictures,
            language=course.language,
            shown=list(record.answered(step)),
            course=CourseBlock(
                course=course.id,
                step=step.number,
                title=step.title,
                word_list=course.key_of(word_list),
                treating=word_list is not None,
                stimulated=stimulated,
                rehearsal=stimulated and rehearsal,
            ),
        )

    def catch_up_with(self, record: CourseRecord) -> None:
        """Since it was stored, its step may have been carried on in another session."""
        if self.course and not self.course.rehearsal:
            step = record.steps[self.course.step]
            self.remaining = pictures_left(record, step)
            self.shown = list(record.answered(step))

    def words(self) -> dict[str, Word | None]:
        """They are looked up here and journalled, so that the daemon needs no word list."""
        return {
            picture.id: with_frequency(word_of(picture.target, picture.difficulty), self.language)
            for picture in [*self.remaining, *self.spare]
        }

    def rank(self, words: dict[str, Word | None]) -> None:
        if self.settings.guided and self.difficulties is None:
            named = [p.id for p in [*self.remaining, *self.spare] if p.kind == "concrete"]
            self.difficulties = guidance.difficulties({item: words[item] for item in named})

    def steer_towards(self, wanted: Direction | None) -> Direction | None:
        """Put such a picture next, and return `wanted` if that could be done."""
        planned = self.remaining[0]
        if not (wanted and self.difficulties and self._is_new(planned)):
            return None
        pool = {p.id: p for p in [*self.remaining, *self.spare] if self._is_new(p)}
        chosen = pool[guidance.choose(list(pool), self.difficulties, wanted, random.Random())]
        home = self.spare if chosen in self.spare else self.remaining
        home[home.index(chosen)] = planned
        self.remaining[0] = chosen
        return wanted

    def _is_new(self, picture: ListedPicture) -> bool:
        return picture.kind == "concrete" and picture.id not in self.shown


class UsableTrials(BaseModel):
    """The session's trials that a calibration can use, unless their EEG has an artefact."""

    n_correct: int
    n_incorrect: int
    n_needed: int = FEWEST_OF_EACH
    """Of each outcome, for a first test."""
    wanted: Direction | None
    """The pictures that are needed, if one outcome is too rare."""

    @classmethod
    def of(cls, trials: Sequence[TrialRecord]) -> "UsableTrials":
        usable = [t for t in trials if not exclusion(t, "training", LATEST_UNASKED)]
        n_correct = sum(trial.correct for trial in usable)
        n_incorrect = len(usable) - n_correct
        wanted = guidance.direction(n_correct, n_incorrect)
        return cls(n_correct=n_correct, n_incorrect=n_incorrect, wanted=wanted)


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
    tally: UsableTrials | None = None
    """Outside a course, while EEG is recorded."""
    guided: bool = False
    waits_until: float | None = None
    """While a delivery precedes the block, the LSL time of its first picture."""
