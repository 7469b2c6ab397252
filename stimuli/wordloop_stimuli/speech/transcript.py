"""When each sentence, word and phone was spoken, and Praat's TextGrid format for that."""

import logging
import re
import tempfile
from bisect import bisect
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.text import decode_text, letters_of

UNKNOWN_WORD = "<unk>"
_UNKNOWN = re.compile(r"<(unk|unknown|oov)>|\[(unk|oov)\]", re.IGNORECASE)
_SILENCE = re.compile(r"|sil|sp|spn|<.*>|\[.*\]|\{.*\}|#|_", re.IGNORECASE)
_TIER_NAMES = {
    "sentences": r"sentences?|utterances?|phrases?|ortho|sätze|zinnen|frases",
    "words": r"words?|wrds?|ort|tokens? ?align|wort|wörter|woord(en)?|palabras?|mots?|parole",
    "phones": r"phon(e|eme)?s?|phns?|mau|phon ?align|segments?|fon(ema|emen|o)s?|foneem|laute?",
}
"""As the Montreal, Penn, Munich, SPPAS and EasyAlign aligners and people name them."""
_OTHER_TIERS = r"kan|mas|syll\w*|stress|pos|translation|gloss|notes?|comments?"
Tiers = tuple[str | None, str | None]
"""The names of the tier of words and the tier of phones, where the user has chosen them."""


class Span(NamedTuple):
    start: float
    end: float
    text: str


@dataclass(frozen=True)
class Transcript:
    duration: float
    words: tuple[Span, ...]
    phones: tuple[Span, ...] = ()
    sentences: tuple[Span, ...] = ()

    def phones_of(self) -> list[list[Span]]:
        """For each word, the phones whose middle lies in it."""
        grouped: list[list[Span]] = [[] for _ in self.words]
        index = 0
        for phone in self.phones:
            middle = (phone.start + phone.end) / 2
            while index < len(self.words) and self.words[index].end < middle:
                index += 1
            if index < len(self.words) and self.words[index].start <= middle:
                grouped[index].append(phone)
        return grouped


def bare_word(text: str) -> str:
    """Lower case, with no punctuation around it."""
    letters = letters_of(text.lower().replace("\u2019", "'"))
    kept = [place for place, letter in enumerate(letters) if letter[0].isalnum()]
    return (
        text if text == UNKNOWN_WORD else "".join(letters[kept[0] : kept[-1] + 1] if kept else [])
    )


def _with_plain_times(text: str) -> str:
    """praatio reads neither 1e-05 nor 0,25, and would drop the sign of -0.01."""

    def plain(found: re.Match[str]) -> str:
        return f"{found[1]}{max(0.0, float(found[2].replace(',', '.'))):.17f}"

    key, number = r"[ \t]*(?:xmin|xmax|number|time) ?= ?", r"-?\d+(?:[.,]\d*)?(?:[eE][+-]?\d+)?"
    text = re.sub(rf"(?m)^({key})({number})[ \t]*$", plain, text)
    return re.sub(r"(?m)^()(\d+,\d+|\d+(?:\.\d*)?[eE][+-]?\d+)[ \t]*$", plain, text)


def _open_grid(path: Path) -> Any:
    from praatio import textgrid

    try:
        text = _with_plain_times(decode_text(path, path.read_bytes()).replace("\r\n", "\n"))
        with tempfile.TemporaryDirectory() as scratch:  # praatio takes only a file
            tidy = Path(scratch, "tidy.TextGrid")
            tidy.write_text(text, encoding="utf-8")
            return textgrid.openTextgrid(
                str(tidy),
                includeEmptyIntervals=False,
                reportingMode="silence",
                duplicateNamesMode="rename",
            )
    except Exception as error:  # praatio raises many kinds for a damaged file
        raise StimulusError(
            f"{path} cannot be read as a TextGrid ({error}). Save it from Praat as text."
        ) from error


def interval_tiers(path: Path) -> list[str]:
    return [tier.name for tier in _open_grid(path).tiers if tier.tierType == "IntervalTier"]


def _kind_of(name: str) -> str | None:
    """A speaker's name or a number may come before or after the part that tells."""
    spaced = re.sub(r"[\W\d_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower()
    kinds = {"": _OTHER_TIERS} | _TIER_NAMES
    return next((k for k, pattern in kinds.items() if re.search(rf"\b({pattern})\b", spaced)), None)


def read_textgrid(path: Path, chosen: Tiers = (None, None)) -> Transcript:
    """Long or short, in any usual encoding. Pauses are left out."""
    grid = _open_grid(path)
    tiers = {tier.name: tier for tier in grid.tiers if tier.tierType == "IntervalTier"}
    listed, names = ", ".join(tiers) or "none", dict(zip(("words", "phones"), chosen, strict=True))
    for name in chosen:
        if name and name not in tiers:
            raise StimulusError(f"{path} has no interval tier {name!r}. It has: {listed}.")

    def spans_of(kind: str) -> tuple[Span, ...]:
        known = [name for name in tiers if _kind_of(name) == kind and name not in chosen]
        spans = list[Span]()
        for name in [names[kind]] if names.get(kind) else known:
            own = [
                Span(
                    start,
                    end,
                    UNKNOWN_WORD if _UNKNOWN.fullmatch(text.strip()) else " ".join(text.split()),
                )
                for start, end, text in tiers[name].entries
            ]
            own = [
                s
                for s in own
                if not _SILENCE.fullmatch(s.text) or (kind, s.text) == ("words", UNKNOWN_WORD)
            ]
            # Speakers take turns. A tier that covers the same time is another account of it.
            if _overlap(spans, own) > 0.5:
                logging.getLogger("wordloop.notes").warning(
                    f"{path.name}: the tier {name!r} covers the same {kind} again, and is not used."
                )
            else:
                spans = sorted(spans + own)
        return tuple(spans)

    transcript = Transcript(
        float(grid.maxTimestamp), *map(spans_of, ("words", "phones", "sentences"))
    )
    if not transcript.words and not transcript.phones:
        raise StimulusError(
            f"{path} has no tier that is known to hold words or phones. Its interval tiers are: "
            f"{listed}. Choose one as `words_tier` or `phones_tier`."
        )
    return transcript


def _overlap(earlier: list[Span], spans: list[Span]) -> float:
    """The share of `spans` whose middle lies in one of the `earlier`."""
    starts = [span.start for span in earlier]
    middles = [(span.start + span.end) / 2 for span in spans]
    inside = [
        at and earlier[at - 1].end > middle for middle in middles for at in [bisect(starts, middle)]
    ]
    return sum(inside) / max(len(spans), 1)


def write_textgrid(transcript: Transcript, path: Path) -> None:
    from praatio import textgrid

    grid = textgrid.Textgrid(0, transcript.duration)
    for name in ("words", "phones", "sentences"):
        spans = [tuple(span) for span in getattr(transcript, name) if span.end > span.start]
        grid.addTier(textgrid.IntervalTier(name, spans, 0, transcript.duration))
    grid.save(str(path), "long_textgrid", includeBlankSpaces=True)
