import mne
import numpy as np
import pytest

from tests.support.recordings import everything
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.files import open_recording
from wordloop_acquisition.layout import Channel, Layout, Marker
from wordloop_acquisition.profiles import Rig
from wordloop_acquisition.recorder import (
    BrainVisionWriter,
    count_samples,
    read_samples,
    write_brainvision,
)

LAYOUT = Layout(2048.0, (Channel("Trig1", "trigger"), Channel("Cz", "eeg"), Channel("Pz", "eeg")))
SAMPLES = np.column_stack(
    [np.full(50, -8191999), np.random.default_rng(0).normal(2e4, 20, (50, 2))]
).astype(np.float32)


def test_mne_reads_what_the_recorder_wrote(tmp_path):
    markers = [(0, "S  2"), (7, "S120"), (49, "a comment, with a comma")]
    header = write_brainvision(tmp_path / "eeg.vhdr", SAMPLES, LAYOUT, markers)
    raw = mne.io.read_raw_brainvision(header, verbose="error")
    np.testing.assert_allclose(raw.get_data("Cz")[0] * 1e6, SAMPLES[:, 1], rtol=1e-12)
    recording = open_recording(header)
    assert recording.layout.sfreq == 2048
    np.testing.assert_array_equal(everything(recording), SAMPLES)
    assert recording.markers() == [Marker(sample, f"Stimulus/{text}") for sample, text in markers]


def test_cut_at_any_byte_it_keeps_each_whole_sample_and_goes_on(tmp_path):
    header = write_brainvision(tmp_path / "eeg.vhdr", SAMPLES[:4], LAYOUT)
    data = header.with_suffix(".eeg")
    whole = data.read_bytes()
    for size in range(len(whole)):
        data.write_bytes(whole[:size])
        writer = BrainVisionWriter(header, 3)
        writer.write(SAMPLES[-1:])
        for file in writer.files:
            file.close()
        kept = read_samples(data, 3, 0, count_samples(data, 3))
        np.testing.assert_array_equal(kept, [*SAMPLES[: size // 12], SAMPLES[-1]])


def test_the_operator_can_correct_a_files_unit(tmp_path):
    header = write_brainvision(tmp_path / "eeg.vhdr", SAMPLES, LAYOUT)
    header.write_text(header.read_text(encoding="utf-8").replace("µV", "mV"), encoding="utf-8")
    with pytest.raises(AcquisitionError, match="not plausible"):
        open_recording(header).check_amplitude()
    np.testing.assert_allclose(
        everything(open_recording(header, Rig(unit="uV"))), SAMPLES, rtol=1e-6
    )


def test_bdf_triggers_agree_with_mne(shared):
    path = shared / "formats/bdf/test_bdf_stim_channel.bdf"
    raw = mne.io.read_raw_bdf(path, verbose="error")
    events = mne.find_events(raw, mask=0xFFFF, shortest_event=1, verbose="error")
    assert open_recording(path).markers() == [
        Marker(sample, str(code)) for sample, _, code in events
    ]


def test_edf_labels_become_10_20_names(shared):
    recording = open_recording(shared / "trials/S001R03.edf")
    assert recording.layout.electrodes[:4] == ["FC5", "FC3", "FC1", "FCz"]
    assert len(recording.layout.electrodes) == 64
    assert recording.markers()[1] == Marker(672, "T2")


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a.fif", "a.docx"])
def test_a_file_that_is_not_eeg_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"not EEG")
    with pytest.raises(AcquisitionError, match=f"{name} cannot be read as EEG"):
        open_recording(tmp_path / name)
