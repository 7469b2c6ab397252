"""Scripted sentences: each has a recorded model, and beats on its stressed syllables."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel

from wordloop_stimuli.audio import Sound
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.speech.preparation import at_level
from wordloop_stimuli.speech.stress import stress_times
from wordloop_stimuli.speech.transcript import Transcript

Beats = Literal["stress", "even", "none"]
BUNDLED_SCRIPT = Path(__file__).with_name("assets") / "script"
MOST_SENTENCES, MOST_WORDS, LONGEST_SENTENCE = 200, 30, 20.0
_MARGIN = 0.2
_CLICK_SECONDS, _CLICK_HERTZ, _CLICK_DECAY = 0.03, 1200, 0.006
_CLICK_OVER_SPEECH = 5.0
"""The click's peak, as a multiple of the speech's root mean square."""


class Sentence(BaseModel):
    id: str
    text: str
    seconds: float
    onsets: list[tuple[float, str]]
    """When each spoken word begins, for placing the beats."""
    beats: list[float]
    """The times of the stressed syllables."""

    def beats_for(self, kind: Beats) -> list[float]:
        """Even beats are as many, and have the same first and last."""
        if kind == "even" and self.beats:
            return [*np.linspace(self.beats[0], self.beats[-1], len(self.beats)).tolist()]
        return self.beats if kind == "stress" else []


class Script(BaseModel):
    version: Literal[1] = 1
    language: str
    sentences: list[Sentence]


def scored_words(text: str) -> list[str]:
    return [word for word in text.split() if any(map(str.isalnum, word))]


def cut_sentences(
    sound: Sound, transcript: Transcript, language: str
) -> Iterator[tuple[Sentence, Sound]]:
    spans = transcript.sentences
    if not 0 < len(spans) <= MOST_SENTENCES:
        raise StimulusError(
            f"A script takes 1 to {MOST_SENTENCES} sentences, and this has {len(spans)}. Attach "
            "its text with a full stop after each, or a TextGrid with a tier of sentences."
        )
    ends, starts = [0.0, *(s.end for s in spans)], [*(s.start for s in spans), sound.duration]
    for place, span in enumerate(spans):
        if (
            not 0 < len(scored_words(span.text)) <= MOST_WORDS
            or span.end - span.start > LONGEST_SENTENCE
        ):
            raise StimulusError(
                f"A sentence takes 1 to {MOST_WORDS} words and {LONGEST_SENTENCE:g} s at most. "
                f"Divide this one: “{span.text[:80]}”."
            )
        first = max(span.start - _MARGIN, (ends[place] + span.start) / 2 if place else 0.0)
        last = min(span.end + _MARGIN, (span.end + starts[place + 1]) / 2)
        words = [w for w in transcript.words if span.start <= (w.start + w.end) / 2 <= span.end]
        sentence = Sentence(
            id=f"s{place + 1}",
            text=" ".join(span.text.split()),
            seconds=round(last - first, 3),
            onsets=[(round(word.start - first, 3), word.text) for word in words],
            beats=[round(time - first, 3) for time in stress_times(transcript, span, language)],
        )
        samples = sound.samples[round(first * sound.rate) : round(last * sound.rate)]
        yield sentence, Sound(samples, sound.rate)


def with_beats(model: Sound, times: Sequence[float]) -> Sound:
    """The speech has a story's level in every condition."""
    rate, speech = model.rate, at_level(model.samples.astype(np.float64), model.rate).samples
    seconds = np.arange(round(_CLICK_SECONDS * rate)) / rate
    click = np.sin(2 * np.pi * _CLICK_HERTZ * seconds) * np.exp(-seconds / _CLICK_DECAY)
    mixed = np.concatenate([speech, np.zeros(len(click))])
    for time in times:
        start = min(round(time * rate), len(speech))
        mixed[start : start + len(click)] += _CLICK_OVER_SPEECH * speech.std() * click
    return Sound(mixed.astype(np.float32), rate)
