"""Finds given words in a stretch of sound, with pocketsphinx's English acoustic model.

Another language's phonemes are each replaced by the nearest English phones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy.signal import resample_poly

from wordloop_stimuli.audio import Sound
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.languages import language_file
from wordloop_stimuli.speech import english
from wordloop_stimuli.speech.lexicon import Phones, read_dictionary
from wordloop_stimuli.speech.sphinx import load_pocketsphinx, readable_path
from wordloop_stimuli.speech.transcript import Span
from wordloop_stimuli.text import without_accents

_RATE, _FRAME = 16_000, 0.01
_HESITATIONS = {"uh": "AH", "um": "AH M"}
_PAUSE, _HESITATION = 0.005, 1e-12
"""The grammar's probabilities. A hesitation is costly, or it would take the ends of words."""


@dataclass(frozen=True)
class HeardWord:
    span: Span
    phones: list[Span]
    score: float
    """The log likelihood of each frame against the best possible, on average. It is negative."""


@dataclass(frozen=True)
class Decoding:
    words: list[HeardWord]
    score: float
    """Over all frames, those of the pauses too."""


def mean_score(words: Sequence[HeardWord]) -> float:
    lengths = [word.span.end - word.span.start + 1e-6 for word in words]
    return float(np.average([word.score for word in words], weights=lengths)) if words else -np.inf


class WordDecoder:
    def __init__(self, sound: Sound, words: Sequence[str], language: str) -> None:
        samples = resample_poly(sound.samples, _RATE, sound.rate)
        # Digital silence is unlike any that the acoustic model has heard.
        dither = np.random.default_rng(0).integers(-2, 3, len(samples), dtype=np.int16)
        self._audio = (samples * (20_000 / np.abs(samples).max())).astype(np.int16) + dither
        self._duration = sound.duration
        self._decoder = load_pocketsphinx().Decoder(
            hmm=readable_path(english.model_file("en-us")),
            dict=None,
            samprate=_RATE,
            lm=None,
            bestpath=False,
            fsgusefiller=False,
            loglevel="FATAL",
            maxhmmpf=-1,
        )
        self.guessed: dict[str, str] = {}
        self._stand_ins: dict[str, str] = {}
        self._names = {word: f"w{number}" for number, word in enumerate(dict.fromkeys(words))}
        self._entries: dict[str, tuple[str, Phones]] = {}
        for word, variants in self._pronounce(language).items():
            for number, phones in enumerate(variants, start=1):
                name = self._names[word] + f"({number})" * (number > 1)
                self._entries[name] = word, phones
                self._decoder.add_word(
                    name, " ".join(self._stand_ins.get(p, p) for p in phones), False
                )
        for name, phones_said in _HESITATIONS.items():
            self._decoder.add_word(name, phones_said, False)

    def _pronounce(self, language: str) -> dict[str, list[Phones]]:
        if rules := language_file(language).pronunciation:
            self._stand_ins = rules.nearest_english
            if silent := [word for word in self._names if not rules.phonemes(word)]:
                self.guessed = dict.fromkeys(silent, next(iter(self._stand_ins)))
            return {word: [rules.phonemes(word) or (self.guessed[word],)] for word in self._names}
        if language != "en":
            raise StimulusError(f"The file of the language {language!r} has no [pronunciation].")
        dictionary = read_dictionary(english.model_file("cmudict-en-us.dict"))
        found = {word: dictionary.get(without_accents(word)) for word in self._names}
        if unknown := sorted(word for word in found if not found[word]):
            known = {word: " ".join(variants[0]) for word, variants in dictionary.items()}
            self.guessed = {word: english.guess_phones(word[:60], known) for word in unknown}
        return {word: own or [tuple(self.guessed[word].split())] for word, own in found.items()}

    def hear(self, words: Sequence[str], start: float, stop: float, at_least: int) -> Decoding:
        """As many of the first words as the stretch holds, with pauses and hesitations between.

        A search that must find some words is not pruned, since the true path through a hoarse
        voice would be lost.
        """
        for beam in ("beam", "wbeam", "pbeam"):
            self._decoder.config[beam] = 0.0 if at_least else 1e-100
        final = len(words) + 1
        steps: list[tuple[Any, ...]] = [
            (n, n + 1, 1.0, self._names[word]) for n, word in enumerate(words)
        ]
        steps += [(state, final, 1.0) for state in range(at_least, final)]
        steps += [(n, n, _HESITATION, name) for n in range(final) for name in _HESITATIONS]
        grammar = self._decoder.create_fsg("words", 0, final, steps)
        grammar.add_silence("<sil>", -1, _PAUSE)
        self._decoder.add_fsg("words", grammar)
        self._decoder.activate_search("words")
        self._decode(start, stop)
        if self._decoder.hyp() is None:
            return Decoding([], -np.inf)
        logs = self._decoder.get_logmath()
        heard = [
            self._spread(
                s.word, self._span(start, s.start_frame, count), logs.log(s.ascore) / count
            )
            for s in self._decoder.seg()
            if s.word in self._entries and (count := s.end_frame + 1 - s.start_frame)
        ]
        return Decoding(
            heard, sum(logs.log(s.ascore) for s in self._decoder.seg()) * _FRAME / (stop - start)
        )

    def with_phones(self, heard: list[HeardWord], start: float, stop: float) -> list[HeardWord]:
        """Call it just after `hear`, with its stretch. If it fails, phones stay evenly spread."""
        try:
            self._decoder.set_alignment()
            self._decode(start, stop)
            found = [
                self._timed(
                    word.name,
                    [self._span(start, p.start, p.duration) for p in word],
                    word.score / word.duration,
                )
                for word in self._decoder.get_alignment()
                if word.name in self._entries
            ]
        except (RuntimeError, TypeError, ZeroDivisionError):
            return heard
        return found if len(found) == len(heard) else heard

    def _timed(self, name: str, english_phones: list[Span], score: float) -> HeardWord:
        (word, phonemes), waiting, phones = self._entries[name], iter(english_phones), []
        for phoneme in phonemes:
            own = list(islice(waiting, len(self._stand_ins.get(phoneme, phoneme).split())))
            phones.append(Span(own[0].start, own[-1].end, phoneme))
        return HeardWord(Span(phones[0].start, phones[-1].end, word), phones, score)

    def _spread(self, name: str, span: Span, score: float) -> HeardWord:
        word, phonemes = self._entries[name]
        edges = np.linspace(span.start, span.end, len(phonemes) + 1).tolist()
        phones = [Span(edges[n], edges[n + 1], phoneme) for n, phoneme in enumerate(phonemes)]
        return HeardWord(span._replace(text=word), phones, score)

    def _decode(self, start: float, stop: float) -> None:
        stretch = self._audio[round(start * _RATE) : round(stop * _RATE)]
        self._decoder.start_utt()
        self._decoder.process_raw(stretch.tobytes(), full_utt=True)
        self._decoder.end_utt()

    def _span(self, origin: float, first: int, count: int) -> Span:
        start, end = (
            min(round(origin + n * _FRAME, 3), self._duration) for n in (first, first + count)
        )
        return Span(start, end, "")
