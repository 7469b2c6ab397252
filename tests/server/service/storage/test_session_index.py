"""The index is a cache of the folders, and database 4 hands its scores over to them."""

import shutil
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pytest

from tests.support.data import ROOT
from wordloop.errors import InputError
from wordloop.session.folder import SessionFolder, SessionHeader
from wordloop.session.writer import SessionWriter, create_session
from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.profiles import SourceChoice
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Courses
from wordloop_server.courses.results import course_progress
from wordloop_server.reports.visit_summary import summarise
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store
from wordloop_server.studies.outcome import study_report
from wordloop_server.transfer.erasure import erase_patient


@pytest.fixture
def data(tmp_path):
    """As release 89b8942 left it, with nothing migrated yet."""
    with zipfile.ZipFile(ROOT / "tests/fixtures/version-4.zip") as archive:
        archive.extractall(tmp_path / "data")
    return DataDir(tmp_path / "data")


def run_sql(data, script):
    with closing(sqlite3.connect(data.database)) as connection:
        connection.executescript(f"PRAGMA foreign_keys = ON; {script}")


def opened(data, notices=None):
    store = Store(data)
    store.catch_up(pytest.fail if notices is None else notices.append)
    return store


def eeg_session(data):
    return next(folder for folder in data.sessions() if folder.header.has_eeg)


def figures(store):
    return (
        [(summarise(store, s), store.sessions.trials(s.id)) for s in store.sessions.all()],
        [course_progress(CourseRecord(store, course)) for course in Courses(store).all()],
        study_report(store, "pilot"),
    )


@pytest.mark.parametrize("table", ["sessions", "trials"])
def test_building_it_again_changes_no_figure(data, table):
    before = figures(opened(data))
    run_sql(data, f"DELETE FROM {table}")
    assert figures(opened(data)) == before


@pytest.mark.parametrize("labels", ["stale", "missing", "damaged"])
def test_scores_that_only_the_database_had_move_into_the_folder(data, labels):
    folder = eeg_session(data)
    run_sql(
        data,
        f"""INSERT INTO scorings VALUES (NULL, '{folder.path.name}', 1, 'mixed', '2099', 'late');
        UPDATE trials SET said = 'a cat'; UPDATE sessions SET block = '{{}}'""",
    )
    if labels == "missing":
        folder.labels_file.unlink()
    if labels == "damaged":
        folder.labels_file.write_text("{")
    store = opened(data)
    first = folder.labels().trials[1]
    assert [scoring.outcome for scoring in first.scorings] == ["correct", "semantic", "mixed"]
    assert (first.said, store.sessions.block(folder.path.name)) == ("a cat", b"{}")
    assert store.database.rows("SELECT * FROM former_scorings") == []


def test_a_folder_that_is_away_during_the_upgrade_gets_its_scores_when_it_is_back(data, tmp_path):
    folder, notices = eeg_session(data), []
    folder.labels_file.unlink()
    folder.path.rename(tmp_path / "away")
    store = opened(data, notices)
    assert [folder.path.name in notice and "is missing" in notice for notice in notices] == [True]
    (tmp_path / "away").rename(folder.path)
    assert store.sessions.trial(folder.path.name, 1).outcome == "semantic"


def test_lost_labels_are_named_and_not_written_over(data):
    store, folder = opened(data), eeg_session(data)
    before = store.sessions.get(folder.path.name)
    folder.labels_file.unlink()
    after = store.sessions.get(before.id)
    assert ("labels.json is missing" in after.fault, after.stimulated) == (True, before.stimulated)
    with pytest.raises(InputError, match="is missing"):
        store.sessions.score(before.id, 1, "correct", "someone")


@pytest.mark.parametrize("ending", [" - Copy", " (Ana's conflicted copy 2026-12-01)", " #2 é"])
def test_a_copy_counts_once_and_goes_with_its_patient(data, ending):
    before, notices = figures(opened(data)), []
    for folder in list(data.sessions()):
        shutil.copytree(folder.path, f"{folder.path}{ending}")
    store = opened(data, notices)
    assert figures(store) == before
    assert ["is a copy" in notice for notice in notices] == [True] * len(store.sessions.all())
    erase_patient(store, "COURSE", "someone")
    assert {folder.header.patient for folder in data.sessions()} == {"DEMO-32"}


def test_a_renamed_folder_counts_once(data):
    before = [s.n_scored for s in opened(data).sessions.all("COURSE")]
    folder = next(folder for folder in data.sessions() if not folder.header.has_eeg)
    folder.path.rename(f"{folder.path} first visit")
    assert [s.n_scored for s in opened(data).sessions.all("COURSE")] == before


def test_eeg_that_an_earlier_release_held_for_another_session_is_dropped(tmp_path):
    data, layout = DataDir(tmp_path), Layout(100.0, (Channel("Cz", "eeg"),))
    stream = np.random.default_rng(0).normal(size=(900, 1)).astype(np.float32)
    for name, started, own in (
        ("a", "2026-01-01", stream[:200]),
        ("b", "2026-01-02", stream[600:]),
    ):
        told = {"id": name, "patient": name, "started": started, "version": 2}
        create_session(
            data.session(name), SessionHeader(source=SourceChoice("s"), layout=layout, **told)
        )
        writer = SessionWriter(SessionFolder(data.session(name).path))
        writer.write(own)
        writer.close()
    held = data.session("a").path / "held" / "1.held"
    held.parent.mkdir()
    np.column_stack([np.arange(900), stream]).astype("<f8").tofile(held)
    opened(data)
    np.testing.assert_array_equal(np.fromfile(held, "<f8")[1::2], stream[:600, 0])
