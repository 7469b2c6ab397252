"""Aligns English text to its sound, offline, with pocketsphinx."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.signal import resample_poly

from wordloop_stimuli.audio import Sound
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.speech import english
from wordloop_stimuli.speech.lexicon import read_dictionary
from wordloop_stimuli.speech.sphinx import load_pocketsphinx, readable_path
from wordloop_stimuli.speech.transcript import Span, Transcript

_RATE, _FRAME = 16_000, 0.01
_WINDOW, _UNSURE = 25.0, 4.0
"""Seconds decoded at once, and how many at the window's end are left for the next."""
_FASTEST_WORDS_A_SECOND = 6
_WORST_SCORE_A_FRAME = -45.0
"""Matching text scores about -15, and other text about -60."""


@dataclass(frozen=True)
class Alignment:
    transcript: Transcript
    guessed: dict[str, str]
    """The pronunciation given to each word outside the dictionary."""
    doubtful: list[Span]
    """Stretches where the text fits the sound poorly."""

    def remarks(self) -> list[str]:
        lines = [f"{len(self.transcript.words)} words are aligned."]
        if self.guessed:
            lines.append(f"Not in the dictionary, so said by guess: {', '.join(self.guessed)}.")
        return lines + [
            f"Check {s.start:.0f} to {s.end:.0f} s, where the text fits poorly."
            for s in self.doubtful
        ]


def align(
    sound: Sound, text: str, progress: Callable[[float], None] = lambda done: None
) -> Alignment:
    """Works through the sound a window at a time, so its length costs no memory."""
    sentences = english.sentences_of(text)
    waiting = [word for sentence in sentences for word in sentence]
    if not waiting:
        raise StimulusError("The transcript holds no English word.")
    aligner = _Aligner(sound, waiting)
    words, phones, doubtful, position = list[Span](), list[Span](), list[Span](), 0.0
    while waiting:
        stop = min(position + _WINDOW, sound.duration)
        heard = aligner.hear_beginning(waiting, position, stop)
        if stop < sound.duration and (
            heard is None or len(heard) < len(waiting) or heard[-1].end > stop - _UNSURE
        ):
            heard, stop = _up_to_a_pause(heard or [], position, stop)
        elif heard is None or len(heard) < len(waiting):
            raise StimulusError(
                f"The sound ends with {len(waiting) - len(heard or [])} words of the transcript "
                f"unheard, from “{' '.join(waiting[len(heard or []) :][:6])}”. The text "
                f"must match the sound."
            )
        if heard:
            own_words, own_phones, fits = aligner.refine(heard, position, stop)
            words += own_words
            phones += own_phones
            doubtful += [] if fits else [Span(position, stop, " ".join(waiting[: len(heard)]))]
        waiting, position = waiting[len(heard) :], stop
        progress(position / sound.duration)
    if sum(span.end - span.start for span in doubtful) > 0.5 * words[-1].end:
        raise StimulusError(
            f"The transcript does not match the sound, from {doubtful[0].start:.0f} s on. "
            f"Check both."
        )
    ends = list(accumulate(map(len, sentences)))
    spans = [
        Span(words[end - len(s)].start, words[end - 1].end, " ".join(s))
        for s, end in zip(sentences, ends, strict=True)
    ]
    return Alignment(
        Transcript(sound.duration, tuple(words), tuple(phones), tuple(spans)),
        aligner.guessed,
        doubtful,
    )


def _up_to_a_pause(heard: list[Span], start: float, stop: float) -> tuple[list[Span], float]:
    """Cut the window at the longest pause in the reliably decoded part of its second half."""
    nexts = [word.start for word in heard[1:]] + [stop]
    cuts = [
        (
            word.end > (start + stop) / 2,
            following - word.end,
            index + 1,
            (word.end + min(following, stop - _UNSURE)) / 2,
        )
        for index, (word, following) in enumerate(zip(heard, nexts, strict=False))
        if word.end <= stop - _UNSURE
    ]
    if not cuts:
        return [], stop - 2 * _UNSURE
    _, _, count, cut = max(cuts)
    return heard[:count], round(cut, 2)


class _Aligner:
    def __init__(self, sound: Sound, words: Sequence[str]) -> None:
        samples = resample_poly(sound.samples, _RATE, sound.rate)
        # Digital silence is unlike any that the acoustic model has heard.
        dither = np.random.default_rng(0).integers(-2, 3, len(samples), dtype=np.int16)
        self._audio = (samples * (20_000 / np.abs(samples).max())).astype(np.int16) + dither
        self._duration = sound.duration
        self._decoder = load_pocketsphinx().Decoder(
            hmm=readable_path(english.model_file("en-us")),
            dict=readable_path(english.model_file("cmudict-en-us.dict")),
            samprate=_RATE,
            lm=None,
            bestpath=False,
            loglevel="FATAL",
            beam=1e-80,
            wbeam=1e-60,
            pbeam=1e-80,
        )
        self.guessed: dict[str, str] = {}
        if unknown := {word for word in words if self._decoder.lookup_word(word) is None}:
            dictionary = read_dictionary(english.model_file("cmudict-en-us.dict"))
            known = {word: " ".join(variants[0]) for word, variants in dictionary.items()}
            for word in sorted(unknown):
                self.guessed[word] = english.guess_phones(word[:60], known)
                self._decoder.add_word(word, self.guessed[word], False)

    def hear_beginning(self, words: Sequence[str], start: float, stop: float) -> list[Span] | None:
        """Align as many of the words as this stretch holds, with a grammar that may end at any
        word."""
        offered = words[: round(_FASTEST_WORDS_A_SECOND * _WINDOW)]
        final = len(offered) + 1
        steps: list[tuple[Any, ...]] = [
            (state, state + 1, 1.0, word) for state, word in enumerate(offered)
        ]
        steps += [(state, final, 1.0) for state in range(final)]
        self._decoder.add_fsg("beginning", self._decoder.create_fsg("beginning", 0, final, steps))
        self._decoder.activate_search("beginning")
        self._decode(start, stop)
        if self._decoder.hyp() is None:
            return None
        spans = (
            self._span(s.word, start, s.start_frame, s.end_frame + 1 - s.start_frame)
            for s in self._decoder.seg()
        )
        return [span for span in spans if span.text[0].isalpha()] or None

    def refine(
        self, heard: list[Span], start: float, stop: float
    ) -> tuple[list[Span], list[Span], bool]:
        """Return the words, the phones and whether they fit. If alignment fails, phones are spread
        evenly."""
        try:
            self._decoder.set_align_text(" ".join(word.text for word in heard))
            self._decode(start, stop)
            self._decoder.set_alignment()
            self._decode(start, stop)
            words, phones, score, frames = [], [], 0, 0
            for word in self._decoder.get_alignment():
                score, frames = score + word.score, frames + word.duration
                if word.name[0].isalpha():
                    words.append(self._span(word.name, start, word.start, word.duration))
                    phones += [self._span(p.name, start, p.start, p.duration) for p in word]
            if len(words) == len(heard):
                return words, phones, score / frames > _WORST_SCORE_A_FRAME
        except (RuntimeError, TypeError):
            pass
        return heard, [phone for word in heard for phone in self._spread(word)], False

    def _spread(self, word: Span) -> list[Span]:
        names = self._decoder.lookup_word(word.text).split()
        edges = np.linspace(word.start, word.end, len(names) + 1).tolist()
        return [Span(edges[index], edges[index + 1], name) for index, name in enumerate(names)]

    def _decode(self, start: float, stop: float) -> None:
        self._decoder.start_utt()
        self._decoder.process_raw(
            self._audio[round(start * _RATE) : round(stop * _RATE)].tobytes(), full_utt=True
        )
        self._decoder.end_utt()

    def _span(self, name: str, origin: float, first: int, count: int) -> Span:
        start, end = (
            min(round(origin + frame * _FRAME, 3), self._duration)
            for frame in (first, first + count)
        )
        return Span(start, end, re.sub(r"\(\d+\)$", "", name))
