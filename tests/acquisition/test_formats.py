import mne
import numpy as np
import pytest
import pyxdf

from tests.support.recordings import everything
from tests.support.xdf import write_xdf
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.files import open_recording
from wordloop_acquisition.layout import Marker
from wordloop_acquisition.profiles import Description, Rig, make_layout

EEG = np.random.default_rng(0).normal(0, 10, (5000, 2)).astype(np.float32)
STAMPS = 1000 + np.arange(5000) / 499.83
SIGNAL = ("amp", 500, ["Cz", "Pz"], STAMPS, EEG)


def test_every_public_file_reads_as_mne_reads_it(shared):
    paths = [
        p for p in (shared / "formats").rglob("*") if p.suffix in (".vhdr", ".bdf", ".edf", ".fif")
    ]
    assert len(paths) == 22
    for path in paths:
        recording, raw = open_recording(path), mne.io.read_raw(path, verbose="error")
        columns = recording.layout.columns("eeg")
        expected = raw.get_data(columns, verbose="error").T * 1e6
        np.testing.assert_allclose(
            everything(recording)[:, columns], expected, rtol=1e-6, err_msg=path.name
        )
        assert {m.label for m in recording.markers()} >= set(raw.annotations.description)


def test_public_xdf_files(shared):
    minimal = open_recording(shared / "formats/xdf/minimal.xdf")
    np.testing.assert_array_equal(
        everything(minimal), pyxdf.load_xdf(minimal.path)[0][0]["time_series"]
    )
    assert [(marker.sample, marker.label) for marker in minimal.markers()[1:3]] == [
        (2, "Hello"),
        (3, "World"),
    ]
    sparse = open_recording(shared / "formats/xdf/empty_streams.xdf")
    assert sparse.n_samples == 10
    assert sum("is empty and was passed over" in note for note in sparse.layout.notes) == 2


def test_eeglab(tmp_path):
    raw = mne.io.RawArray(
        EEG.T * 1e-6, mne.create_info(["Cz", "Pz"], 500.0, "eeg"), verbose="error"
    )
    raw.set_annotations(mne.Annotations([1.0, 4.0], 0, ["picture", "boundary"]))
    raw.export(tmp_path / "a.set", verbose="error")
    recording = open_recording(tmp_path / "a.set")
    np.testing.assert_allclose(everything(recording), EEG, atol=1e-4)
    assert (recording.markers()[0], recording.breaks) == (Marker(500, "picture"), (2000,))


def test_xdf_with_a_wrong_rate_a_gap_and_an_empty_twin(tmp_path):
    stamps = STAMPS + 5 * (np.arange(5000) >= 3000)
    markers = (
        "cues",
        0,
        ["text"],
        [stamps[100], stamps[2999] + 2, stamps[4800]],
        ["a", "lost", "b"],
    )
    twin = ("cues", 0, ["text"], [], [])
    recording = open_recording(
        write_xdf(tmp_path / "a.xdf", [twin, ("amp", 500, ["Cz", "Pz"], stamps, EEG), markers])
    )
    np.testing.assert_array_equal(everything(recording), EEG)
    assert (recording.markers(), recording.breaks) == (
        [Marker(100, "a"), Marker(4800, "b")],
        (3000,),
    )
    assert recording.layout.notes[:2] == (
        "The stream 'cues' is empty and was passed over.",
        "Left out 1 marker outside the EEG.",
    )
    assert recording.true_rate == pytest.approx(499.83)
    assert "show 499.830 Hz" in recording.layout.notes[2]


def test_xdf_with_two_signals_unix_markers_or_a_cut(tmp_path):
    path = write_xdf(
        tmp_path / "a.xdf", [("cues", 0, ["text"], [1.8e9], ["a"]), SIGNAL, (*SIGNAL[:4], 2 * EEG)]
    )
    with pytest.raises(AcquisitionError, match=r"2 \(amp\), 3 \(amp\).*--xdf-stream"):
        open_recording(path)
    second = open_recording(path, Rig(stream="3"))
    np.testing.assert_array_equal(everything(second), 2 * EEG)
    assert any("Unix time" in note for note in second.layout.notes)
    path.write_bytes(path.read_bytes()[:-100])
    cut = open_recording(path, Rig(stream="3"))
    assert cut.n_samples == 4500
    assert any("damaged or cut short" in note for note in cut.layout.notes)


@pytest.mark.parametrize(("n_channels", "sfreq"), [(1025, 100.0), (64, 100_000.0)])
def test_limits(n_channels, sfreq):
    blanks = ("",) * n_channels
    with pytest.raises(AcquisitionError, match="The limits are"):
        make_layout(Description("amp", sfreq, blanks, blanks, blanks), Rig())
