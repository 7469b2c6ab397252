"""What a lab wrote down is used, or is named as unused. Through the commands."""

import csv
import io
import shutil

import mne
import mne_bids
import numpy as np
import PIL.Image
import pytest
import soundfile
from scipy.interpolate import CubicSpline

from tests.support.processes import wordloop, wordloop_json
from tests.support.xdf import write_xdf
from wordloop.naming.trials import read_trials
from wordloop.tracking.following import follow
from wordloop_acquisition.files import open_recording
from wordloop_acquisition.profiles import Rig
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store
from wordloop_server.transfer.picture_import import read_picture_set
from wordloop_server.transfer.session_import import import_session
from wordloop_stimuli.audio import read_sound
from wordloop_stimuli.speech.transcript import read_textgrid

pytestmark = pytest.mark.slow


def public_run(shared):
    return mne.io.read_raw(shared / "trials/S004R04.edf", verbose="error").crop(0, 40)


def test_a_bids_folder_imports_whole_with_its_events_and_bad_channels(shared, tmp_path):
    raw = public_run(shared).load_data(verbose="error")
    mne.datasets.eegbci.standardize(raw)
    raw.info["bads"], n_cues = ["T7"], sum(raw.annotations.description != "T0")
    for subject in ("01", "02"):
        path = mne_bids.BIDSPath(subject, task="naming", root=tmp_path / "bids", datatype="eeg")
        raw.apply_function(np.negative, verbose="error")
        mne_bids.write_raw_bids(
            raw, path, format="BrainVision", allow_preload=True, verbose="error"
        )
    for markers in (tmp_path / "bids").rglob("*.vmrk"):  # leave them in events.tsv alone
        markers.write_text(markers.read_text("utf-8").split("Mk1=")[0], "utf-8")
    data = ["--data-dir", tmp_path / "data"]
    made = wordloop_json("import", "session", tmp_path / "bids", "--picture-marker", "T[12]", *data)
    assert [session["n_trials"] for session in made["sessions"]] == [n_cues] * 2
    folders = DataDir(tmp_path / "data").sessions()
    assert {(f.header.patient, *f.recording().ever_excluded) for f in folders} == {
        ("01", "T7"),
        ("02", "T7"),
    }


def test_a_bids_export_imports_with_nothing_lost(stored_v1, tmp_path):
    first, second = shutil.copytree(stored_v1, tmp_path / "first"), tmp_path / "second"
    wordloop("export", "bids", tmp_path / "bids", "--data-dir", first)
    wordloop("import", "session", tmp_path / "bids", "--data-dir", second)

    def contents(data):
        (folder,) = DataDir(data).sessions()
        wordloop("export", "trials", folder.header.id, "--out", data / "t.csv", "--data-dir", data)
        rows = csv.DictReader(io.StringIO((data / "t.csv").read_text("utf-8-sig")))
        recording = folder.recording()
        marks = recording.breaks, recording.masks, recording.exclusions
        table = [row | {"recording": "", "session": ""} for row in rows]
        return recording.read(0, recording.n_samples), (
            table,
            marks,
            folder.header.layout.simulated,
        )

    before, after = contents(first), contents(second)
    np.testing.assert_allclose(after[0], before[0], rtol=1e-6)
    assert after[1] == before[1]


def test_bad_spans_and_screen_faults_withhold_trials_before_and_after_an_import(shared, tmp_path):
    raw = public_run(shared)
    raw.annotations.append([9, 29.5], [3, 1], ["BAD_cough", "badger"])
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    rows = "a_raw.fif,10,1,\na_raw.fif,20,1,hidden\na_raw.fif,30,0,no"
    (tmp_path / "t.csv").write_text(f"recording,onset,outcome,Screen fault\n{rows}")
    trials, store = (
        read_trials([tmp_path / "t.csv"], Rig(), scored=True),
        Store(DataDir(tmp_path / "d")),
    )
    folder = store.data.session(import_session(store, "P1", trials[0].recording, trials, Rig()))
    for found in (trials, read_trials([folder.path], Rig(), scored=True)):
        assert [bool(trial.screen_fault) for trial in found] == [False, True, False]
        assert found[0].window(160, 160) == "marked bad"
        assert found[2].window(160, 160).shape == (320, 64)


def test_a_story_follows_an_amplifier_that_runs_fast(shared, tmp_path):
    """Real EEG of a listener, as an amplifier would have sampled it at 0.12% above its rate."""
    recording = open_recording(shared / "listening/S13.vhdr")
    eeg, sfreq = recording.read(0, recording.n_samples), recording.layout.sfreq
    sound, rate = soundfile.read(shared / "listening/envelope.wav")
    times = np.arange(len(eeg)) / sfreq
    soundfile.write(tmp_path / "e.wav", np.tile(sound, round(times[-1] * rate / len(sound))), rate)
    spline, found = CubicSpline(times, eeg), {}
    for ratio in (1, 1.0012):
        stamps = np.arange(0, times[-1], 1 / (sfreq * ratio))
        write_xdf(
            tmp_path / "a.xdf", [("amp", sfreq, recording.layout.names, 9 + stamps, spline(stamps))]
        )
        (tmp_path / "t.csv").write_text("recording,onset,envelope\na.xdf,0,e.wav")
        found[ratio] = follow(tmp_path / "t.csv").bands["theta"].r
    assert found[1] > 0.03
    assert found[1.0012] == pytest.approx(found[1], rel=0.05)


@pytest.mark.parametrize("side", [0, 1])
def test_triggers_on_one_side_of_a_sound_are_not_heard(shared, tmp_path, caplog, side):
    speech, rate = soundfile.read(shared / "formats/textgrid/bobby.wav")
    pulses = 0.9 * (np.arange(len(speech)) % (rate // 2) < rate // 100)
    soundfile.write(tmp_path / "a.wav", np.roll(np.column_stack([pulses, speech]), side, 1), rate)
    np.testing.assert_allclose(read_sound(tmp_path / "a.wav").samples, speech, atol=1e-4)
    assert f"channel {side + 1} is silent or holds triggers" in caplog.text


def test_pictures_are_converted_or_named_as_skipped(tmp_path, caplog):
    for suffix, kind in {"bmp": "BMP", "gif": "GIF", "tiff": "TIFF", "jfif": "JPEG"}.items():
        PIL.Image.new("RGB", (9, 9), "red").save(tmp_path / f"{suffix}.{suffix}", kind)
    (tmp_path / "cat.HEIC").write_bytes(b"\0\0\0\x18ftypheic")
    assert [p.target for p in read_picture_set(tmp_path)] == ["bmp", "gif", "jfif", "tiff"]
    assert "skipped: cat.HEIC" in caplog.text


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_a_textgrid_in_any_encoding_and_number_spelling(shared, tmp_path, encoding):
    original = shared / "formats/textgrid/bobby_words_with_newlines_longfile.TextGrid"
    text = original.read_text("utf-8").replace("RIPPED", "RÄUMT").replace("= 0.", "= 0,")
    (tmp_path / "a.TextGrid").write_text(text, encoding)
    words, expected = read_textgrid(tmp_path / "a.TextGrid").words, read_textgrid(original).words
    assert [word.start for word in words] == [word.start for word in expected]
    assert "RÄUMT" in words[1].text
