import subprocess

import imageio_ffmpeg
import numpy as np
import pytest
import soundfile
from gammatone import filters
from scipy import signal

from wordloop_stimuli import envelope
from wordloop_stimuli.audio import Sound, read_sound
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.stories import BUNDLED


@pytest.fixture(scope="module")
def story():
    return read_sound(BUNDLED)


def test_the_bundled_story_lasts_as_long_as_its_title_says(story):
    assert story.duration == pytest.approx(4.5 * 60, abs=15)


def test_it_agrees_with_the_gammatone_package_across_a_block_edge(story):
    speech = Sound(story.samples[: 20 * story.rate], story.rate)
    bank = filters.make_erb_filters(speech.rate, envelope.centre_frequencies())
    bands = filters.erb_filterbank(speech.samples.astype(float), bank)
    expected = signal.resample_poly(
        np.mean(np.abs(signal.hilbert(bands)) ** 0.6, axis=0), 128, speech.rate
    )
    found = envelope.gammatone_envelope(speech)
    assert np.corrcoef(found, expected)[0, 1] > 0.999
    assert found.mean() == pytest.approx(expected.mean(), rel=0.03)


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3"])
def test_every_format_gives_the_same_envelope_at_the_same_time(story, tmp_path, suffix):
    speech = story.samples[: 6 * story.rate]
    faster = signal.resample_poly(speech, 441, 160)
    soundfile.write(tmp_path / f"a.{suffix}", np.column_stack([faster, faster]), 44_100)
    found = envelope.gammatone_envelope(read_sound(tmp_path / f"a.{suffix}"))
    expected = envelope.gammatone_envelope(Sound(speech, story.rate))
    assert np.corrcoef(found[: len(expected)], expected)[0, 1] > 0.995


@pytest.mark.posix
@pytest.mark.parametrize("installed", [False, True])
def test_a_phones_file_is_decoded_by_the_machines_ffmpeg_if_it_has_one(
    story, tmp_path, monkeypatch, installed
):
    packaged, own, used = imageio_ffmpeg.get_ffmpeg_exe(), tmp_path / "ffmpeg", tmp_path / "used"
    samples = story.samples[: 3 * story.rate]
    soundfile.write(tmp_path / "a.wav", samples, story.rate)
    subprocess.run([packaged, "-i", tmp_path / "a.wav", tmp_path / "a.m4a"], check=True)
    if installed:
        own.write_text(f'#!/bin/sh\n: > "{used}"\nexec "{packaged}" "$@"\n')
        own.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    decoded = read_sound(tmp_path / "a.m4a").samples[: len(samples)]
    assert np.corrcoef(decoded, samples)[0, 1] > 0.98
    assert used.exists() == installed


def test_a_ready_envelope_is_slowed_without_delay():
    values, rate = envelope.ready_envelope(np.sin(np.arange(5000, dtype=np.float32) / 50), 1000)
    np.testing.assert_allclose(
        values[20:-20], np.sin(np.arange(640) / rate * 20)[20:-20], atol=0.01
    )


def test_refusals(tmp_path):
    (tmp_path / "text.wav").write_text("no sound")
    soundfile.write(tmp_path / "silent.wav", np.zeros(100), 8000)
    for name, fault in (
        ("text", "cannot be read"),
        ("silent", "silent"),
        ("absent", "no such file"),
    ):
        with pytest.raises(StimulusError, match=fault):
            read_sound(tmp_path / f"{name}.wav")
    with pytest.raises(StimulusError, match="give it as `envelope`"):
        envelope.gammatone_envelope(Sound(np.ones(640, np.float32), 64))
