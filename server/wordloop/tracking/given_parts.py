"""Story parts and their sounds, from whatever a caller of the library passes."""

import os
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wordloop import inputs
from wordloop.calls import input_errors
from wordloop.errors import InputError
from wordloop.inputs import PathLike
from wordloop.recordings import RowLocator
from wordloop.tracking.cleaning import resampled
from wordloop.tracking.parts import StoryPart, read_parts, story_part, without_bad_spans
from wordloop.tracking.speech import FeatureCache, Speech, feature_named
from wordloop_acquisition.profiles import Rig
from wordloop_models.arrays import Floats
from wordloop_models.tracking.preparation import Envelope
from wordloop_stimuli.audio import Sound
from wordloop_stimuli.envelope import RATE
from wordloop_stimuli.speech.features import Language


@dataclass(frozen=True, eq=False, repr=False)
class Part:
    """One stretch of a story: when it began in the recording, and what was heard.

    Give either `audio` or `envelope`. Parts with the same sound or TextGrid count as repeats of
    one passage, and are kept in the same fold of the cross-validation.

    Parameters
    ----------
    onset : float
        Seconds from the recording's first sample to the start of the sound. For epochs, which
        take one part each, it counts from the epoch's time zero.
    envelope : array-like, shape (n_samples,), or path-like, optional
        The speech envelope, in any unit.
    audio : array-like, shape (n_samples,), or path-like, optional
        The sound itself, from which wordloop computes the features.
    rate : float, optional
        The sampling rate in Hz of an array. A file has its own.
    textgrid : path-like, optional
        The times of the words and phones, for the linguistic features.
    surprisal : path-like, optional
        A table of ``word`` and ``surprisal``, to use in place of a language model.
    condition : str
        The experimental condition, which a preset's contrasts refer to.
    words_tier, phones_tier : str, optional
        The TextGrid's tiers, if their names are not ones that wordloop knows.
    """

    onset: float
    _: KW_ONLY
    envelope: Any = None
    audio: Any = None
    rate: float | None = None
    textgrid: PathLike | None = None
    surprisal: PathLike | None = None
    condition: str = "story"
    words_tier: str | None = None
    phones_tier: str | None = None

    def __post_init__(self) -> None:
        _speech_of(self)  # so that a mistake is reported where it was made

    def __repr__(self) -> str:
        kind, given = ("envelope", self.envelope) if self.audio is None else ("audio", self.audio)
        heard = f"{len(given) / self.rate:.1f} s" if self.rate else Path(given).name
        return f"<Part | {self.condition} at {self.onset:g} s, {kind}: {heard}>"


@input_errors()
def speech_feature(
    name: str,
    audio: Any,
    rate: float | None = None,
    *,
    textgrid: PathLike | None = None,
    language: str | Language = "en",
    sfreq: float = RATE,
) -> Floats:
    """Compute one feature of speech as a time series, to predict the EEG from.

    Parameters
    ----------
    name : str
        From the sound alone: "envelope", "hilbert envelope", "log envelope", "envelope onsets" or
        "acoustic edges". With a TextGrid: "word onsets", "word frequency", "word surprisal",
        "phoneme onsets", "phoneme surprisal" or "phoneme entropy".
    audio : array-like, shape (n_samples,), or path-like
        The sound.
    rate : float, optional
        The sampling rate in Hz of an array. A file has its own.
    textgrid : path-like, optional
        The times of the words and phones, such as from ``wordloop story align``.
    language : str or Language
        The story's language.
    sfreq : float
        The sampling rate of the result in Hz, which is usually the EEG's.

    Returns
    -------
    ndarray, shape (n_times,)
        It begins with the sound. Word and phoneme features are impulses at their onsets;
        surprisal, entropy and frequency are in bits.
    """
    if not 0 < sfreq < np.inf:
        raise InputError("`sfreq` is the result's sampling rate in Hz, above 0.")
    speech = _speech_of(Part(0, audio=audio, rate=rate, textgrid=textgrid))
    feature = FeatureCache(language).get(speech, feature_named(name))
    return resampled(feature.values, feature.rate, sfreq)


def gather_parts(
    given: Any, parts: Any, rig: Rig | None, features: FeatureCache
) -> list[StoryPart]:
    rig = rig or Rig()
    if parts is None:
        paths = inputs.table_paths(given, "parts")
        if len({path.resolve() for path in paths}) < len(paths):
            raise InputError("One table or session is named twice. Name each once.")
        return [part for path in paths for part in read_parts(path, rig, features)]
    locator, found = RowLocator(rig), []
    by_recording = inputs.per_recording(
        given, [parts] if isinstance(parts, Part) else parts, "parts"
    )
    for each, own in zip(inputs.as_list(given), by_recording, strict=True):
        if not isinstance(own, list | tuple) or not all(isinstance(part, Part) for part in own):
            raise InputError("`parts` is a list of wordloop.tracking.Part.")
        opened = inputs.open_given(each, rig)
        columns = {"onset": _onsets(each, opened, own), "condition": [p.condition for p in own]}
        for row, part in zip(inputs.rows_of("The parts", columns), own, strict=True):
            recording, _, onset = locator.locate(row, opened.recording)
            found.append(story_part(row, recording, onset, _speech_of(part), features, rig))
    if not (usable := without_bad_spans(found)):
        raise InputError("Every part lies in a stretch that is marked as bad, or holds no EEG.")
    return usable


def _onsets(given: Any, opened: inputs.GivenRecording, parts: Any) -> list[float]:
    if opened.zeros is None:
        return [part.onset for part in parts]
    if len(parts) != len(opened.zeros) or not all(
        given.tmin <= p.onset < given.tmax for p in parts
    ):
        raise InputError(
            f"Give one part for each of the {len(opened.zeros)} epochs, with an onset between "
            f"{given.tmin:g} and {given.tmax:g} s."
        )
    return [zero + part.onset for zero, part in zip(opened.zeros, parts, strict=True)]


def _speech_of(part: Part) -> Speech:
    if (part.audio is None) == (part.envelope is None):
        raise InputError("Give a part either `audio` or `envelope`.")
    is_envelope = part.audio is None
    given = part.envelope if is_envelope else part.audio
    textgrid, surprisal = (_existing(p) if p else None for p in (part.textgrid, part.surprisal))
    tiers = part.words_tier, part.phones_tier
    if isinstance(given, str | os.PathLike):
        if part.rate is not None:
            raise InputError(f"{given} has its own sampling rate. Leave out `rate`.")
        return Speech(_existing(given), is_envelope, textgrid, surprisal, tiers)
    if part.rate is None or not 0 < part.rate < np.inf or (not is_envelope and part.rate % 1):
        raise InputError(
            "Give the array's sampling rate in Hz, as `rate`. For audio it is a whole number."
        )
    values = np.squeeze(np.asarray(given, dtype=np.float64))
    if values.ndim != 1 or not np.isfinite(values).all() or not values.size or not np.ptp(values):
        raise InputError(
            f"The sound has the shape {np.shape(given)}. Give one varying channel without NaN."
        )
    sound = (
        Envelope(values, part.rate)
        if is_envelope
        else Sound(values.astype(np.float32), int(part.rate))
    )
    return Speech(sound, is_envelope, textgrid, surprisal, tiers)


def _existing(path: PathLike) -> Path:
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    return Path(path)
