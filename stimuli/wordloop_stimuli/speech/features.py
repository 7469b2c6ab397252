"""Every speech feature by name, for one sound and its transcript."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from wordloop_stimuli.audio import Sound
from wordloop_stimuli.envelope import RATE, gammatone_envelope
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.languages import language_codes, language_file
from wordloop_stimuli.speech import acoustics, english, lexicon, surprisal
from wordloop_stimuli.speech.acoustics import Floats
from wordloop_stimuli.speech.spoken_words import as_written
from wordloop_stimuli.speech.transcript import UNKNOWN_WORD, Transcript, bare_word

SoundFeature = Literal[
    "envelope", "hilbert envelope", "log envelope", "envelope onsets", "acoustic edges"
]
EventFeature = Literal[
    "phoneme onsets",
    "word onsets",
    "phoneme surprisal",
    "phoneme entropy",
    "word frequency",
    "word surprisal",
]
Feature = Literal[SoundFeature, EventFeature]
FEATURES: tuple[Feature, ...] = get_args(Feature)
EVENT_FEATURES: tuple[Feature, ...] = get_args(EventFeature)
_LEXICON_SIZE = 60_000


@dataclass(frozen=True)
class Language:
    """The language of a story, and the resources for its word and phoneme features.

    English, Spanish, Dutch and German have pronunciations built in, and English a language model.

    Parameters
    ----------
    code : str
        Such as "en", "es", "nl" or "de".
    dictionary : path-like, optional
        A pronunciation dictionary, with a word and its phones on each line.
    frequency_list : path-like, optional
        A word and its count on each line, in place of wordfreq's frequencies.
    model : str or path-like, optional
        For word surprisal: a causal transformer's Hugging Face name, such as
        "openai-community/gpt2", its folder, or an ARPA file.
    """

    code: str = "en"
    dictionary: Path | None = None
    frequency_list: Path | None = None
    model: Path | str | None = None

    def __post_init__(self) -> None:
        for name in ("dictionary", "frequency_list", "model"):
            if (path := getattr(self, name)) is not None:
                if name == "model" and not Path(path).exists() and _is_a_models_name(str(path)):
                    object.__setattr__(self, name, Path(path).as_posix())
                    continue
                if not Path(path).exists():
                    raise StimulusError(f"{path}: there is no such file. Check the path.")
                object.__setattr__(self, name, Path(path))

    @cached_property
    def frequencies(self) -> lexicon.Frequencies:
        listed = self.frequency_list
        return lexicon.Frequencies(
            lexicon.read_frequencies(listed) if listed else lexicon.frequencies_of(self.code)
        )

    @cached_property
    def pronunciations(self) -> dict[str, list[lexicon.Phones]]:
        rules = language_file(self.code).pronunciation if self.code in language_codes() else None
        if rules and not self.dictionary:
            words = filter(str.isalpha, self.frequencies.commonest(_LEXICON_SIZE))
            return {word: [rules.phonemes(word)] for word in words}
        return lexicon.read_dictionary(
            self.dictionary or self._bundled("cmudict-en-us.dict", "--dictionary")
        )

    def surprisal(self, sentences: Sequence[Sequence[str]]) -> list[float]:
        """Return how unexpected each word is, given the words before it.

        Parameters
        ----------
        sentences : list of list of str
            The words of each sentence, in the order in which they are heard.

        Returns
        -------
        list of float
            One value for each word, in bits.
        """
        model = self.model or self._bundled(
            "en-us.lm.bin", "--language-model, or a `surprisal` column"
        )
        if isinstance(model, str) or model.is_dir():
            return surprisal.transformer_surprisal(sentences, str(model))
        bare = [[bare_word(word) or UNKNOWN_WORD for word in words] for words in sentences]
        return surprisal.ngram_surprisal(bare, model)

    def _bundled(self, name: str, option: str) -> Path:
        if self.code != "en":
            raise StimulusError(f"For the language {self.code!r}, this feature needs {option}.")
        return english.model_file(name)


def _is_a_models_name(name: str) -> bool:
    is_a_file = Path(name).suffix.lower() in (".arpa", ".lm", ".bin", ".gz", ".dmp", ".txt")
    return not is_a_file and bool(re.fullmatch(r"\w[\w.-]*([/\\]\w[\w.-]*)?", name, re.ASCII))


def sound_feature(name: Feature, sound: Sound) -> Floats:
    """At `RATE`."""
    match name:
        case "hilbert envelope":
            return acoustics.hilbert_envelope(sound)
        case "log envelope":
            return np.asarray(acoustics.log_bands(sound).mean(axis=1))
        case "acoustic edges":
            return acoustics.acoustic_edges(sound)
        case "envelope onsets":
            return acoustics.rises(gammatone_envelope(sound))
    return gammatone_envelope(sound)


def event_feature(name: Feature, transcript: Transcript, language: Language) -> Floats:
    """Rows of a time and a value."""
    by_phone = name.startswith("phoneme")
    if not (transcript.phones if by_phone else transcript.words):
        raise StimulusError(
            f"The feature {name} needs a tier of {'phones' if by_phone else 'words'}."
        )
    times = [word.start for word in transcript.words]
    match name:
        case "phoneme onsets":
            return np.array([(phone.start, 1.0) for phone in transcript.phones])
        case "word onsets":
            values = [1.0] * len(times)
        case "word frequency":
            values = [-np.log2(language.frequencies.of(word.text)) for word in transcript.words]
        case "word surprisal":
            values = language.surprisal(_sentences(transcript, language))
        case _:
            return np.array(list(_cohort_values(name, transcript, language))).reshape(-1, 2)
    return np.column_stack([times, values])


def as_impulses(events: Floats, duration: float, rate: float = RATE) -> Floats:
    """Each value is shared between the two nearest samples, which keeps its time exact."""
    values = np.zeros(int(np.ceil(duration * rate)) + 2)
    before, share = np.divmod(events[:, 0].clip(0, duration) * rate, 1)
    np.add.at(values, before.astype(int), (1 - share) * events[:, 1])
    np.add.at(values, before.astype(int) + 1, share * events[:, 1])
    return values[:-2]


def _sentences(transcript: Transcript, language: Language) -> list[list[str]]:
    """With no tier of sentences, the whole text is one. A transformer gets each as written."""
    starts = [sentence.start for sentence in transcript.sentences]
    grouped: dict[int, list[str]] = defaultdict(list)
    for word in transcript.words:
        grouped[int(np.searchsorted(starts, (word.start + word.end) / 2))].append(word.text)
    model = language.model
    if not starts or model is None or (isinstance(model, Path) and not model.is_dir()):
        return list(grouped.values())
    code = language.code if language.code in language_codes() else "en"
    return [
        as_written(words, transcript.sentences[number - 1].text if number else "", code)
        for number, words in grouped.items()
    ]


def _cohort_values(
    name: Feature, transcript: Transcript, language: Language
) -> Iterator[tuple[float, float]]:
    spoken = [
        (bare_word(word.text), phones)
        for word, phones in zip(transcript.words, transcript.phones_of(), strict=True)
    ]
    said = [tuple(lexicon.bare_phone(phone.text) for phone in phones) for _, phones in spoken]
    pronunciations = dict(language.pronunciations)
    alphabet = {
        phone for variants in pronunciations.values() for phones in variants for phone in phones
    }
    heard = [phone for phones in said for phone in phones]
    if not heard or sum(phone in alphabet for phone in heard) < 0.9 * len(heard):
        raise StimulusError(
            f"The TextGrid's phones ({' '.join(heard[:8])}) are not the dictionary's, or it has no "
            "words. Give the dictionary that it was aligned with."
        )
    # A word as it was said always belongs to its own cohort.
    for (word, _), phones in zip(spoken, said, strict=True):
        pronunciations[word] = [*pronunciations.get(word, ()), phones]
    cohorts = lexicon.Cohorts(pronunciations, language.frequencies)
    measure = cohorts.surprisal if name == "phoneme surprisal" else cohorts.entropy
    for (_, spans), phones in zip(spoken, said, strict=True):
        yield from ((span.start, measure(phones[: index + 1])) for index, span in enumerate(spans))
