"""The hearing-path check, on recorded trains of tones."""

from dataclasses import asdict

import numpy as np

from wordloop.tracking.cleaning import band_passed
from wordloop.tracking.parts import StoryPart
from wordloop.tracking.results import ToneResult
from wordloop_models.arrays import Floats
from wordloop_models.tracking.design import lag_range
from wordloop_models.tracking.tone_check import EPOCH, check_tones

_BAND = (1.0, 20.0)
_SILENCE = 0.4
FEWEST_TONES = 6


def tone_onsets(part: StoryPart) -> Floats:
    """Seconds from the part's first EEG sample: where the envelope rises after a silence."""
    values, rate = part.envelope.values, part.envelope.rate
    loud = np.flatnonzero(values > 0.4 * values.max())
    starts = loud[np.diff(loud, prepend=-rate) > _SILENCE * rate] / rate
    return np.asarray(starts - (part.start - part.onset) / part.recording.layout.sfreq)


def tone_results(parts: list[StoryPart], eeg: list[Floats], rate: float) -> dict[str, ToneResult]:
    """By condition. One with under six whole tones is left out."""
    lags, epochs = lag_range(*EPOCH, rate), dict[str, list[Floats]]()
    for part, values in zip(parts, eeg, strict=True):
        if part.is_tones:
            filtered, onsets = (
                band_passed(values, _BAND, rate),
                np.round(tone_onsets(part) * rate).astype(int),
            )
            whole = onsets[(onsets + lags[0] >= 0) & (onsets + lags[-1] < len(values))]
            epochs.setdefault(part.condition, []).extend(filtered[onset + lags] for onset in whole)
    return {
        condition: ToneResult(**asdict(check_tones(np.array(own), lags / rate)), times=lags / rate)
        for condition, own in epochs.items()
        if len(own) >= FEWEST_TONES
    }
