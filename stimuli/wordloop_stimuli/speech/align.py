"""Aligns a text to its sound, offline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate

from wordloop_stimuli.audio import Sound
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.speech.decoder import Decoding, HeardWord, WordDecoder, mean_score
from wordloop_stimuli.speech.preparation import sounding_stretches
from wordloop_stimuli.speech.remarks import without_remarks
from wordloop_stimuli.speech.spoken_words import sentences_of
from wordloop_stimuli.speech.transcript import Span, Transcript

_WINDOW, _UNSURE, _LAST_WINDOW = 25.0, 4.0, 40.0
"""Seconds decoded at once, how many at its end are left for the next, and the most in the last."""
_FASTEST_WORDS_A_SECOND = 6
_CLEAR_MATCH, _USUAL_MISMATCH = -36.0, -75.0
"""Clear English scores about -26 against its own text, and the second figure against another."""
_MATCH, _MATCH_OF_WORDS, _DOUBT = 0.9, 0.8, 0.88
"""Shares of the score that the same words get in reverse order. A mismatch has about 1."""
_FEWEST_TO_JUDGE, _WORDS_A_GROUP = 4, 8
_LONGEST_UNTOLD = 3.0
"""Seconds of sound between two words, beyond which the text is taken to omit something."""


@dataclass(frozen=True)
class Alignment:
    transcript: Transcript
    guessed: dict[str, str]
    """The pronunciation given to each word outside the dictionary."""
    doubtful: list[Span]
    """Stretches where the text fits the sound poorly."""
    left_out: list[str]
    """Names of speakers and remarks in the text."""

    def remarks(self) -> list[str]:
        count = len(self.transcript.words)
        lines = [f"{count} {'word is' if count == 1 else 'words are'} aligned."]
        if self.left_out:
            more = f" and {len(self.left_out) - 12} more" * (len(self.left_out) > 12)
            lines.append(f"Left out, as not spoken: {', '.join(self.left_out[:12])}{more}.")
        if self.guessed:
            lines.append(f"Not in the dictionary, so said by guess: {', '.join(self.guessed)}.")
        return lines + [
            f"Check {s.start:.0f} to {s.end:.0f} s, where "
            + ("the text fits poorly." if s.text else "there is sound and no text.")
            for s in self.doubtful
        ]


@dataclass(frozen=True)
class _Stretch:
    words: list[HeardWord]
    stop: float
    matches: bool = True
    mismatch: float = _USUAL_MISMATCH
    """The score of other text on the same sound."""


def align(
    sound: Sound,
    text: str,
    progress: Callable[[float], None] = lambda done: None,
    language: str = "en",
) -> Alignment:
    """Works through the sound a window at a time, so its length costs no memory."""
    text, left_out = without_remarks(text, language)
    sentences = sentences_of(text, language)
    waiting = [word for sentence in sentences for written in sentence for word in written.spoken]
    if not waiting:
        raise StimulusError("The transcript holds no word.")
    aligner, position = _Aligner(sound, waiting, language), 0.0
    heard, doubtful, mismatched = list[HeardWord](), list[Span](), list[HeardWord]()
    while waiting:
        stretch = aligner.next_stretch(waiting, position)
        heard += stretch.words
        mismatched += [] if stretch.matches else stretch.words
        for words in _poorly_fitting(stretch):
            span = Span(
                words[0].span.start, words[-1].span.end, " ".join(w.span.text for w in words)
            )
            if doubtful and span.start - doubtful[-1].end < 2:
                earlier = doubtful.pop()
                span = Span(earlier.start, span.end, f"{earlier.text} {span.text}")
            doubtful.append(span)
        waiting, position = waiting[len(stretch.words) :], stretch.stop
        if 2 * len(mismatched) > len(heard) + len(waiting):
            raise _does_not_match(mismatched[0].span.start)
        progress(position / sound.duration)
    ends = list(accumulate(sum(len(written.spoken) for written in s) for s in sentences))
    spans = [
        Span(heard[first].span.start, heard[end - 1].span.end, " ".join(w.text for w in sentence))
        for sentence, first, end in zip(sentences, [0, *ends], ends, strict=False)
    ]
    words_heard, phones = tuple(w.span for w in heard), tuple(p for w in heard for p in w.phones)
    transcript = Transcript(sound.duration, words_heard, phones, tuple(spans))
    gaps = zip(
        [0.0, *(w.end for w in words_heard)],
        [*(w.start for w in words_heard), sound.duration],
        strict=True,
    )
    doubtful += [Span(*gap, "") for gap in gaps if aligner.seconds_of_sound(*gap) > _LONGEST_UNTOLD]
    return Alignment(transcript, aligner.decoder.guessed, sorted(doubtful), left_out)


def _does_not_match(start: float) -> StimulusError:
    return StimulusError(
        f"The transcript does not match the sound, from {start:.0f} s on. Check both, and the "
        "language."
    )


def _poorly_fitting(stretch: _Stretch) -> list[list[HeardWord]]:
    words, count = stretch.words, max(1, len(stretch.words) // _WORDS_A_GROUP)
    groups = (words[n * len(words) // count : (n + 1) * len(words) // count] for n in range(count))
    return [
        g
        for g in groups
        if g and (not stretch.matches or mean_score(g) < _DOUBT * stretch.mismatch)
    ]


class _Aligner:
    def __init__(self, sound: Sound, words: Sequence[str], language: str) -> None:
        self.decoder, self._duration = WordDecoder(sound, words, language), sound.duration
        self._sounding = sounding_stretches(sound)

    def next_stretch(self, waiting: list[str], start: float) -> _Stretch:
        if self._duration - start <= _LAST_WINDOW:
            return self._last_stretch(waiting, start)
        stop, offered = start + _WINDOW, waiting[: round(_FASTEST_WORDS_A_SECOND * _WINDOW)]
        share = self.seconds_of_sound(start, stop) / max(
            self.seconds_of_sound(start, self._duration), 1e-6
        )
        heard, expected = self.decoder.hear(offered, start, stop, 0).words, share * len(waiting)
        if len(heard) < (fewest := min(round(0.6 * expected), len(offered))):
            # A faint voice passes for silence, unless words are insisted on.
            forced = self._up_to_a_pause(
                waiting, self.decoder.hear(offered, start, stop, fewest).words, start, stop
            )
            if forced.words and forced.matches:
                return forced
        return self._up_to_a_pause(waiting, heard, start, stop)

    def _last_stretch(self, waiting: list[str], start: float) -> _Stretch:
        stop = self._duration
        offered = waiting[: round(_FASTEST_WORDS_A_SECOND * _LAST_WINDOW)]
        free = self.decoder.hear(offered, start, stop, 0).words
        whole = self._fit(waiting, start, stop) if waiting == offered else _Stretch([], stop)
        if whole.words and len(free) >= len(waiting) - 2:
            return whole
        ends_with_the_sound = free and self.seconds_of_sound(free[-1].span.end, stop) < 1
        if ends_with_the_sound:
            fewer = self._fit(waiting[: len(free)], start, stop)
            if fewer.matches and mean_score(fewer.words) > _MATCH * mean_score(whole.words):
                whole = _Stretch([], stop)
        if not whole.words:
            unheard = waiting[len(free) :]
            raise StimulusError(
                f"The sound ends with {len(unheard)} of the transcript's words unheard, "
                f"from “{' '.join(unheard[:6])}”. The text must match the sound."
            )
        return whole

    def _up_to_a_pause(
        self, waiting: list[str], heard: list[HeardWord], start: float, stop: float
    ) -> _Stretch:
        """Cut the window at the longest pause in the reliably decoded part of its second half."""
        spans, sure = [word.span for word in heard], stop - _UNSURE
        nexts = [span.start for span in spans[1:]] + [stop]
        cuts = [
            (
                span.end > (start + stop) / 2,
                following - span.end,
                count,
                (span.end + min(following, sure)) / 2,
            )
            for count, (span, following) in enumerate(zip(spans, nexts, strict=False), start=1)
            if span.end <= sure
        ]
        if not cuts:
            return _Stretch([], stop - 2 * _UNSURE)
        _, _, count, cut = max(cuts)
        return self._fit(waiting[:count], start, round(cut, 2))

    def _fit(self, words: list[str], start: float, stop: float) -> _Stretch:
        """Align all of these words, and judge the fit against the same words in reverse order.

        A fixed limit would refuse a hoarse voice, or another language, along with a wrong text.
        """
        found = self.decoder.hear(words, start, stop, len(words))
        timed = self.decoder.with_phones(found.words, start, stop) if found.words else []
        if not timed or mean_score(timed) > _CLEAR_MATCH or len(words) < _FEWEST_TO_JUDGE:
            return _Stretch(
                timed,
                stop,
                mismatch=_CLEAR_MATCH / _DOUBT
                if len(words) < _FEWEST_TO_JUDGE
                else _USUAL_MISMATCH,
            )
        decoy = self.decoder.hear(words[::-1], start, stop, len(words))
        return _Stretch(timed, stop, _beats(found, decoy), mean_score(decoy.words))

    def seconds_of_sound(self, start: float, stop: float) -> float:
        return sum(max(0.0, min(s.end, stop) - max(s.start, start)) for s in self._sounding)


def _beats(found: Decoding, decoy: Decoding) -> bool:
    """The words alone can decide, so that speech which the text omits does not count against it."""
    by_words = mean_score(found.words) > _MATCH_OF_WORDS * mean_score(decoy.words)
    return by_words or found.score > _MATCH * decoy.score
