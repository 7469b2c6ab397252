"""A whole data folder as one zip file, and back."""

import contextlib
import os
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from wordloop.errors import InputError
from wordloop.files import move_into_place
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.database import Database

_MARK = b"wordloop backup, version "
_VERSION = b"1"
_FOLDERS = (
    "sessions",
    "models",
    "rigs",
    "protocols",
    "templates",
    "picture-sets",
    "images",
    "stories",
    "cues",
    "voices",
)


def back_up(data: DataDir, out: Path, progress: Progress = no_progress) -> int:
    """Safe while a session is recorded. Returns the number of files."""
    if out.exists():
        raise InputError(f"{out} exists already. Give a new name, so that no backup is lost.")
    with tempfile.TemporaryDirectory(dir=out.parent) as scratch:
        # What refers goes before what it refers to: the database, then journals, then samples.
        database, draft = Path(scratch) / data.database.name, Path(scratch) / "backup.zip"
        _copy_database(data.database, database)
        found = [
            path for name in _FOLDERS for path in (data.path / name).rglob("*") if path.is_file()
        ]
        paths = sorted(
            (p for p in found if p.suffix != ".tmp"), key=lambda p: (p.suffix != ".jsonl", p)
        )
        draft.touch(mode=0o600)
        with zipfile.ZipFile(
            draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as archive:
            archive.comment = _MARK + _VERSION
            archive.write(database, database.name)
            for number, path in enumerate(paths, start=1):
                archive.write(path, path.relative_to(data.path))
                progress(number / len(paths))
        with draft.open("ab") as file:
            os.fsync(file.fileno())
        move_into_place(draft, out)
    return len(paths) + 1


def _copy_database(source: Path, target: Path) -> None:
    Database(source)
    with (
        contextlib.closing(sqlite3.connect(source)) as original,
        contextlib.closing(sqlite3.connect(target)) as copy,
    ):
        original.backup(copy)
    Database(target).change("DELETE FROM credentials")


def restore(backup: Path, target: Path, progress: Progress = no_progress) -> int:
    """Restore into a new or empty folder, and only if every file's checksum is right."""
    if target.exists() and any(target.iterdir()):
        raise InputError(f"{target} is not empty. Restore into a new folder, with --data-dir.")
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with (
            zipfile.ZipFile(backup) as archive,
            tempfile.TemporaryDirectory(dir=target.parent) as scratch,
        ):
            if archive.comment != _MARK + _VERSION:
                newer = archive.comment.startswith(_MARK)
                raise InputError(
                    f"{backup} is "
                    + ("from a newer wordloop. Upgrade." if newer else "not a wordloop backup.")
                )
            draft, members = Path(scratch) / "data", archive.infolist()
            for number, member in enumerate(members, start=1):
                _extract(archive, member, draft)
                progress(number / len(members))
            Database(DataDir(draft).database)
            if target.exists():
                target.rmdir()
            move_into_place(draft, target)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{backup} is damaged ({error}). Nothing was restored.") from error
    return len(members)


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo, root: Path) -> None:
    name = PurePosixPath(member.filename)
    path = (root / name).resolve()
    if name.is_absolute() or not path.is_relative_to(root.resolve()):
        raise InputError(
            f"{archive.filename} holds {member.filename!r}, which is outside its folder."
        )
    for folder in reversed(path.parents):
        if not folder.exists():
            folder.mkdir(mode=0o700)
    path.touch(mode=0o600)
    with archive.open(member) as source, path.open("wb") as target:
        shutil.copyfileobj(source, target)
