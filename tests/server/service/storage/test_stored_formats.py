"""What a release stored must open, whole, in every later one. Never change a fixture."""

import io
import json

import pandas
import pytest
import soundfile

from tests.support.data import ROOT
from wordloop.session.listening import ListeningLog
from wordloop.session.model_file import read_model
from wordloop.session.replaying import replay
from wordloop.session.visit_notes import read_notes
from wordloop.tracking.parts import read_parts
from wordloop_acquisition.profiles import Rig
from wordloop_server.courses.probe_table import probes_csv
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Courses
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.listening_protocols import Presets
from wordloop_server.storage.store import Store
from wordloop_server.studies.outcome import study_report
from wordloop_server.transfer.restoring import restore
from wordloop_stimuli.audio import read_sound
from wordloop_stimuli.speech.transcript import read_textgrid


def restored(version, folder):
    restore(ROOT / f"tests/fixtures/version-{version}.zip", folder / "data")
    expected = (ROOT / f"tests/fixtures/version-{version}.json").read_text(encoding="utf-8")
    return Store(DataDir(folder / "data")), json.loads(expected)


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_it_opens_whole(version, tmp_path):
    store, stored = restored(version, tmp_path)
    store.catch_up(pytest.fail)
    (session,) = store.sessions.all("DEMO-32")
    trials, folder = store.sessions.trials(session.id), store.data.session(session.id)
    for trial, expected in zip(trials, stored["trials"], strict=True):
        assert trial.model_dump().items() >= expected.items()
    assert {trial.dropped_frames for trial in trials} == {0}
    assert [scoring.outcome for scoring in folder.labels().trials[1].scorings] == [
        "correct",
        "semantic",
    ]
    assert soundfile.info(folder.response_file(1)).samplerate == 16_000
    heard = ListeningLog(folder).read().model_dump(mode="json")
    assert heard["answers"] == [{"scale": None} | own for own in stored["listening"]["answers"]]
    assert heard["parts"].keys() == stored["listening"]["parts"].keys()
    for number, part in stored["listening"]["parts"].items():
        assert (
            heard["parts"][number]
            == {"language": None, "stopped_early": False, "place": None} | part
        )
    (part,) = read_parts(folder.path, Rig())
    assert (
        read_textgrid(part.speech.textgrid).words[0].start < read_sound(part.speech.sound).duration
    )
    assert folder.count_samples() == stored["n_samples"]
    assert read_model(store.data.model_file(store.patients.model("DEMO-32", 1).sha256)).validated
    assert store.patients.scores("DEMO-32")[0].score == 61.5
    assert (
        store.accounts.check_password("clinician 1", "a long enough password").role
        == "administrator"
    )
    assert store.rigs.get("lab").rig.screen_delay == 0.052
    assert store.picture_sets.image(store.picture_sets.get("shapes")[0].image).startswith(b"<svg")
    assert "Virtual stimulator" in [device.name for device in store.devices.all()]
    assert sum(study_report(store, "pilot").permits.values()) == 1


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
def test_it_replays(version, tmp_path):
    """Another processor's arithmetic may differ in its last bits. Since version 4, some of a
    prediction's and the headline's sums are in single precision, which has about seven digits."""
    store, stored = restored(version, tmp_path)
    (session,) = store.sessions.all("DEMO-32")
    again = replay(store.data.session(session.id))
    assert [p.p_correct for p in again.predictions] == pytest.approx(
        [t["p_correct"] for t in stored["trials"]], abs=1e-9 if version < 4 else 1e-6
    )
    assert [update.bands["theta"].r for update in again.tracking] == pytest.approx(
        stored["theta"], abs=1e-9
    )
    headline = stored.get("headline", [None] * len(stored["theta"]))
    assert [update.z for update in again.tracking] == pytest.approx(headline, abs=1e-4)
    assert not any(difference.startswith("Gate step") for difference in again.differences)


def test_what_version_2_added_opens(tmp_path):
    store, _ = restored(2, tmp_path)
    (folder,) = store.data.sessions()
    notes = read_notes(folder)
    assert (notes.display.position, notes.checks["signal"].by) == ("left", "clinician 1")
    assert [shown.kind for shown in notes.presented] == ["naming", "story"]
    assert folder.recording().excluded(0, folder.count_samples()) == {"T7"}
    assert store.naming_protocols.read("short").settings.n_concrete == 12
    assert Presets(store.data).get("own").presentation.part_seconds == 30
    assert folder.model(store.patients.model("DEMO-32", 1).sha256).evidence.validation.roc


def probes_as_released(store, course):
    """The table named each word by its picture's id, which now has a column of its own."""
    table = pandas.read_csv(io.BytesIO(probes_csv(CourseRecord(store, course))))
    table = table.assign(item=table.picture).loc[:, :"outcome"]
    return "\ufeff" + table.to_csv(index=False, lineterminator="\r\n")


def test_what_version_4_added_opens(tmp_path):
    store, stored = restored(4, tmp_path)
    (course,) = Courses(store).all("COURSE")
    assert probes_as_released(store, course) == stored["probes"]
    assert (course.language, store.patients.language("COURSE")) == ("es", "es")
    assert store.voices.find("es", "búho")[0] == "own"
    assert store.templates.read("lab").n_listeners == 2


def test_what_version_5_added_opens(tmp_path):
    store, stored = restored(5, tmp_path)
    store.catch_up(pytest.fail)
    (course,) = Courses(store).all("COURSE")
    assert probes_csv(CourseRecord(store, course)).decode() == stored["probes"]
    assert store.scripts.sentence("own", "s1").beats == [0.25, 0.5]
    assert store.naming_templates.read("lab").weights == {"Cz": [0.6, 0.8]}
    assert store.naming_protocols.read("short").settings.guided
    assert store.norms.read("lab").measures["broadband"].retest.reliable_change == 0.07
    first = ListeningLog(store.data.session(store.sessions.all("DEMO-32")[0].id)).read().answers[0]
    assert (first.kind, first.answer, first.scale) == ("alertness", "1", (1, 5))
    model = read_model(store.data.model_file(store.patients.model("DEMO-32", 1).sha256))
    assert (model.version, model.families) == (3, ["filtered ETE", "covariance", "evoked"])
