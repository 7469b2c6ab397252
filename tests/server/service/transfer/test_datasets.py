"""BIDS datasets and recordings as other programs leave them, imported by the command's code."""

import json
from dataclasses import replace

import edfio
import mne
import numpy as np
import pytest

from tests.support import writers
from tests.support.xdf import write_xdf
from wordloop.errors import USER_ERRORS
from wordloop.naming.trials import read_trials
from wordloop.session import read_session
from wordloop_acquisition.files import open_recording
from wordloop_acquisition.profiles import Rig
from wordloop_server.cli import data
from wordloop_server.storage.data_dir import DataDir

LABELS = ["FP1", "FP2", "C3", "C4", "O1", "O2", "T3", "T4"]
PICTURES = [400 + 600 * n for n in range(8)]
TRUTH = writers.Truth(
    LABELS, 200, np.random.default_rng(0).normal(0, 10, (5400, 8)), [(s, "go") for s in PICTURES]
)
STEM = "sub-01_task-naming"


def dataset(folder, truth=TRUTH, **sidecars):
    """Each sidecar is a table's rows, or the content of a JSON file."""
    eeg = folder / "bids/sub-01/eeg"
    eeg.mkdir(parents=True)
    (folder / "bids/dataset_description.json").write_text("{}")
    writers.edf(eeg, truth, name=f"{STEM}_eeg.edf")
    for name, content in sidecars.items():
        if isinstance(content, dict):
            (folder / f"bids/task-naming_{name.rstrip('_')}.json").write_text(json.dumps(content))
        else:
            lines = ("\t".join(map(str, row)) for row in content)
            (eeg / f"{STEM}_{name}.tsv").write_text("\n".join(lines), encoding="utf-8")
    return folder / "bids"


def events(*columns, late=0):
    """Each column is its title and then its value in every row."""
    header = ["onset", "duration", *(title for title, _ in columns)]
    return [header, *([(s + late) / 200, 0, *(value for _, value in columns)] for s in PICTURES)]


def imported(origin, folder, **options):
    data.import_session(origin, data_dir=folder / "data", **options)
    (session,) = DataDir(folder / "data").sessions()
    return read_trials([session.path], Rig(), scored=False)


def unread(trial):
    window = trial.window(200, 200)
    if isinstance(window, str):
        return window
    return np.array(trial.recording.layout.electrodes)[np.isnan(window).all(axis=0)].tolist()


@pytest.mark.parametrize("label", ["go", "go/picture"])
def test_a_picture_in_both_the_recording_and_its_table_counts_once(tmp_path, label):
    origin = dataset(tmp_path, events=events(("trial_type", label), late=1))
    found = imported(origin, tmp_path, picture_marker="go")
    assert [trial.sample for trial in found] == [s + (label == "go") for s in PICTURES]


def test_bad_channels_are_found_however_they_are_spelt(tmp_path, capsys):
    rows = [["name", "type", "status"], ["Fp1", "EEG", "bad"], ["T7", "eeg", "BAD"]]
    origin = dataset(tmp_path, channels=[*rows, ["o2", "EOG", "good"], ["Cz", "EEG", "bad"]])
    trial = imported(origin, tmp_path, picture_marker="go")[0]
    assert (unread(trial), "O2" in trial.recording.layout.electrodes) == (["Fp1", "T7"], False)
    assert "Cz is marked as bad, but the recording has no such channel" in capsys.readouterr().err


def annexed(root):
    """As `datalad clone` and `datalad get` leave it."""
    for number, path in enumerate([p for p in root.glob("sub-*/**/*") if p.is_file()]):
        stored = root / f".git/annex/objects/{number}/MD5E-s1--{number}{path.suffix}"
        stored.parent.mkdir(parents=True)
        path.symlink_to(path.rename(stored))
    return root


@pytest.mark.parametrize("brainvision", [False, True])
def test_linked_files_and_events_under_another_name(tmp_path, brainvision):
    root = dataset(tmp_path, events=events(("event_type", "shown"), ("remark", '"unclosed')))
    if brainvision:
        next(root.rglob("*.edf")).unlink()
        for path in writers.brainvision(root / "sub-01/eeg", TRUTH).parent.glob("a.*"):
            text = path.read_bytes().replace(b"File=a.", f"File={STEM}_eeg.".encode())
            path.with_stem(f"{STEM}_eeg").write_bytes(text)
            path.unlink()
    found = imported(annexed(root), tmp_path, picture_marker="^shown$")
    assert [trial.sample for trial in found] == PICTURES
    next(root.glob(".git/annex/objects/*/*.tsv")).unlink()
    with pytest.raises(USER_ERRORS, match="datalad get"):
        imported(root, tmp_path, picture_marker="^shown$")


def test_a_dataset_that_gives_no_picture_says_why(tmp_path, caplog, capsys):
    assert imported(dataset(tmp_path, events=events(("stimulus", "dog"))), tmp_path) == []
    assert "Its columns are onset, duration, stimulus" in capsys.readouterr().err
    assert "Name one with --picture-marker. Its markers: go." in caplog.text


def test_another_programs_columns_codes_and_units(tmp_path, caplog):
    rows = events(
        ("trial_type", "name"), ("Outcome", 1), ("p_correct", 0.9), ("response_time", 850)
    )
    early = [["\u22121.5", 0, "name", 1, 0.5, 900], [-2, 0, "boundary", *["n/a"] * 3]]
    described = {
        "outcome": {"Levels": {"0": "Correct response", "1": "Incorrect response"}},
        "response_time": {"Units": "ms"},
    }
    found = imported(dataset(tmp_path, events=[*rows, *early], events_=described), tmp_path)
    assert [(t.sample, t.outcome, t.response_time) for t in found] == [
        (sample, "incorrect", 0.85) for sample in PICTURES
    ]
    assert found[0].recording.breaks == ()
    assert read_session(found[0].recording.path).to_data_frame().p_correct.isna().all()
    assert "row 10: this trial has no onset in the EEG" in caplog.text


def test_what_eeg_json_and_scans_say(tmp_path):
    told = {"RecordingType": "epoched", "EpochLength": 9, "SamplingFrequency": 250}
    told["SoftwareFilters"] = {"FIR": {"phase": "zero-phase"}}
    recording = open_recording(next(dataset(tmp_path, eeg=told).rglob("*.edf")))
    assert (recording.breaks, recording.layout.looks_ahead) == ((1800, 3600), True)
    assert "eeg.json says 250 Hz" in " ".join(recording.layout.notes)


@pytest.mark.parametrize(
    ("label", "breaks"), [("-99", (1010,)), ("edges", ()), ("boundary stone", ())]
)
def test_erplabs_boundary_is_a_break_and_a_word_is_not(tmp_path, label, breaks):
    path = writers.eeglab(tmp_path, replace(TRUTH, markers=[*TRUTH.markers, (1010, label)]))
    assert open_recording(path).breaks == breaks


def test_a_bad_interval_on_one_channel_survives_an_import_and_an_export(tmp_path, capsys):
    path = writers.brainvision(tmp_path, TRUTH)
    with path.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk20=Bad Interval,UserDefined,401,50,3\nMk21=Bad Interval,,1001,50,0\n")
        markers.write("Mk22=Bad Interval,UserDefined,401,50,5\nMk23=Bad Interval,,4601,9000,2\n")
    right = [["C3", "O1"], "marked bad", [], [], [], [], [], ["Fp2"]]
    found = imported(path, tmp_path, patient="P1", picture_marker="go")
    assert [unread(trial) for trial in found] == right
    raw = read_session(found[0].recording.path).to_raw()
    assert {own["ch_names"] for own in raw.annotations if own["onset"] == 2} == {(), ("C3", "O1")}
    assert sum("Bad" in own["description"] for own in raw.annotations if own["onset"] == 2) == 0

    (tmp_path / "aux").mkdir()
    no_eeg = writers.edf(tmp_path / "aux", replace(TRUTH, labels=[f"AUX{n}" for n in range(8)]))
    data.import_session(no_eeg, patient="P1", data_dir=tmp_path / "data")
    data.export_bids(tmp_path / "out", data_dir=tmp_path / "data")
    assert "has no EEG and was left out" in capsys.readouterr().out
    assert [unread(trial) for trial in imported(tmp_path / "out", tmp_path / "again")] == right


def test_an_export_keeps_odd_markers_and_channel_names(tmp_path):
    labels, texts = [f"EEG {n:03d}" for n in range(8)], ["-1", "+", 'say "dog"', "none", "=a"]
    path = writers.fif(
        tmp_path, replace(TRUTH, labels=labels, markers=[*enumerate(texts), (900, "go")])
    )
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    raw.info["bads"] = ["EEG 002"]
    raw.save(path, overwrite=True, verbose="error")
    imported(path, tmp_path, patient="P1", picture_marker="go")
    data.export_bids(tmp_path / "out", data_dir=tmp_path / "data")
    recording = open_recording(next((tmp_path / "out").rglob("*.vhdr")))
    assert [marker.label for marker in recording.markers()][:5] == texts
    assert recording.ever_excluded == {"EEG 002"}


def port(tmp_path, levels, rig=None):
    status = np.repeat(levels, 200).astype(float)
    signal = edfio.BdfSignal(status, 200, label="Status", physical_range=(-8388608, 8388607))
    truth = replace(TRUTH, microvolts=TRUTH.microvolts[: len(status)], markers=[])
    path = writers.edf(tmp_path, truth, signal, name="a.bdf")
    return [int(marker.label) for marker in open_recording(path, rig).markers()]


def test_a_port_that_holds_its_codes_is_noticed(tmp_path, caplog):
    assert port(tmp_path, [0, 1, 3, 1, 0, 2, 0]) == [1, 3, 2]
    assert not caplog.text
    assert port(tmp_path, [1, 3, 11, 1, 2]) == [3, 11, 2]
    assert "--trigger-steps any" in caplog.text
    assert port(tmp_path, [1, 3, 11, 1, 2], Rig(trigger_steps="any")) == [3, 11, 1, 2]


def test_a_line_that_rests_high_is_named_with_the_mask_that_removes_it(tmp_path, caplog):
    assert port(tmp_path, [1, 5, 1, 9, 1]) == [5, 9]
    assert "line 1 (worth 1) rests high" in caplog.text
    assert "--trigger-mask 0xFFFFFFFE" in caplog.text
    assert port(tmp_path, [1, 5, 1, 9, 1], Rig(trigger_mask=0xFFFFFFFE)) == [4, 8]


STAMPS = 5000 + np.arange(5400) / 200
CUES = ("cues", 0, ["text"], STAMPS[PICTURES], ["go"] * 8)


def from_xdf(tmp_path, *streams, stamps=STAMPS):
    signal = ("amp", 200, LABELS, stamps, TRUTH.microvolts)
    recording = open_recording(write_xdf(tmp_path / "a.xdf", [signal, *streams]))
    return recording, [(marker.sample, marker.label) for marker in recording.markers()]


@pytest.mark.parametrize(("first", "error"), [(1015, 2e5), (1015, -2e5), (3000, 5), (5390, 2e5)])
def test_ten_wrong_stamps_move_neither_the_rate_nor_a_marker(tmp_path, first, error):
    stamps = STAMPS.copy()
    stamps[first : first + 10] += error
    recording, markers = from_xdf(tmp_path, CUES, stamps=stamps)
    assert recording.true_rate == pytest.approx(200, abs=1e-6)
    assert (markers, recording.breaks) == (TRUTH.markers, ())


def test_numeric_markers_that_declare_a_rate_are_read(tmp_path):
    held = np.zeros((5400, 1))
    held[np.add.outer(PICTURES, np.arange(5))] = 4
    for stamps, rows in ((STAMPS[PICTURES], np.full((8, 1), 4)), (STAMPS, held)):
        markers = from_xdf(tmp_path, ("codes", 200, ["code"], stamps, rows, "Markers"))[1]
        assert markers == [(sample, "4") for sample in PICTURES]


def test_a_repeated_stream_counts_once_and_an_unread_one_is_named(tmp_path):
    again = (*CUES[:3], CUES[3] + 0.004, CUES[4])
    gaze = ("eyes", 200, ["x"], STAMPS, np.ones((5400, 1)), "Gaze")
    recording, markers = from_xdf(tmp_path, CUES, again, gaze)
    assert markers == TRUTH.markers
    assert "8 markers that another stream has too" in " ".join(recording.layout.notes)
    assert "(eyes) is another signal, and is not read" in " ".join(recording.layout.notes)
