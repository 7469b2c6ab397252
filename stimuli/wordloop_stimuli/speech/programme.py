"""What a listening protocol presents, step by step."""

import logging
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from wordloop_stimuli.audio import Sound
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.speech import preparation
from wordloop_stimuli.speech.acoustics import cochlear_edges
from wordloop_stimuli.speech.features import Language
from wordloop_stimuli.speech.preparation import Passage
from wordloop_stimuli.speech.transcript import Transcript, bare_word

TONES = {"tones": None, "modulated tones": 6.0}
_CONTENT_WORD_SHARE = 2e-4
"""Words rarer than this are taken to carry content."""


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Vocoder(Settings):
    edges: list[float] = Field(min_length=2, description="Hz. With `n_bands`, only the outer two.")
    n_bands: int | None = Field(None, ge=1, le=64)
    carrier: Literal["noise", "sine"] = "noise"
    cutoff: float = Field(gt=0, le=1000)

    @model_validator(mode="after")
    def _edges_rise(self) -> Self:
        if self.edges[0] <= 0 or any(np.diff(self.edges) <= 0):
            raise ValueError("the edges must rise, from above 0 Hz")
        return self

    def apply(self, sound: Sound, seed: int) -> Sound:
        edges = (
            cochlear_edges(self.edges[0], self.edges[-1], self.n_bands)
            if self.n_bands
            else np.array(self.edges)
        )
        return preparation.vocode(sound, edges, self.carrier, self.cutoff, seed)


class Presentation(Settings):
    part_seconds: float = Field(ge=2)
    longest_part: float | None = Field(
        None, ge=2, description="With this, the parts grow from `part_seconds` to it."
    )
    longest_pause: float | None = Field(None, ge=0.05)
    low_pass: float | None = Field(None, ge=500, description="Hz, for the speech.")
    n_tones: int = Field(
        0, ge=0, le=400, description="In all, for the hearing-path check. Half are modulated."
    )
    orders: list[list[str]] = Field(
        [["story"]], description="The conditions in which each part is played."
    )
    latin_square: bool = Field(False, description="Step through `orders` from part to part.")
    vocoders: dict[str, Vocoder] = {}
    question: Literal["comprehension", "last word", "clarity", "none"] = "none"
    state_ratings: bool = Field(
        False, description="Ask how alert and how tired, first and after each part."
    )

    @model_validator(mode="after")
    def _parts_grow(self) -> Self:
        if self.longest_part and self.longest_part < self.part_seconds:
            raise ValueError("the longest part must be no shorter than the seconds per part")
        return self


@dataclass(frozen=True)
class Question:
    kind: Literal["comprehension", "last word", "clarity", "alertness", "fatigue"]
    text: str
    choices: tuple[str, ...]
    right: str | None = None
    ends: tuple[str, str] | None = None
    """Words for a rating's lowest and highest choice."""
    pictures: tuple[str, ...] | None = None
    """For each choice, an emoji or a word that a picture set has."""

    @property
    def scale(self) -> tuple[int, int] | None:
        """A rating's lowest and highest choice."""
        return (int(self.choices[0]), int(self.choices[-1])) if self.ends else None


@dataclass(frozen=True, eq=False)
class SoundPart:
    condition: str
    passage: int
    """Parts with the same number have the same words. Tones have 0."""
    make_sound: Callable[[], Sound]
    transcript: Transcript | None
    seconds: float


Step = SoundPart | Question
_CLARITY = Question("clarity", "How clear?", tuple("012345"), ends=("Not clear", "Very clear"))
_STATE = (
    Question("alertness", "How awake?", tuple("12345"), ends=("Sleepy", "Wide awake")),
    Question("fatigue", "How tired?", tuple("12345"), ends=("Not tired", "Very tired")),
)


def programme(
    plan: Presentation,
    story: Passage,
    questions: Sequence[tuple[str, Question]] = (),
    order: int = 0,
    language: Language | None = None,
) -> list[Step]:
    """`order` picks the control order, or the Latin square's row. Questions come with cues.

    A story with no words in its transcript is cut at the pauses in its sound.
    """
    has_text = bool(story.transcript.words)
    if not has_text:
        stretches = preparation.sounding_stretches(story.sound)
        story = Passage(story.sound, Transcript(story.sound.duration, stretches))
        if plan.question == "last word" or (plan.question == "comprehension" and questions):
            logging.getLogger("wordloop.notes").warning(
                "This story has no text, so no question is asked about its words."
            )
            plan = plan.model_copy(update={"question": "none"})
        questions = ()
    if not 0 <= order < len(plan.orders):
        raise StimulusError(f"This protocol has the orders 1 to {len(plan.orders)}.")
    for cue, _ in questions:
        if _place_of(cue, story.transcript) < 0:
            raise StimulusError(
                f"The story never says “{cue}”, a question's cue. Copy it from the text."
            )
    story = preparation.shorten_pauses(story, plan.longest_pause) if plan.longest_pause else story
    passages = _passages(plan, story)
    steps: list[Step] = [*_STATE] if plan.state_ratings else []
    for condition, modulation in TONES.items() if plan.n_tones else ():
        count = max(1, plan.n_tones // len(TONES))
        steps.append(
            SoundPart(
                condition, 0, partial(preparation.tone_train, count, modulation), None, 2.0 * count
            )
        )
    asked = _questions(plan, passages, questions, language or Language())
    for index, (passage, question) in enumerate(zip(passages, asked, strict=True)):
        for condition in plan.orders[(order + index * plan.latin_square) % len(plan.orders)]:
            make = partial(_render, passage.sound, plan, condition, index)
            steps.append(
                SoundPart(
                    condition,
                    index + 1,
                    make,
                    passage.transcript if has_text else None,
                    passage.sound.duration,
                )
            )
            if plan.question == "clarity" and condition in plan.vocoders:
                steps.append(_CLARITY)
        steps += [*([question] if question else []), *(_STATE if plan.state_ratings else ())]
    return steps


def _passages(plan: Presentation, story: Passage) -> list[Passage]:
    if plan.longest_part is None:
        return preparation.cut_into_parts(story, plan.part_seconds)
    # Each length goes once round the Latin square, so that every condition is heard as long.
    n_each, duration = len(plan.orders) if plan.latin_square else 1, story.sound.duration
    if duration < n_each * plan.part_seconds:
        logging.getLogger("wordloop.notes").warning(
            f"This story is too short for {n_each} parts of {plan.part_seconds:g} s, so its parts "
            "are shorter."
        )
    lengths = preparation.rising_lengths(duration, plan.part_seconds, plan.longest_part, n_each)
    return preparation.cut_into_parts(story, lengths)


def _render(sound: Sound, plan: Presentation, condition: str, seed: int) -> Sound:
    sound = preparation.low_passed(sound, plan.low_pass) if plan.low_pass else sound
    vocoder = plan.vocoders.get(condition)
    # One seed for each passage, so that its vocoded repeats are the very same sound.
    heard = vocoder.apply(sound, seed) if vocoder else sound
    return preparation.at_level(heard.samples.astype(np.float64), heard.rate)


def _place_of(cue: str, transcript: Transcript) -> int:
    def padded(words: Sequence[str]) -> str:
        return f" {' '.join(map(bare_word, words))} "

    return padded([word.text for word in transcript.words]).find(padded(cue.split()))


def _questions(
    plan: Presentation,
    passages: list[Passage],
    written: Sequence[tuple[str, Question]],
    language: Language,
) -> Iterator[Question | None]:
    rng = random.Random(0)

    def content_words(passage: Passage) -> list[str]:
        words = [bare_word(word.text) for word in passage.transcript.words]
        return [
            word for word in words if language.frequencies.of(word) < _CONTENT_WORD_SHARE
        ] or words

    endings = (
        sorted({content_words(p)[-1] for p in passages}) if plan.question == "last word" else []
    )
    for passage in passages:
        question = None
        if plan.question == "comprehension":
            own = [
                (place, q)
                for cue, q in written
                if (place := _place_of(cue, passage.transcript)) >= 0
            ]
            question = max(own, key=lambda found: found[0])[1] if own else None
        elif others := [word for word in endings if _place_of(word, passage.transcript) < 0]:
            right = content_words(passage)[-1]
            question = Question(
                "last word", "Which word did you hear?", (right, rng.choice(others)), right
            )
        yield question and _shuffled(question, rng)


def _shuffled(question: Question, rng: random.Random) -> Question:
    order, pictures = (
        rng.sample(range(len(question.choices)), len(question.choices)),
        question.pictures,
    )
    return replace(
        question,
        choices=tuple(question.choices[place] for place in order),
        pictures=tuple(pictures[place] for place in order) if pictures else None,
    )
