"""Finds the stressed vowel of each spoken word."""

from collections.abc import Sequence

from wordloop_stimuli.languages import language_file
from wordloop_stimuli.speech.transcript import Span, Transcript, bare_word

_VOWELS = frozenset("aeiouyAEIOU@{&2369ɑɒɐæɛɜɝɚəɪɨɔʊʉʌøœʏ")  # noqa: RUF001
"""The first letters of vowels in the IPA, SAMPA and ARPAbet."""


def is_vowel(phone: str) -> bool:
    return phone.lstrip("\u02c8\u02cc")[:1] in _VOWELS


def stressed_vowel(word: str, vowels: Sequence[str], language: str) -> int:
    """Its place among the word's vowels. Where an aligner has marked the stress, that decides."""
    own, word = language_file(language), bare_word(word).lower()
    for place, vowel in enumerate(vowels):
        if vowel.endswith("1") or vowel.startswith("\u02c8"):
            return place
    accents = [place for place, letter in enumerate(word) if letter in own.stress.marks]
    if accents and own.pronunciation:
        before = own.pronunciation.phonemes(word[: accents[0] + 1])
        return max(0, min(sum(map(is_vowel, before)), len(vowels)) - 1)
    for pattern, place in own.stress.rules:
        if pattern.search(word):
            return max(0, len(vowels) + place) if place < 0 else min(place, len(vowels) - 1)
    return next((place for place, vowel in enumerate(vowels) if vowel not in own.stress.weak), 0)


def stress_times(transcript: Transcript, sentence: Span, language: str) -> list[float]:
    """When each stressed vowel begins, which is close to where listeners hear a beat."""
    spoken = [
        (word, phones)
        for word, phones in zip(transcript.words, transcript.phones_of(), strict=True)
        if sentence.start <= (word.start + word.end) / 2 <= sentence.end
    ]
    light = language_file(language).stress.unstressed
    stressed = [each for each in spoken if bare_word(each[0].text).lower() not in light]
    times = []
    for word, phones in stressed or spoken[-1:]:
        vowels = [phone for phone in phones if is_vowel(phone.text)]
        place = stressed_vowel(word.text, [vowel.text for vowel in vowels], language)
        times.append(vowels[place].start if vowels else word.start)
    return times
