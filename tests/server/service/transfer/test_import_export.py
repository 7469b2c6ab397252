"""Data in and out, through the commands."""

import csv
import io
import json
import shutil
import subprocess
import sysconfig
import zipfile
from dataclasses import replace

import mne
import mne_bids
import numpy as np
import PIL.Image
import pytest
import soundfile

from tests.support.gate_machine import PROTOCOL
from tests.support.processes import wordloop, wordloop_json
from tests.support.recordings import everything, virtual_trials, write_trials
from wordloop.errors import InputError
from wordloop.naming.trials import read_trials
from wordloop.session.folder import SessionFolder
from wordloop.session.replaying import replay
from wordloop_acquisition.layout import Channel
from wordloop_acquisition.profiles import Rig
from wordloop_acquisition.recorder import write_brainvision
from wordloop_server.cli import data
from wordloop_server.storage.data_dir import DataDir, check_name
from wordloop_server.storage.store import Store
from wordloop_server.storage.studies import Study
from wordloop_server.transfer import restoring
from wordloop_server.transfer.picture_import import read_picture_set
from wordloop_server.transfer.session_import import import_session
from wordloop_stimuli import audio
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.sound_decoding import LONGEST_SECONDS

pytestmark = pytest.mark.slow
TRIALS = virtual_trials(4)
SVG = b'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 9 9"><circle r="4"/></svg>'


@pytest.fixture
def store(tmp_path):
    """With one imported session of the patient P-1."""
    table = write_trials(tmp_path, TRIALS)
    rows = table.read_text().splitlines()
    extras = ["item,stimulated", '"=HYPERLINK(""x"")",no', "dog,yes", "cat,", "cow,"]
    table.write_text("\n".join(f"{row},{extra}" for row, extra in zip(rows, extras, strict=True)))
    wordloop("import", "session", table, "--patient", "P-1", "--data-dir", tmp_path / "data")
    return Store(DataDir(tmp_path / "data"))


def test_an_imported_table_is_a_whole_session_and_exports_as_one(store, tmp_path):
    (session,) = store.sessions.all("P-1")
    folder = store.data.session(session.id)
    np.testing.assert_array_equal(everything(folder.recording()), everything(TRIALS[0].recording))
    assert replay(folder).differences == []
    wordloop(
        "export", "trials", session.id, "--out", tmp_path / "out.csv", "--data-dir", store.data.path
    )
    assert "'=HYPERLINK" in (tmp_path / "out.csv").read_text(encoding="utf-8-sig")
    for source in (folder.path, tmp_path / "out.csv"):
        again = read_trials([source], Rig(), scored=True)
        assert [(t.sample, t.outcome, t.patient) for t in again] == [
            (t.sample, t.outcome, "P-1") for t in TRIALS
        ]
        assert [trial.stimulated for trial in again] == [False, True, False, False]
    twice = wordloop(
        "import",
        "session",
        tmp_path / "trials.csv",
        "--patient",
        "P2",
        "--data-dir",
        store.data.path,
        code=2,
    )
    assert "imported before" in twice.stderr


def test_trials_from_marker_codes_with_a_photodiode_and_a_stored_delay(tmp_path):
    recording, data = TRIALS[0].recording, ["--data-dir", tmp_path / "data"]
    light = np.random.default_rng(0).normal(0, 5, (recording.n_samples, 1))
    for trial in TRIALS[:3]:
        light[trial.sample + 13 : trial.sample + 300] += 3000
    layout = replace(
        recording.layout, channels=(*recording.layout.channels, Channel("Diode", "aux"))
    )
    markers = [(t.sample, "S  1") for t in TRIALS] + [
        (TRIALS[0].sample + 500, "S 10"),
        (TRIALS[2].sample + 500, "S 11"),
    ]
    header = write_brainvision(
        tmp_path / "old.vhdr", np.hstack([everything(recording), light]), layout, sorted(markers)
    )
    wordloop("rig", "save", "lab", "--photodiode", "Diode", "--screen-delay", 0.02, *data)
    codes = [
        "--picture-marker",
        "S  1$",
        "--outcome",
        "correct=S 10",
        "--outcome",
        "no response=S 11",
    ]
    (made,) = wordloop_json(
        "import", "session", header, "--patient", "P1", *codes, "--rig", "lab", *data
    )["sessions"]
    trials = read_trials([SessionFolder(tmp_path / made["session"]).path], Rig(), scored=True)
    assert [trial.outcome for trial in trials] == ["correct", None, "no response", None]
    assert [new.sample - old.sample for new, old in zip(trials, TRIALS, strict=True)] == [
        13,
        13,
        13,
        5,
    ]
    assert (
        wordloop_json("rig", "timing", made["session"], "--save-to", "lab", *data)["screen"][
            "delay"
        ]
        == 0.052
    )
    assert wordloop_json("rig", "list", *data)["rigs"]["lab"]["rig"]["screen_delay"] == 0.052


def validator_errors(root):
    validator = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    done = subprocess.run([validator, str(root), "--json"], capture_output=True, text=True)
    report = json.loads(done.stdout)
    assert report["summary"]["totalFiles"] > 8
    return [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"]


def test_bids_passes_the_validator_and_reads_back(store, tmp_path, stored_v1):
    shutil.copytree(stored_v1 / "sessions", store.data.path / "sessions", dirs_exist_ok=True)
    wordloop("export", "bids", tmp_path / "bids", "--data-dir", store.data.path)
    assert validator_errors(tmp_path / "bids") == []
    (path,) = mne_bids.find_matching_paths(
        tmp_path / "bids", subjects="P1", suffixes="eeg", extensions=".vhdr"
    )
    raw = mne_bids.read_raw_bids(path, verbose="error")
    np.testing.assert_allclose(
        raw.get_data("eeg").T * 1e6, everything(TRIALS[0].recording)[:, :32], rtol=1e-6
    )

    def pictures(subject):
        table = next((tmp_path / "bids").rglob(f"sub-{subject}*_events.tsv")).read_text(
            encoding="utf-8"
        )
        return [
            row
            for row in csv.DictReader(io.StringIO(table), delimiter="\t")
            if row["trial_type"] == "picture"
        ]

    assert [(float(row["onset"]), row["outcome"]) for row in pictures("P1")] == [
        (t.onset, t.outcome) for t in TRIALS
    ]
    assert 0 < float(pictures("DEMO32")[0]["p_correct"]) < 1
    assert "simulated" in (tmp_path / "bids/dataset_description.json").read_text()
    assert store.audit.latest(1)[0].action == "exported"


def test_a_blinded_sessions_eeg_is_not_exported(store, tmp_path):
    store.studies.approve(PROTOCOL, "admin", "ethics")
    store.studies.add(Study(name="s", protocol="test", arms=["closed loop", "sham"]), 1)
    store.studies.allocate(store.studies.get("s"), store.sessions.all()[0].id, "P-1")
    assert (
        "blinded"
        in wordloop(
            "export", "bids", tmp_path / "bids", "--data-dir", store.data.path, code=2
        ).stderr
    )
    assert not (tmp_path / "bids").exists()


def test_a_backup_restores_whole_or_not_at_all(store, tmp_path):
    token = store.accounts.owner_link()
    wordloop("backup", tmp_path / "b.zip", "--data-dir", store.data.path)
    wordloop("restore", tmp_path / "b.zip", "--data-dir", tmp_path / "again")
    again, session = Store(DataDir(tmp_path / "again")), store.sessions.all()[0].id
    assert again.sessions.trials(session) == store.sessions.trials(session)
    for path in store.data.session(session).path.iterdir():
        assert (again.data.session(session).path / path.name).read_bytes() == path.read_bytes()
    assert again.accounts.holder_of("link", token) is None
    with pytest.raises(InputError, match="not empty"):
        restoring.restore(tmp_path / "b.zip", store.data.path)

    damaged = bytearray((tmp_path / "b.zip").read_bytes())
    damaged[len(damaged) // 2] ^= 1
    (tmp_path / "damaged.zip").write_bytes(damaged)
    with zipfile.ZipFile(tmp_path / "b.zip", "a") as archive:
        archive.writestr("../../escaped", "x")
    for name, fault in (("damaged.zip", "is damaged"), ("b.zip", "outside its folder")):
        with pytest.raises(InputError, match=fault):
            restoring.restore(tmp_path / name, tmp_path / "none")
    assert not (tmp_path / "none").exists()
    assert not (tmp_path / "escaped").exists()


def test_deleting_a_patient_leaves_only_the_line_that_says_so(stored_v1, tmp_path):
    data = shutil.copytree(stored_v1, tmp_path / "data")
    store = Store(DataDir(data))
    session = store.sessions.all()[0].id
    store.audit.add("admin", "unblinded", "pilot: Demo-32's seizure; unlike DEMO-321")
    assert "Add --yes" in wordloop("delete-patient", "DEMO-32", "--data-dir", data, code=2).stderr
    wordloop("delete-patient", "demo-32", "--yes", "--data-dir", data)
    left = b"".join(path.read_bytes() for path in data.rglob("*") if path.is_file())
    assert (
        left.count(session.encode()),
        left.lower().count(b"demo-32") - left.count(b"DEMO-321"),
        left.count(b"WAB-AQ"),
    ) == (0, 1, 0)
    assert [*data.glob("sessions/*"), *data.glob("models/*")] == []
    deleted, unblinded = store.audit.latest(2)
    assert deleted.action == "deleted a patient"
    assert unblinded.subject == "pilot: (a deleted patient)'s seizure; unlike DEMO-321"


def photograph(kind, size=(30, 20), **options):
    file = io.BytesIO()
    PIL.Image.new("RGB", size, "red").save(file, kind, **options)
    return file.getvalue()


def zipped(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def pictures_of(location):
    return list(read_picture_set(location))


def test_pictures_come_in_four_formats_from_a_folder_or_a_zip(tmp_path):
    sideways = PIL.Image.Exif()
    sideways[0x0112], sideways[0x013B] = 6, "a photographer"
    files = {
        "set/ice_cream.PNG": photograph("PNG"),
        "set/café.jpg": photograph("JPEG", (3000, 2000), exif=sideways),
        "set/dog.webp": photograph("WEBP"),
        "set/more/dog.svg": SVG,
        "__MACOSX/set/._dog.png": b"junk",
    }
    found = pictures_of(zipped(tmp_path / "set.zip", files))
    assert [(p.id, p.target) for p in found] == [
        ("café", "café"),
        ("dog", "dog"),
        ("ice cream", "ice cream"),
        ("dog (2)", "dog"),
    ]
    assert PIL.Image.open(io.BytesIO(found[0].image.content)).size == (800, 1200)
    assert b"photographer" not in found[0].image.content
    shutil.unpack_archive(tmp_path / "set.zip", tmp_path / "folder")
    assert pictures_of(tmp_path / "folder") == found


def test_a_table_names_the_pictures_and_no_path_leaves_the_zip(tmp_path):
    table = "File;Target;Also correct;Kind\nA.PNG;hond;puppy|hondje;\nb.svg;;;abstract\n".encode(
        "utf-16"
    )
    found = pictures_of(
        zipped(tmp_path / "s.zip", {"/tmp/a.png": photograph("PNG"), "b.svg": SVG, "t.csv": table})
    )
    assert [(p.target, p.also_correct) for p in found] == [
        ("hond", ("puppy", "hondje")),
        (None, ()),
    ]
    assert [path.name for path in tmp_path.iterdir()] == ["s.zip"]


@pytest.mark.parametrize(
    ("files", "fault"),
    [
        ({"a.png": b"text"}, "a.png cannot be read as a picture"),
        ({"a.svg": b"<html/>"}, "a.svg is not SVG"),
        (
            {"a.svg": SVG, "t.csv": "file,target\nb.svg,dog"},
            "t.csv, row 2: 0 pictures are called 'b.svg'",
        ),
        ({"a.svg": bytes(31 << 20)}, "over 30 MB"),
        ({f"{n}.svg": SVG for n in range(2001)}, "holds 2001 pictures"),
        ({"../../a.svg": SVG}, "holds 0 pictures"),
    ],
)
def test_faulty_picture_sets(tmp_path, files, fault):
    with pytest.raises(InputError, match=fault):
        pictures_of(zipped(tmp_path / "s.zip", files))


@pytest.mark.parametrize(
    "name", ["../x", "a/b", "a\\b", "", ".hidden", "CON", "nul.txt", "x" * 61, "a\n"]
)
def test_a_name_cannot_become_a_path(name):
    with pytest.raises(InputError, match="cannot be used as a name"):
        check_name(name)


def test_clinical_scores_go_in_together_or_not_at_all(tmp_path):
    store, table = Store(DataDir(tmp_path)), tmp_path / "scores.csv"
    store.patients.add("P1")
    good = "Patient;Date;Test;Score\np1;25.03.2026;WAB-AQ;61,5\n"
    for row, fault in (
        ("P1;03/04/2026;BNT;3", "could be two"),
        ("P2;2026-01-01;BNT;3", "no patient 'P2'"),
    ):
        table.write_text(good + row)
        with pytest.raises(InputError, match=f"row 3: .*{fault}"):
            data.import_scores(table, tmp_path)
    assert store.patients.scores("P1") == []
    table.write_text(good)
    data.import_scores(table, tmp_path)
    assert [(str(score.date), score.score) for score in store.patients.scores("P1")] == [
        ("2026-03-25", 61.5)
    ]


def test_sound_past_the_limit_is_refused_before_it_is_read(tmp_path):
    soundfile.write(tmp_path / "long.wav", np.ones(LONGEST_SECONDS + 1), 1)
    with pytest.raises(StimulusError, match="the limit is 120 minutes"):
        audio.read_sound(tmp_path / "long.wav")


def test_electrodes_that_a_file_marks_as_bad_are_never_read(tmp_path):
    trials = virtual_trials(4)
    layout, store = trials[0].recording.layout, Store(DataDir(tmp_path / "data"))
    labels = [name.upper() for name in layout.electrodes]
    volts = 1e-6 * everything(trials[0].recording)[:, layout.columns("eeg")].T
    raw = mne.io.RawArray(volts, mne.create_info(labels, layout.sfreq, "eeg"), verbose="error")
    raw.info["bads"] = ["FP1", "T7"]
    raw.save(tmp_path / "day_raw.fif", verbose="error")
    (tmp_path / "t.csv").write_text(f"recording,onset,outcome\nday_raw.fif,{trials[1].onset},1\n")
    (from_file,) = read_trials([tmp_path / "t.csv"], Rig(), scored=True)
    folder = store.data.session(
        import_session(store, "P1", from_file.recording, [from_file], Rig())
    )
    (from_session,) = read_trials([folder.path], Rig(), scored=True)
    for trial in (from_file, from_session):
        unread = np.isnan(trial.window(10, 10)).all(axis=0)
        assert np.array(layout.electrodes)[unread].tolist() == ["Fp1", "T7"]
    assert replay(folder).differences == []
