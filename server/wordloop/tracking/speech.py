"""The features of what was played, cached by the content that they came from."""

import contextlib
import hashlib
import io
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import platformdirs

from wordloop import about
from wordloop.errors import InputError
from wordloop.files import write_whole
from wordloop.notes import note
from wordloop.tables.reading import read_table
from wordloop_models.arrays import Floats
from wordloop_models.tracking.preparation import Envelope
from wordloop_stimuli.audio import Sound, read_sound
from wordloop_stimuli.envelope import RATE, ready_envelope
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.speech import acoustics, features
from wordloop_stimuli.speech.features import EVENT_FEATURES, FEATURES, Feature
from wordloop_stimuli.speech.features import Language as Language
from wordloop_stimuli.speech.transcript import Tiers, Transcript, bare_word, read_textgrid

_RECIPE = 2
"""Raise it when a feature's computation changes, so that no older result is used."""
_OVERRUN = 0.5
_LEXICAL = ("word frequency", "word surprisal")
_COMMON_WORD = 3e-5


def digest_of(*contents: Path | str | Sound | Envelope | None) -> str:
    digest = hashlib.sha256()
    for given in contents:
        if isinstance(given, str):
            digest.update(given.encode())
            continue
        if isinstance(given, Sound | Envelope):
            values = given.samples if isinstance(given, Sound) else given.values
            digest.update(f"{given.rate} {values.dtype}".encode() + values.tobytes())
            continue
        is_folder = given and given.is_dir()
        files = (
            sorted(p for p in given.rglob("*") if p.is_file()) if given and is_folder else [given]
        )
        for file in files:
            with file.open("rb") if file else io.BytesIO() as content:
                digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()


@dataclass(frozen=True)
class Speech:
    sound: Path | Sound | Envelope
    is_envelope: bool = False
    textgrid: Path | None = None
    surprisal: Path | None = None
    """A table of `word` and `surprisal`, to use in place of a language model."""
    tiers: Tiers = (None, None)

    @cached_property
    def passage(self) -> str:
        """Identifies the words that were spoken, whichever way they were vocoded."""
        return digest_of(self.textgrid or self.sound)

    @property
    def name(self) -> str:
        return self.sound.name if isinstance(self.sound, Path) else "the sound"

    def read(self) -> Sound:
        assert not isinstance(self.sound, Envelope)
        return read_sound(self.sound) if isinstance(self.sound, Path) else self.sound

    def read_envelope(self) -> tuple[Floats, float]:
        if isinstance(self.sound, Envelope):
            return ready_envelope(self.sound.values, self.sound.rate)
        sound = self.read()
        return ready_envelope(sound.samples, sound.rate)


class FeatureCache:
    def __init__(self, language: str | Language = "en") -> None:
        language = Language(language) if isinstance(language, str) else language
        self.language = language
        self._folder = Path(
            os.environ.get("WORDLOOP_CACHE") or platformdirs.user_cache_path("wordloop")
        )
        self._lexicon = language.code + digest_of(
            language.dictionary, language.frequency_list, language.model
        )
        self._known: dict[tuple[Speech, Feature], Envelope] = {}

    def get(self, speech: Speech, name: Feature) -> Envelope:
        if (speech, name) not in self._known:
            self._known[speech, name] = self._find(speech, name)
        return self._known[speech, name]

    def _find(self, speech: Speech, name: Feature) -> Envelope:
        if speech.is_envelope and name not in EVENT_FEATURES:
            values, rate = speech.read_envelope()
            return Envelope(
                acoustics.rises(values)
                if name in ("envelope onsets", "acoustic edges")
                else values,
                rate,
            )
        words = (
            self._lexicon + digest_of(speech.textgrid, speech.surprisal, str(speech.tiers))
            if name in EVENT_FEATURES
            else ""
        )
        key = f"{about.software()} {_RECIPE} {name} {digest_of(speech.sound)} {words}"
        path = self._folder / f"{hashlib.sha256(key.encode()).hexdigest()}.npy"
        with contextlib.suppress(OSError, ValueError, EOFError):
            return Envelope(np.load(path, allow_pickle=False), RATE)
        values = (
            self._of_words(speech, name) if words else features.sound_feature(name, speech.read())
        )
        file = io.BytesIO()
        np.save(file, values)
        with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
            write_whole(path, file.getvalue())
        return Envelope(values, RATE)

    def _of_words(self, speech: Speech, name: Feature) -> Floats:
        if speech.textgrid is None:
            raise InputError(
                f"The feature {name} needs a TextGrid for {speech.name}. Make one "
                f"with `story align`."
            )
        transcript, duration = (
            read_textgrid(speech.textgrid, speech.tiers),
            self.get(speech, "envelope").duration,
        )
        if max(span.end for span in (*transcript.words, *transcript.phones)) > duration + _OVERRUN:
            raise InputError(
                f"{speech.textgrid} runs past the end of {speech.name}. Are they of the same part?"
            )
        if name in _LEXICAL and not speech.surprisal and transcript.words:
            self._check_language(transcript)
        try:
            if name == "word surprisal" and speech.surprisal:
                events = _listed_surprisal(speech.surprisal, transcript)
            else:
                events = features.event_feature(name, transcript, self.language)
        except StimulusError as error:
            raise InputError(f"{speech.textgrid}: {error}") from error
        # Three samples wide, so that no impulse falls between the samples of a slower rate.
        return np.convolve(features.as_impulses(events, duration), [0.25, 0.5, 0.25], "same")

    def _check_language(self, transcript: Transcript) -> None:
        """Half of the words of any running text are common ones."""
        shares = [self.language.frequencies.of(word.text) for word in transcript.words]
        if len(shares) >= 20 and np.median(shares) < _COMMON_WORD:
            note(
                f"Most of the story's words are rare in the language {self.language.code!r}. "
                "Check that this is its language."
            )


def feature_named(name: str) -> Feature:
    for feature in FEATURES:
        if feature == name.lower().replace("-", " ").replace("_", " "):
            return feature
    raise InputError(f"There is no feature {name!r}. There are: {', '.join(FEATURES)}.")


def _listed_surprisal(path: Path, transcript: Transcript) -> Floats:
    rows = read_table(path, ["word", "surprisal"], optional=[])
    for row, word in zip(rows, transcript.words, strict=False):
        if bare_word(row.cells.get("word", "")) != bare_word(word.text):
            raise row.fault(f"the TextGrid has {word.text!r} here. List its words, in its order.")
    if len(rows) != len(transcript.words):
        raise InputError(
            f"{path} has {len(rows)} words and its TextGrid {len(transcript.words)}. List "
            f"each once."
        )
    return np.array(
        [
            (word.start, row.required_number("surprisal"))
            for row, word in zip(rows, transcript.words, strict=True)
        ]
    )
