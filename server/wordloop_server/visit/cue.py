"""A cue on the patient's screen, for clinics without a stimulator."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any

from wordloop.outcomes import CueLevel
from wordloop_server.storage.picture_sets import ListedPicture
from wordloop_server.visit.screen import Screen
from wordloop_server.visit.screen_commands import EndCue, ShowCue, ShowHint
from wordloop_stimuli.neuromodulation.driver import Driver
from wordloop_stimuli.neuromodulation.protocol import CUE_SETTINGS
from wordloop_stimuli.text import letters_of, without_accents

_VOWELS = set("aeiouyæøœı")  # noqa: RUF001


def first_letters(word: str) -> str:
    """Up to and including the first vowel, but two letters at least and never the whole word."""
    letters = letters_of(word)
    vowels = (
        n
        for n, letter in enumerate(letters, start=1)
        if without_accents(letter).lower() in _VOWELS and (n, letter.lower()) != (1, "y")
    )
    return "".join(letters[: min(max(2, next(vowels, 0)), len(letters) - 1)]) + "…"


def hint_for(picture: ListedPicture, level: CueLevel) -> ShowHint:
    """What the screen shows and plays at one level of the cueing hierarchy."""
    word = picture.target or ""
    texts = {"meaning": picture.meaning or "", "first sound": first_letters(word)}
    return ShowHint(text=texts.get(level, word), word=word, recorded=level == "spoken model")


class Cue(Driver):
    """`recording` plays the word's file from the data folder's `cues`, or falls back to letters."""

    settings = CUE_SETTINGS
    can_halt = True

    def __init__(self, screen: Screen, word_of: Callable[[int], str | None]) -> None:
        self._screen, self._word_of = screen, word_of
        self._loop = asyncio.get_running_loop()

    def ready(self) -> bool:
        return self._screen.ready

    def deliver(self, permit: Mapping[str, Any]) -> None:
        word, setting = self._word_of(permit["trial"]), permit["setting"]
        if word is None:
            raise ValueError("its picture is no longer showing")
        cue = ShowCue(
            word=word,
            text=first_letters(word) if setting else "…",
            recorded=setting == "recording",
            duration=permit["duration"],
            expires=permit["expires"],
        )
        asyncio.run_coroutine_threadsafe(self._screen.do(cue), self._loop).result(timeout=1)

    def halt(self) -> None:
        if not self._loop.is_closed():
            asyncio.run_coroutine_threadsafe(self._screen.tell(EndCue()), self._loop)
