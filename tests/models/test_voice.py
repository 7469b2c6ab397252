import numpy as np
import pytest
import soundfile

from wordloop_models.naming.voice import suggest_deadline, voice_onset

RATE = 16_000


def room(seconds=3):
    return np.random.default_rng(0).normal(0, 0.001, seconds * RATE)


def sound(audio, start, seconds, size):
    times = np.arange(round(seconds * RATE))
    audio[round(start * RATE) + times] += size * np.sin(times / 6)
    return audio


def test_a_tone_a_click_and_hum_are_not_speech():
    audio = sound(sound(room(), 0.55, 0.05, 0.3), 1.2, 0.02, 0.5)
    audio += 0.05 * np.sin(2 * np.pi * 50 * np.arange(len(audio)) / RATE)
    assert voice_onset(audio, RATE, 0.5) is None
    assert voice_onset(sound(audio, 2.0, 0.3, 0.1), RATE, 0.5) == pytest.approx(1.5, abs=0.011)


def test_a_soft_beginning_counts():
    audio = sound(sound(room(), 1.4, 0.1, 0.004), 1.5, 0.3, 0.1)
    assert voice_onset(audio, RATE, 0.5) == pytest.approx(0.9, abs=0.011)


def test_a_growing_clip_knows_within_80_ms():
    audio = sound(room(), 1.5, 0.5, 0.1)
    assert voice_onset(audio[: round(1.5 * RATE)], RATE, 0.5) is None
    assert voice_onset(audio[: round(1.58 * RATE)], RATE, 0.5) == pytest.approx(1.0, abs=0.011)


@pytest.mark.parametrize(
    ("name", "onset"),
    # Model-labelled: where the level, in 50 ms frames, leaves the room's and stays up.
    [
        ("mfa_bottle.flac", 0.6),
        ("mfa_breathy.flac", 0.72),
        ("mfa_uh.flac", 1.25),
        ("common_voice_en_22058266.mp3", 0.65),
    ],
)
def test_real_words(shared, name, onset):
    audio, rate = soundfile.read(shared / "words" / name, always_2d=True)
    assert voice_onset(audio.mean(axis=1), rate, 0.0) == pytest.approx(onset, abs=0.05)


def test_the_deadline_stays_ahead_of_nearly_every_response():
    assert suggest_deadline([2.0] * 9) is None
    assert suggest_deadline(list(np.linspace(0.9, 2.9, 101))) == 0.9
    assert suggest_deadline([0.25] * 20) == 0.3
    assert suggest_deadline([6.0] * 20) == 1.5
