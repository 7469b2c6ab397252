"""What wordloop knows of each language. Each is one TOML file, named for its code."""

import functools
import os
import re
import tomllib
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.text import decode_text, without_accents

VARIABLE = "WORDLOOP_LANGUAGES"
"""It names a folder of a lab's own language files."""
_MAY_BE_LACKING = ("hear_sentence", "say_together", "say_alone", "you_tried")
"""A lab's file from an earlier release lacks these, and shows them in English."""
_BUNDLED = Path(__file__).with_name("assets") / "languages"


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class ReadingAloud(_Section):
    """How numbers, signs and abbreviations are said. The forms are Unicode CLDR rule sets."""

    cardinal: str = "numbering"
    ordinal: str = "ordinal"
    ordinal_pattern: re.Pattern[str] | None = None
    decimal_mark: str = ","
    point: str = ""
    signs: dict[str, str] = {}
    short_forms: dict[str, str] = {}
    articles: list[str] = []
    remarks: list[str] = []
    """Words that a transcriber puts in round brackets, and that nobody said."""


class Pronunciation(_Section):
    rules: list[tuple[re.Pattern[str], str]]
    """At each letter, the first pattern that matches gives the phonemes."""
    nearest_english: dict[str, str]
    """For each phoneme, the ARPAbet phones of the acoustic model that stand in for it."""

    @model_validator(mode="after")
    def _each_phoneme_has_a_stand_in(self) -> Self:
        used = {phoneme for _, phonemes in self.rules for phoneme in phonemes.split()}
        if missing := used - set(self.nearest_english):
            raise ValueError(f"nearest_english lacks {', '.join(sorted(missing))}")
        return self

    def phonemes(self, word: str) -> tuple[str, ...]:
        """A letter with no rule is the phoneme of that name, once even if it is doubled."""
        found, place = list[str](), 0
        while place < len(word):
            for pattern, phonemes in self.rules:
                if (match := pattern.match(word, place)) and match.end() > place:
                    found += phonemes.split()
                    place = match.end()
                    break
            else:
                letter = word[place]
                if len(plain := without_accents(letter)) == 1 and plain != letter:
                    word = word[:place] + plain + word[place + 1 :]
                    continue
                found += [letter] * (letter in self.nearest_english and found[-1:] != [letter])
                place += 1
        return tuple(found)


class StressRules(_Section):
    """Which of a word's vowels is stressed. They are counted from 0, or from the end as -1."""

    unstressed: list[str] = []
    """Words that take no stress in a sentence."""
    marks: str = ""
    """Letters that show the stress by their accent."""
    rules: list[tuple[re.Pattern[str], int]] = []
    """The first pattern that is found in the spelling gives the vowel."""
    weak: list[str] = []
    """With no such pattern, the first vowel that is none of these is stressed."""


class LanguageFile(_Section):
    name: str
    model_written: bool = False
    """Whether a language model wrote its words, which a speaker should then check."""
    screen: dict[str, str]
    pictures: dict[str, tuple[str, str]] = {}
    reading: ReadingAloud = ReadingAloud()
    pronunciation: Pronunciation | None = None
    """English has a dictionary instead."""
    stress: StressRules = StressRules()


def _paths() -> dict[str, Path]:
    folders = [_BUNDLED, *map(Path, filter(None, [os.environ.get(VARIABLE)]))]
    found = {path.stem: path for folder in folders for path in sorted(folder.glob("*.toml"))}
    return {"en": found["en"]} | found


def language_codes() -> list[str]:
    return list(_paths())


def language_file(code: str) -> LanguageFile:
    if (path := _paths().get(code)) is None:
        raise StimulusError(
            f"There is no file for the language {code!r}. There are: {', '.join(_paths())}."
        )
    return _read(path)


@functools.cache
def _read(path: Path) -> LanguageFile:
    try:
        found = LanguageFile.model_validate(tomllib.loads(decode_text(path, path.read_bytes())))
    except ValidationError as error:
        first = error.errors()[0]
        raise StimulusError(
            f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}."
        ) from None
    except ValueError as error:
        raise StimulusError(f"{path} is not valid TOML ({error}).") from None
    english = found if path == _BUNDLED / "en.toml" else _read(_BUNDLED / "en.toml")
    for key in _MAY_BE_LACKING:
        found.screen.setdefault(key, english.screen[key])
    if missing := [key for key in english.screen if key not in found.screen]:
        raise StimulusError(f"{path}: [screen] lacks {', '.join(missing)}.")
    return found
