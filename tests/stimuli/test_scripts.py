"""Stress and beats, against eSpeak NG and against the sound itself."""

import numpy as np
import pytest
from scipy.signal import find_peaks

from tests.support.simulated_courses import stress_agreement
from wordloop_stimuli.audio import read_sound
from wordloop_stimuli.scripts import BUNDLED_SCRIPT, Script, with_beats


@pytest.mark.slow
@pytest.mark.parametrize(
    ("language", "least"), [("es", 0.99), ("en", 0.8), ("de", 0.8), ("nl", 0.75)]
)
def test_the_stress_is_mostly_where_espeak_has_it(language, least):
    n_same, n_words = stress_agreement(language, among=1000)
    assert n_words > 300
    assert n_same / n_words >= least


def test_the_beats_that_are_heard_are_those_of_the_condition():
    script = Script.model_validate_json((BUNDLED_SCRIPT / "script.json").read_bytes())
    sentence = max(script.sentences, key=lambda own: len(own.beats))
    model, heard = read_sound(BUNDLED_SCRIPT / f"{sentence.id}.ogg"), {}
    for kind in ("stress", "even"):
        plain, sound = (with_beats(model, sentence.beats_for(own)) for own in ("none", kind))
        clicks = np.abs(sound.samples - plain.samples)
        heard[kind] = find_peaks(clicks, height=0.01, distance=0.05 * model.rate)[0] / model.rate
        assert np.abs(sound.samples).max() <= 1
    assert heard["stress"] == pytest.approx(sentence.beats, abs=0.002)
    assert len(heard["even"]) == len(sentence.beats) > 2
    assert np.ptp(np.diff(heard["even"])) < 0.002 < np.ptp(np.diff(heard["stress"]))
