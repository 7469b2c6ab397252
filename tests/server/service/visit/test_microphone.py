import struct

import numpy as np
import pytest

from wordloop_models.naming.voice import voice_onset
from wordloop_server.visit.microphone import Microphone

RATE = 48_000


def hear(audio, delays):
    microphone = Microphone()
    for number, (chunk, delay) in enumerate(
        zip(audio.reshape(-1, 960), delays, strict=False), start=1
    ):
        microphone.hear(
            struct.pack("<dI", 100 + number * 0.02 + delay, RATE) + chunk.astype("<i2").tobytes()
        )
    return microphone


def test_stamps_that_wander_by_50_ms_do_not_move_the_onset():
    rng = np.random.default_rng(0)
    audio = rng.normal(0, 20, 5 * RATE)
    audio[round(3.5 * RATE) :] *= 100
    clip = hear(audio, rng.uniform(0, 0.05, 250)).clip(101.5, 105)
    assert voice_onset(clip, RATE, 0.5) == pytest.approx(1.5, abs=0.011)


def test_a_muted_microphone_is_not_heard():
    audio = np.concatenate([np.ones(RATE), np.zeros(RATE)])
    assert hear(audio, np.zeros(100)).heard_until == pytest.approx(101)
