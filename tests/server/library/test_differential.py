"""What an independent writer wrote is what is read, or else the reader says why not."""

import csv
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import writers
from wordloop.naming.trials import read_trials
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.files import open_recording
from wordloop_acquisition.profiles import Rig

ELECTRODES = ["Fp1", "Fz", "Cz", "T7", "Pz", "O2"]
WORDS = st.sampled_from(["dog", "Bär", "café", "año 2", "a,b", "S 12", "x;y", "7"])


@st.composite
def truths(draw):
    names = draw(st.lists(st.sampled_from(ELECTRODES), min_size=2, unique=True))
    spelling = draw(st.sampled_from(["{}", "EEG {}", "{}-A2", "EEG {}-Ref", "{}."]))
    sfreq, seconds = draw(st.sampled_from([128, 200, 250, 500, 2048])), draw(st.integers(2, 4))
    samples = draw(st.sets(st.integers(0, sfreq * seconds - 2), max_size=5))
    values = np.random.default_rng(draw(st.integers(0, 99))).normal(0, 30, (sfreq * seconds, 6))
    return names, writers.Truth(
        [spelling.format(name) for name in names],
        sfreq,
        values[:, : len(names)],
        [(sample, draw(WORDS)) for sample in sorted(samples)],
        draw(st.sampled_from(["uV", "mV", "V"])),
    )


def eeg_of(recording, start, stop):
    return recording.read(start, stop)[:, recording.layout.columns("eeg")]


@pytest.mark.parametrize("write", writers.WRITERS)
@settings(max_examples=20)
@given(truths(), st.integers(1, 255))
def test_recordings(write, drawn, cut):
    names, truth = drawn
    with tempfile.TemporaryDirectory() as folder:
        recording = open_recording(write(Path(folder), truth))
        pieces = eeg_of(recording, 0, cut), eeg_of(recording, cut, recording.n_samples)
        found = [(m.sample, m.label.removeprefix("Comment/")) for m in recording.markers()]
    assert (list(recording.layout.electrodes), recording.layout.sfreq) == (names, truth.sfreq)
    np.testing.assert_allclose(np.vstack(pieces), truth.microvolts, atol=0.021)
    assert (found, recording.breaks) == (truth.markers, ())


@pytest.mark.parametrize("write", writers.WRITERS)
@settings(max_examples=10)
@given(truths(), st.floats(0.05, 0.9))
def test_a_recording_that_was_cut_short_is_refused_or_right_as_far_as_it_goes(write, drawn, kept):
    truth = drawn[1]
    with tempfile.TemporaryDirectory() as folder:
        path = write(Path(folder), truth)
        data = path.with_suffix(".eeg") if path.suffix == ".vhdr" else path
        data.write_bytes(data.read_bytes()[: int(kept * data.stat().st_size)])
        try:
            recording = open_recording(path)
            eeg, told = eeg_of(recording, 0, recording.n_samples), recording.layout.notes
        except AcquisitionError as error:
            eeg, told = truth.microvolts[:0], [str(error)]
    np.testing.assert_allclose(eeg, truth.microvolts[: len(eeg)], atol=0.021)
    assert told or path.suffix == ".vhdr"  # its header need not give a length


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    values = np.random.default_rng(0).normal(0, 30, (6000, 2))
    return writers.edf(
        tmp_path_factory.mktemp("tables"), writers.Truth(["Cz", "Pz"], 100, values, [])
    ).parent


@settings(max_examples=150)
@given(
    st.dictionaries(
        st.integers(0, 5900),
        st.tuples(st.booleans(), WORDS, st.none() | st.integers(1, 9000)),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from(["xlsx", "utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", ".")]),
    st.sampled_from([str.lower, str.upper, str.title]),
    st.sampled_from([("", 1), (" (s)", 1), (" (ms)", 1000), ("_ms", 1000)]),
    st.sampled_from([("incorrect", "correct"), (0, 1), ("no", "yes"), (False, True)]),
    st.permutations(range(5)),
)
def test_tables(folder, trials, encoding, marks, case, unit, outcomes, order):
    def time(seconds):
        value = round(seconds * unit[1], 6)
        return value if encoding == "xlsx" else str(value).replace(".", marks[1])

    header = ["recording", f"onset{unit[0]}", "outcome", "item", f"response time{unit[0]}"]
    rows = [list(map(case, header))] + [
        ["a.edf", time(sample / 100), outcomes[right], item, latency and time(latency / 1000)]
        for sample, (right, item, latency) in trials.items()
    ]
    rows, path = [[row[n] for n in order] for row in rows], folder / "table"
    if encoding == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        with path.open("w", encoding=encoding, newline="") as file:
            csv.writer(file, delimiter=marks[0]).writerows(rows)
    assert {
        t.sample: (
            t.outcome == "correct",
            t.item,
            t.response_time and round(t.response_time * 1000),
        )
        for t in read_trials([path], Rig(), scored=True)
    } == trials
