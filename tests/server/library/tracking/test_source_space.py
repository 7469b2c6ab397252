"""A dipole that follows a story, in a sphere, seen by EEG or by MEG."""

import mne
import numpy as np
import pytest
import soundfile
from scipy import signal

from tests.support.processes import wordloop, wordloop_json
from wordloop.tracking.parts import read_parts
from wordloop.tracking.preset import Analysis
from wordloop.tracking.source_space import read_forward, source_response
from wordloop.tracking.speech import FeatureCache
from wordloop_acquisition.profiles import Rig
from wordloop_server.demo.listeners import wave
from wordloop_stimuli.envelope import RATE

pytestmark = pytest.mark.slow
PLACE = np.array([-45.0, 0.0, 30.0])
"""Millimetres: left, and over the ear."""


def sensors(kind):
    montage = mne.channels.make_standard_montage("biosemi64", head_size=0.09)
    places = montage.get_positions()["ch_pos"]
    if kind == "eeg":
        cap = mne.channels.make_dig_montage(places, coord_frame="head")
        return mne.create_info(list(places), RATE, "eeg").set_montage(cap)
    info = mne.create_info([f"MEG {n:03}" for n in range(64)], RATE, "mag")
    for channel, place in zip(info["chs"], places.values(), strict=True):
        normal = place / np.linalg.norm(place)
        across = np.linalg.svd(normal[np.newaxis])[2][1:]
        channel["loc"][:] = np.concatenate([0.11 * normal, *across, normal])
    info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    return info


@pytest.fixture(scope="module", params=["eeg", "meg"])
def folder(request, tmp_path_factory):
    folder, rng, info = (
        tmp_path_factory.mktemp("source"),
        np.random.default_rng(0),
        sensors(request.param),
    )
    with mne.use_log_level("error"):
        sphere = mne.make_sphere_model((0, 0, 0), 0.09)
        grid = mne.setup_volume_source_space(sphere=sphere, pos=15.0, exclude=20.0, mindist=15.0)
        forward = mne.make_forward_solution(info, None, grid, sphere)
        mne.write_forward_solution(folder / "sphere-fwd.fif", forward)
        gains, envelope = forward["sol"]["data"], rng.normal(size=120 * RATE)
        nearest = np.linalg.norm(1000 * forward["source_rr"] - PLACE, axis=1).argmin()
        response = signal.oaconvolve(envelope, wave(0.1, 1e-9))[: len(envelope)]
        background = gains[:, rng.choice(gains.shape[1], 200)] @ rng.normal(
            0, 4e-9, (200, len(envelope))
        )
        background += rng.normal(0, 0.2 * background.std(), background.shape)
        recorded = np.outer(gains[:, 3 * nearest + 1], response) + background
        recorded[5], info["bads"] = 1000 * background[6], [info["ch_names"][5]]
        mne.io.RawArray(recorded, info).save(folder / "story_raw.fif")
    soundfile.write(folder / "envelope.wav", envelope, RATE, "FLOAT")
    (folder / "parts.csv").write_text("recording,onset,envelope\nstory_raw.fif,0,envelope.wav\n")
    return folder


@pytest.mark.parametrize("inverse", ["sloreta", "lcmv", "dspm"])
def test_the_source_is_found_at_its_place_and_time(folder, inverse):
    parts = read_parts(folder / "parts.csv", Rig(), needs_eeg=False)
    forward = read_forward(folder / "sphere-fwd.fif")
    found = source_response(parts, FeatureCache(), Analysis(nulls=19), forward, inverse)
    assert np.linalg.norm(found.peak_place - PLACE) <= (
        22 if inverse == "dspm" else 15
    )  # the grid's step is 15
    assert found.peak_time == pytest.approx(0.1, abs=0.016)
    assert (found.p_value, found.n_sensors) == (0.05, 63)


@pytest.mark.parametrize("folder", ["meg"], indirect=True)
def test_the_command_writes_an_estimate_that_mne_reads(folder, tmp_path):
    asked = ["story", "source", folder / "parts.csv", "--out", tmp_path, "--nulls", 19, "--forward"]
    found = wordloop_json(*asked, folder / "sphere-fwd.fif", "--inverse", "mne")
    assert found["peak_place"][0] < -30
    estimate = mne.read_source_estimate(tmp_path / "mne-vl.stc")
    assert estimate.get_peak(tmin=0, tmax=0.4)[1] == pytest.approx(found["peak_time"])
    assert "not a forward model" in wordloop(*asked, folder / "story_raw.fif", code=2).stderr
