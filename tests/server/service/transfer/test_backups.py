"""A backup holds every session or names what it lacks, and a restore leaves nothing behind."""

import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support.data import ROOT
from tests.support.processes import wordloop, wordloop_json
from wordloop.errors import InputError
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store
from wordloop_server.transfer.backup import back_up
from wordloop_server.transfer.erasure import erase_patient
from wordloop_server.transfer.restoring import restore

STORED = ROOT / "tests/fixtures/version-1.zip"


@pytest.fixture
def store(stored_v1, tmp_path):
    store = Store(DataDir(shutil.copytree(stored_v1, tmp_path / "data")))
    store.catch_up(pytest.fail)
    return store


def names_in(archive):
    with zipfile.ZipFile(archive) as opened:
        return set(opened.namelist())


@pytest.mark.slow
def test_the_command_fails_aloud_and_audits_only_what_was_made(store, tmp_path):
    def backup(out, data, code):
        return wordloop("backup", out, "--data-dir", data, code=code).stderr

    assert "holds no wordloop data" in backup(tmp_path / "a.zip", tmp_path / "mistyped", 2)
    backup(tmp_path / "no such folder" / "a.zip", store.data.path, 2)
    assert [path.name for path in tmp_path.iterdir()] == ["data"]
    assert "backup" not in store.audit.latest(1)[0].subject
    (folder,) = store.data.sessions()
    shutil.rmtree(folder.path)
    assert f"{folder.path.name}: it is missing" in backup(tmp_path / "a.zip", store.data.path, 1)
    assert store.audit.latest(1)[0].subject == "an incomplete backup"
    told = wordloop("restore", tmp_path / "a.zip", "--data-dir", tmp_path / "again").stderr
    assert f"This backup lacks sessions/{folder.path.name}" in told
    forgotten = wordloop_json("reindex", "--data-dir", store.data.path)["forgotten"]
    assert (forgotten, back_up(store.data, tmp_path / "b.zip").lacking) == ([folder.path.name], [])


@pytest.mark.parametrize("lost", ["recording.eeg", "journal.jsonl", "labels.json", "session.json"])
def test_a_lost_file_is_named(store, tmp_path, lost):
    (folder,) = store.data.sessions()
    (folder.path / lost).unlink()
    lacking = back_up(store.data, tmp_path / "b.zip").lacking
    assert lacking == [f"sessions/{folder.path.name}/{lost}: it is missing."]


@pytest.mark.parametrize("content", [None, b"", b"not a database" * 100])
def test_sessions_are_saved_from_beside_a_lost_database(store, tmp_path, content):
    (session,) = store.sessions.all()
    store.data.database.unlink()
    if content is not None:
        store.data.database.write_bytes(content)
    (lacking,) = back_up(store.data, tmp_path / "b.zip").lacking
    assert lacking.startswith("wordloop.sqlite: ")
    restore(tmp_path / "b.zip", tmp_path / "again")
    again = Store(DataDir(tmp_path / "again"))
    again.catch_up(pytest.fail)
    assert again.sessions.all() == [session]


@pytest.mark.posix
def test_links_are_followed_and_a_broken_one_is_named(store, tmp_path):
    (folder,) = store.data.sessions()
    back_up(store.data, tmp_path / "before.zip")
    folder.path.rename(tmp_path / "other disk")
    folder.path.symlink_to(tmp_path / "other disk")
    (folder.path / "loop").symlink_to(store.data.path / "sessions")
    (store.data.path / "sessions" / "unplugged").symlink_to(tmp_path / "nowhere")
    (lacking,) = back_up(store.data, tmp_path / "after.zip").lacking
    assert lacking.startswith("sessions/unplugged: ")
    assert names_in(tmp_path / "after.zip") == names_in(tmp_path / "before.zip") | {"lacking.txt"}


def test_stop_holds_through_a_restore_onto_an_empty_disk(store, tmp_path):
    store.data.stop_latch.touch()
    back_up(store.data, tmp_path / "b.zip")
    (disk := tmp_path / "disk").mkdir()
    (disk / "lost+found").mkdir()
    place = disk.stat().st_ino
    restore(tmp_path / "b.zip", disk)
    assert (DataDir(disk).stop_latch.exists(), disk.stat().st_ino) == (True, place)


@pytest.mark.parametrize("moment", ["_extract", "move_into_place"])
def test_a_restore_that_is_killed_leaves_no_copy_once_it_is_run_again(tmp_path, moment):
    dying = f"""if True:
        import os, pathlib, sys
        from wordloop_server.transfer import restoring
        step, calls = restoring.{moment}, []
        def last_step(*given):
            step(*given)
            calls.append(given)
            if len(calls) == {8 if moment == "_extract" else 3}:
                os._exit(9)
        restoring.{moment} = last_step
        restoring.restore(*map(pathlib.Path, sys.argv[1:]))"""
    assert subprocess.run([sys.executable, "-c", dying, STORED, tmp_path / "data"]).returncode == 9
    with pytest.raises(InputError, match="has not finished"):
        Store(DataDir(tmp_path / "data"))
    restore(STORED, tmp_path / "data")
    erase_patient(Store(DataDir(tmp_path / "data")), "DEMO-32", "someone")
    holding = [p.name for p in tmp_path.rglob("*") if p.is_file() and b"DEMO-32" in p.read_bytes()]
    assert holding == ["wordloop.sqlite"]  # the audit log's line about the deletion
