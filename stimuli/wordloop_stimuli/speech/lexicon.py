"""Pronunciations and frequencies, and the cohort of words that each phone leaves possible."""

import heapq
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.speech.transcript import bare_word
from wordloop_stimuli.text import decode_text

Phones = tuple[str, ...]
_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")
"""Matches a number whose mark could separate either thousands or decimals."""


def bare_phone(phone: str) -> str:
    """ARPAbet's stress digits are dropped; other alphabets are left as they are."""
    return phone[:-1] if re.fullmatch(r"[A-Z]{2}[012]", phone) else phone


def _lines(path: Path) -> list[list[str]]:
    try:
        text = decode_text(path, path.read_bytes())
    except OSError as error:
        raise StimulusError(f"{path} cannot be read ({error.strerror}).") from error
    return [
        line.split() for line in text.splitlines() if line.strip() and not line.startswith(";;;")
    ]


def read_dictionary(path: Path) -> dict[str, list[Phones]]:
    """A word and its phones on each line, as CMUdict and the Montreal Forced Aligner have them."""
    entries: dict[str, list[Phones]] = defaultdict(list)
    for word, *rest in _lines(path):
        phones = tuple(bare_phone(phone) for phone in rest if not re.fullmatch(r"\d+\.\d+", phone))
        if phones:
            entries[re.sub(r"\(\d+\)$", "", word).lower()].append(phones)
    if not entries:
        raise StimulusError(
            f"{path} holds no pronunciation. Write a word and its phones on each line."
        )
    return dict(entries)


def read_frequencies(path: Path) -> dict[str, float]:
    """A word and its count on each line, under a header or not. Returns shares of the total."""
    counts: dict[str, float] = defaultdict(float)
    for number, cells in enumerate(_lines(path), start=1):
        line = " ".join(cells).replace('"', "")
        # Where no comma follows the word, a comma in its count is a decimal mark.
        separator = r"[\s,]+" if re.match(r"[^\s;,]+\s*,", line) else r"[\s;]+"
        word, count, *_ = [*re.split(separator, line), ""]
        if re.fullmatch(r"\d+([.,]\d+)?([eE][+-]?\d+)?", count) and not _GROUPED.fullmatch(count):
            counts[word.lower()] += float(count.replace(",", "."))
        elif number > 1:
            raise StimulusError(
                f"{path}, line {number}: {count!r} is not a count. Write a word, then its count."
            )
    if not (total := sum(counts.values())):
        raise StimulusError(f"{path} holds no count. Write a word, then its count, on each line.")
    return {word: count / total for word, count in counts.items() if count}


def frequencies_of(language: str) -> dict[str, float]:
    import wordfreq

    if language not in wordfreq.available_languages():
        known = ", ".join(sorted(wordfreq.available_languages()))
        raise StimulusError(
            f"There are no word frequencies for {language!r}. Give a list, or one of: {known}."
        )
    return dict(wordfreq.get_frequency_dict(language))


class Frequencies:
    def __init__(self, shares: Mapping[str, float]) -> None:
        self._shares, self._rarest = shares, min(shares.values())

    def of(self, word: str) -> float:
        """An unlisted word counts as the rarest."""
        bare = bare_word(word)
        return self._shares.get(bare) or self._shares.get(bare.casefold(), self._rarest)  # ß is ss

    def commonest(self, count: int) -> list[str]:
        return heapq.nlargest(count, self._shares, key=self._shares.__getitem__)


class Cohorts:
    """Phoneme surprisal and entropy in bits. A word's frequency is split among its
    pronunciations."""

    def __init__(
        self, pronunciations: Mapping[str, Iterable[Phones]], frequencies: Frequencies
    ) -> None:
        self._mass: dict[Phones, float] = defaultdict(float)
        self._weighted_logs: dict[Phones, float] = defaultdict(float)
        for word, variants in pronunciations.items():
            distinct = list(dict.fromkeys(variants))
            each = frequencies.of(word) / max(1, len(distinct))
            within: dict[Phones, float] = defaultdict(float)
            for phones in distinct:
                for length in range(len(phones) + 1):
                    within[phones[:length]] += each
            for prefix, share in within.items():
                self._mass[prefix] += share
                self._weighted_logs[prefix] += share * math.log2(share)

    def surprisal(self, phones: Sequence[str]) -> float:
        """The surprisal of the last phone, given the earlier phones of the word."""
        return math.log2(self._mass[tuple(phones[:-1])] / self._mass[tuple(phones)])

    def entropy(self, phones: Sequence[str]) -> float:
        """The entropy over the words that begin with these phones."""
        mass = self._mass[tuple(phones)]
        return max(0.0, math.log2(mass) - self._weighted_logs[tuple(phones)] / mass)
