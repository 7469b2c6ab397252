import numpy as np
import pytest
from scipy import signal

from wordloop_acquisition import sensors
from wordloop_stimuli.audio import Sound, read_sound
from wordloop_stimuli.envelope import RATE, gammatone_envelope
from wordloop_stimuli.stories import BUNDLED


@pytest.mark.parametrize("step", [5000, -5000])
def test_light_is_found_at_half_its_rise(step):
    start, stop = sensors.light_window(1000, 1000.0)
    noise = np.random.default_rng(0).normal(300, 30, stop - start)
    rise = np.clip((np.arange(start, stop) - 1047.5) / 8, 0, 1)
    assert start + sensors.light_onset(noise + step * rise, 1000.0) == 1052
    assert sensors.light_onset(noise, 1000.0) is None
    assert sensors.light_onset(0 * noise, 1000.0) is None


@pytest.mark.parametrize("sfreq", [500, 1000, 2048])
def test_the_bundled_story_is_found_in_a_copy_at_the_eegs_rate(sfreq):
    story = read_sound(BUNDLED)
    speech = Sound(story.samples[: 60 * story.rate], story.rate)
    envelope, rng = gammatone_envelope(speech), np.random.default_rng(0)
    late = np.concatenate([np.zeros(round(0.08 * story.rate)), speech.samples])
    copy = signal.resample_poly(late, sfreq, story.rate)
    copy += (
        rng.normal(0, copy.std() / 30, len(copy))
        + np.sin(100 * np.pi * np.arange(len(copy)) / sfreq) * copy.std() / 3
    )
    lags = [
        sensors.sound_lag(copy[s * sfreq : (s + 6) * sfreq], sfreq, s, envelope, RATE)
        for s in range(0, 54, 6)
    ]
    print(sfreq, lags)
    assert np.median([lag for lag in lags if lag is not None]) == pytest.approx(0.08, abs=0.006)
    assert sensors.sound_lag(rng.normal(size=6 * sfreq), sfreq, 0, envelope, RATE) is None


def test_delay_jitter_and_drift_are_told_apart():
    times = np.arange(0, 600, 5.0)
    delays = (
        0.05 + 0.002 * (times - 300) / 60 + np.random.default_rng(0).normal(0, 0.001, len(times))
    )
    found = sensors.Timing.of(list(zip(times, delays, strict=True)))
    assert (found.delay, found.jitter, found.drift) == pytest.approx((0.05, 0.001, 0.002), rel=0.1)
