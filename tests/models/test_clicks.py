"""A coil's click is no voice. The rooms and voices are real, and the clicks are simulated."""

import numpy as np
import pytest

from tests.support.clicks import with_clicks
from tests.support.voices import RATE, SPEAKERS, answers_of, room_of, words_of
from wordloop_models.naming.room import RoomListener
from wordloop_models.naming.voice import voice_onset

pytestmark = pytest.mark.usefixtures("shared")


def listener_of(speaker, audio):
    """It has heard three seconds of the room before `audio`."""
    listener = RoomListener(RATE)
    listener.feed(np.concatenate([np.resize(room_of(speaker), 3 * RATE), audio]))
    return listener


@pytest.mark.parametrize("times", [[1.0], [0.9, 1.0, 1.1, 1.2, 1.3]])
def test_the_onset_is_the_voices_and_not_the_coils(times):
    errors, earlier = [], []
    for seed, speaker in enumerate(SPEAKERS):
        for word in words_of(speaker)[:3]:
            audio = np.resize(room_of(speaker), 5 * RATE)
            audio[round(2.5 * RATE) :][: len(word)] += word
            true, clicked = voice_onset(audio, RATE, 0.5), with_clicks(audio, times, seed)
            errors.append(abs(voice_onset(clicked, RATE, 0.5) - true))
            earlier.append(abs(voice_onset(clicked, RATE, 0.5, "nothing") - true))
    assert min(earlier) > 1
    assert sum(error < 0.05 for error in errors) >= 13


@pytest.mark.parametrize("speaker", SPEAKERS)
def test_no_real_answer_is_moved_or_missed(speaker):
    for clip in answers_of(speaker):
        assert voice_onset(clip, RATE, 0.0) == voice_onset(clip, RATE, 0.0, "nothing")
    for word in words_of(speaker):
        audio = np.resize(room_of(speaker), 2 * RATE)
        audio[RATE:][: len(word)] += word[:RATE]
        assert listener_of(speaker, audio).heard_speech(3.5, for_sure=True)
        assert listener_of(speaker, with_clicks(audio, [0.9], 0)).heard_speech(3.5)


@pytest.mark.parametrize("speaker", SPEAKERS)
def test_the_gates_check_waits_out_a_click_and_then_hears_no_speech(speaker):
    audio = with_clicks(np.resize(room_of(speaker), 2 * RATE), [1.0], 0)
    assert not listener_of(speaker, audio).heard_speech(3.5)
    assert not listener_of(speaker, audio[: round(1.08 * RATE)]).heard_speech(3.5, for_sure=True)
