"""Ordinary text as the words that a reader says."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher

from unicode_rbnf import RbnfEngine

from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.languages import language_file
from wordloop_stimuli.speech.transcript import bare_word

_MOST_DIGITS = 18
"""Longer numbers have no name, and are read digit by digit."""
_SENTENCE_END = re.compile(r"[.!?\u2026][\"'\u2019\u201c\u201d\u00ab\u00bb)]*$")


@dataclass(frozen=True)
class WrittenWord:
    text: str
    """With its capitals and punctuation."""
    spoken: tuple[str, ...]
    """In lower case. A number is several words, and a dash is none."""


def sentences_of(text: str, language: str) -> list[list[WrittenWord]]:
    reader, sentences = _Reader(language), [list[WrittenWord]()]
    text = unicodedata.normalize("NFC", text).replace("\u00ad", "")
    for paragraph in re.split(r"\n\s*\n", text):
        for token in reader.tokens(paragraph):
            shortened = reader.short_form(token)
            sentences[-1].append(
                WrittenWord(token, _words_in(shortened or reader.spelt_out(token)))
            )
            if not shortened and _SENTENCE_END.search(token):
                sentences.append([])
        sentences.append([])
    return [sentence for sentence in sentences if any(word.spoken for word in sentence)]


def as_written(spoken: Sequence[str], sentence: str, language: str) -> list[str]:
    """Each spoken word as the sentence spells it, with the punctuation that follows.

    Where one written word is several spoken ones, the later ones are empty.
    """
    said, spellings = list[str](), list[str]()
    for word in (word for own in sentences_of(sentence, language) for word in own):
        if word.spoken:
            said += word.spoken
            spellings += [word.text, *[""] * (len(word.spoken) - 1)]
        elif any(spellings):
            last = max(place for place, text in enumerate(spellings) if text)
            spellings[last] += f" {word.text}"
    written = list(spoken)
    matcher = SequenceMatcher(None, [bare_word(word) for word in spoken], said, autojunk=False)
    for own, other, size in matcher.get_matching_blocks():
        written[own : own + size] = spellings[other : other + size]
    last = max((place for place, text in enumerate(written) if text), default=0)
    if written[last][-1:].isalnum():  # an aligner's sentences may have no punctuation
        written[last] += "."
    return written


def _words_in(text: str) -> tuple[str, ...]:
    plain = text.replace("\u2019", "'").replace("\u00ad", "").lower()
    letters = "".join(c if unicodedata.category(c)[0] in "LM" or c == "'" else " " for c in plain)
    return tuple(filter(None, (word.strip("'") for word in letters.split())))


class _Reader:
    def __init__(self, language: str) -> None:
        self._language, self._rules = language, language_file(language).reading
        mark = re.escape(self._rules.decimal_mark)
        self._number = re.compile(rf"(\d+(?:(?!{mark})[.,]\d{{3}}(?!\d))*)(?:{mark}(\d+))?('?s\b)?")

    def tokens(self, text: str) -> list[str]:
        """An abbreviation with a space in it, such as "z. B.", is one token."""

        def closed_up(found: re.Match[str]) -> str:
            joined = "".join(found[0].split())
            return joined if self.short_form(joined) else found[0]

        return re.sub(r"\b[^\W\d]\.(?:\s[^\W\d]\.)+", closed_up, text).split()

    def short_form(self, token: str) -> str | None:
        """An abbreviation or an ordinal, whose full stop ends no sentence."""
        bare, pattern = re.sub(r"^\W+|[^\w.]+$", "", token.lower()), self._rules.ordinal_pattern
        if pattern and (found := pattern.fullmatch(bare)) and len(found[1]) <= _MOST_DIGITS:
            return self._in_words(found[1], self._rules.ordinal)
        return self._rules.short_forms.get(bare.removesuffix("."))

    def spelt_out(self, token: str) -> str:
        if token.endswith(".") and (said := self.short_form(token[:-1])):
            return said
        token = re.sub(r"([$£€])([\d.,]*\d)", r"\2\1", token)
        token = self._number.sub(self._say_number, token)
        return "".join(f" {self._rules.signs[c]} " if c in self._rules.signs else c for c in token)

    def _say_number(self, found: re.Match[str]) -> str:
        whole, fraction, rules = re.sub(r"\D", "", found[1]), found[2] or "", self._rules
        is_year = len(found[1]) == 4 and (1100 <= int(whole) < 2000 or 2010 <= int(whole) < 2100)
        form = "numbering-year" if is_year and not fraction else rules.cardinal
        words = [
            self._in_words(n, form) for n in ([whole] if len(whole) <= _MOST_DIGITS else whole)
        ]
        words += [rules.point, *(self._in_words(digit, form) for digit in fraction)] * bool(
            fraction
        )
        said = " ".join(words)
        return f" {re.sub('ys$', 'ies', said + 's') if found[3] else said} "

    def _in_words(self, digits: str, form: str) -> str:
        try:
            rules = _number_rules(self._language)
            return rules.format_number(int(digits), ruleset_names=[f"spellout-{form}"]).text
        except Exception as error:  # it raises several kinds for a language or form that it lacks
            raise StimulusError(
                f"The number {digits} cannot be read. Write it in words."
            ) from error


@functools.cache
def _number_rules(language: str) -> RbnfEngine:
    return RbnfEngine.for_language(language)
