"""Whom and what an arming is for. The gate checks every trial against it, and journals it."""

import math
from collections.abc import Sequence

from pydantic import BaseModel, ConfigDict

from wordloop_stimuli.text import without_accents


def word_key(word: str) -> str:
    """The same for spellings that differ only in case, accents, spaces or punctuation."""
    return "".join(c for c in without_accents(word).casefold() if c.isalnum()) or word


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


class Occasion(_Frozen):
    """A patient's session and, in a course of treatment, one step of it."""

    patient: str | None
    session: str
    word_list: str | None = None
    """The course's id and the list's name, as "id/name"."""
    step: int | None = None

    @property
    def course(self) -> str | None:
        return self.word_list.partition("/")[0] if self.word_list else None

    @property
    def list_name(self) -> str | None:
        return self.word_list.partition("/")[2] if self.word_list else None


class Showing(_Frozen):
    """One picture, as the gate is told of it."""

    occasion: Occasion
    word: str | None
    """Its `word_key`. None if the marker that announced it named no item."""
    image: str | None = None
    """None for a picture that a lab's own task has shown."""


class Delivery(_Frozen):
    """A permit that counts towards the caps."""

    permit: str
    ends: float
    """The latest time at which it can have ended."""
    duration: float
    occasion: Occasion | None = None
    this_visit: bool = True
    """An older one counts only towards the cap for 24 hours."""
    echoes_from: float | None = None
    """The earliest time at which it can have begun. None if no setting was sent."""


class SharedCap(_Frozen):
    """The session's caps, where several stimulated lists of one visit must share them."""

    steps: tuple[int, ...]
    """The visit's stimulated steps, one for each list."""
    most_permits: int
    most_seconds: float
    seconds_per_round: float
    """The time taken by one permit for every list."""

    def each(self, spent: Sequence[Delivery] = ()) -> int:
        """How many permits each list may have, once these have been spent on other things."""
        seconds = self.most_seconds - sum(delivery.duration for delivery in spent)
        by_count = (self.most_permits - len(spent)) // len(self.steps)
        return max(0, min(by_count, math.floor(seconds / self.seconds_per_round + 1e-9)))


class Scope(_Frozen):
    occasion: Occasion
    spared_words: tuple[str, ...] = ()
    """The `word_key` of each word of the patient's course that is not being treated now."""
    spared_images: tuple[str, ...] = ()
    """Their pictures, which may have other words in another set or language."""
    known_words: tuple[str, ...] = ()
    """The words of the library's other pictures, which a lab's own task may name in a marker."""
    shared_cap: SharedCap | None = None
    enforced: bool = True
    """False only in a journal of version 1 or 2, whose gate was not told of the pictures."""

    def covers(self, occasion: Occasion | None) -> bool:
        return not self.enforced or occasion == self.occasion

    def spares(self, picture: Showing | None) -> bool:
        """A picture that is not known may be any of the spared ones."""
        if picture is None or picture.word is None:
            return bool(self.spared_words)
        if picture.image is None and picture.word not in self.known_words:
            return bool(self.spared_words)
        return picture.word in self.spared_words or picture.image in self.spared_images

    def share_left(self, past: Sequence[Delivery]) -> float:
        """How many more permits this step's list may have."""
        if self.shared_cap is None:
            return math.inf
        past = [delivery for delivery in past if delivery.this_visit]
        steps = [self._step_of(delivery) for delivery in past]
        elsewhere = [d for d, s in zip(past, steps, strict=True) if s not in self.shared_cap.steps]
        return self.shared_cap.each(elsewhere) - steps.count(self.occasion.step)

    def _step_of(self, delivery: Delivery) -> int | None:
        given = delivery.occasion
        return given.step if given and given.course == self.occasion.course else None
