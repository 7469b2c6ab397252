"""What is known of a picture's word before the patient sees it."""

import re
import unicodedata
from dataclasses import replace

from wordloop.errors import InputError
from wordloop_models.naming.words import Word
from wordloop_stimuli.languages import language_codes

_DECORATION = re.compile(r"^.*[/\\]|\.(png|jpe?g|webp|svg|gif|bmp|tiff?|avif)$| \(\d+\)$")
"""The folder and suffix of a picture's file, and the number that tells two of one word apart."""


def word_of(item: str | None, difficulty: float | None = None) -> Word | None:
    if not item:
        return None if difficulty is None else Word("", 0.0, difficulty)
    text = _DECORATION.sub("", unicodedata.normalize("NFC", item).casefold().strip())
    return Word(text.replace("_", " "), None, difficulty)


def with_frequency(word: Word | None, language: str) -> Word | None:
    """Look it up, unless that has been done. Loading a language takes about a second."""
    if word is None or word.frequency is not None:
        return word
    import wordfreq

    if language not in wordfreq.available_languages():
        if language in language_codes():  # a lab's own language
            return replace(word, frequency=0.0)
        known = ", ".join(sorted(wordfreq.available_languages()))
        raise InputError(f"There are no word frequencies for {language!r}. There are: {known}.")
    if any(map(str.isdigit, word.text)):  # a code such as "item 12"
        return replace(word, frequency=0.0)
    try:
        return replace(word, frequency=wordfreq.zipf_frequency(word.text, language))
    except ImportError as error:
        raise InputError(
            f"Word frequencies for {language!r} need the package {error.name}."
        ) from None
