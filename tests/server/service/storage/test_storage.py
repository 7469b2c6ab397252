import json
import os
import shutil
import threading

import numpy as np
import pytest

from tests.support.processes import until
from wordloop.errors import InputError
from wordloop.session import events
from wordloop.session.folder import SessionFolder, SessionHeader
from wordloop.session.journal import encode, read_journal
from wordloop.session.model_file import read_model, write_model
from wordloop.session.writer import SessionWriter, create_session
from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.profiles import SourceChoice
from wordloop_server.daemon.recording import Recorder
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.database import Database
from wordloop_server.storage.migrations import MIGRATIONS
from wordloop_server.storage.store import Store

ENTRIES = [events.MarkerSeen(at=n, onset=n, time=0.1 * n, label="é\n") for n in range(3)]


def test_migrations_keep_data_and_are_all_or_nothing(tmp_path):
    path = tmp_path / "db"
    Database(path).change("INSERT INTO patients (code, created) VALUES ('P1', 'today')")
    with pytest.raises(InputError, match="cannot be opened"):
        Database(path, [*MIGRATIONS, "ALTER TABLE patients ADD note TEXT; NONSENSE"])
    newer = Database(path, [*MIGRATIONS, "ALTER TABLE patients ADD note TEXT"])
    assert newer.rows("SELECT code, created, note FROM patients") == [
        {"code": "P1", "created": "today", "note": None}
    ]
    with pytest.raises(InputError, match="Upgrade wordloop"):
        Database(path)


def test_a_journal_cut_at_any_byte_keeps_each_whole_line(tmp_path):
    whole, path = b"".join(map(encode, ENTRIES)), tmp_path / "journal"
    for size in range(len(whole) + 1):
        path.write_bytes(whole[:size])
        assert list(read_journal(path)) == ENTRIES[: whole[:size].count(b"\n")]
    path.write_bytes(whole.replace(b'"at":1', b'"at":?'))
    with pytest.raises(InputError, match="line 2 is damaged"):
        list(read_journal(path))


def test_a_model_file_round_trips_and_damage_is_named(model, tmp_path):
    path = tmp_path / "model.json"
    write_model(path, model)
    assert read_model(path) == model
    stored = json.loads(path.read_text(encoding="utf-8"))
    for change, fault in (
        ({"version": 4}, "version 4.*Upgrade"),
        ({"electrodes": stored["electrodes"][:-1]}, "damaged"),
    ):
        path.write_text(json.dumps(stored | change))
        with pytest.raises(InputError, match=fault):
            read_model(path)


def test_a_session_folder_carries_its_labels_and_their_history_elsewhere(demo_dir, tmp_path):
    home, away = Store(DataDir(demo_dir)), Store(DataDir(tmp_path / "away"))
    (session,) = home.sessions.all()
    for outcome in ("neologism", None, "phonemic"):
        home.sessions.score(session.id, 1, outcome, "clinician 1")
    shutil.copytree(demo_dir / "sessions", away.data.path / "sessions")
    away.catch_up(pytest.fail)
    assert away.sessions.trials(session.id) == home.sessions.trials(session.id)
    history = away.sessions.history(session.id)[1]
    assert [scoring.outcome for scoring in history[1:]] == ["neologism", None, "phonemic"]


@pytest.mark.posix
def test_a_disk_that_refuses_for_a_while_loses_nothing(tmp_path):
    resource = pytest.importorskip("resource")
    layout, folder = Layout(100.0, (Channel("Cz", "eeg"),)), SessionFolder(tmp_path / "s")
    create_session(folder, SessionHeader(patient=None, source=SourceChoice("s"), layout=layout))
    samples, told, durable = (
        np.arange(5_000_000, dtype=np.float32)[:, np.newaxis],
        [],
        threading.Event(),
    )
    recorder, limits = (
        Recorder(SessionWriter(folder), told.append),
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000_001, limits[1]))
    try:
        for item in (samples, *ENTRIES):
            recorder.add(item)
        recorder.when_durable(durable.set)
        until(lambda: recorder.fault)
        assert not durable.is_set()
        assert list(folder.entries()) == []
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert recorder.finish()
    assert durable.is_set()
    np.testing.assert_array_equal(folder.read(0, folder.count_samples()), samples)
    assert list(folder.entries()) == ENTRIES
    assert ["held in memory" in told[0], "Nothing was lost" in told[1]] == [True, True]


@pytest.mark.posix
@pytest.mark.skipif(os.name == "nt", reason="Windows has access lists instead")
def test_stored_files_are_private(demo_template):
    assert [path for path in demo_template.rglob("*") if path.stat().st_mode & 0o077] == []
