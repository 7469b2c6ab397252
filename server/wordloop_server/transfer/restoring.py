"""Unpacks a backup into a new data folder."""

import contextlib
import os
import shutil
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from wordloop.errors import InputError
from wordloop.files import move_into_place, sync_folder
from wordloop.notes import note
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.database import Database
from wordloop_server.transfer.backup import FOLDERS, LACKING, MARK, VERSION

_OF_THE_SYSTEM = {
    *("lost+found", "System Volume Information", "$RECYCLE.BIN", "desktop.ini"),
    *(".DS_Store", ".Trashes", ".fseventsd", ".Spotlight-V100", ".TemporaryItems"),
}
"""What a system keeps on a disk that is otherwise empty."""


def restore(backup: Path, target: Path, progress: Progress = no_progress) -> int:
    """Restore into a new or empty folder, and only if every file's checksum is right.

    All of the work is done inside that folder, which may be a disk of its own. So a restore that is
    killed leaves no copy elsewhere, and the next one clears away what it left.
    """
    data = DataDir(target, create=False)
    is_new = not data.path.exists()
    if data.restoring.exists():
        _clear(data)
    if not is_new and {path.name for path in data.path.iterdir()} - _OF_THE_SYSTEM:
        raise InputError(f"{target} is not empty. Restore into a new folder, with --data-dir.")
    try:
        with zipfile.ZipFile(backup) as archive:
            _check_mark(backup, archive.comment)
            return _unpack(archive, DataDir(target), progress)
    except BaseException as error:
        if data.restoring.exists():
            _clear(data)
        if is_new:
            with contextlib.suppress(OSError):
                data.path.rmdir()
        if isinstance(error, zipfile.BadZipFile | zlib.error | EOFError):
            raise InputError(f"{backup} is damaged ({error}). Nothing was restored.") from error
        raise


def _check_mark(backup: Path, mark: bytes) -> None:
    if not mark.startswith(MARK):
        raise InputError(f"{backup} is not a wordloop backup.")
    if mark != MARK + VERSION:
        raise InputError(f"{backup} is from a newer wordloop. Upgrade.")


def _unpack(archive: zipfile.ZipFile, data: DataDir, progress: Progress) -> int:
    with contextlib.suppress(PermissionError):  # a disk's top folder may be another user's
        data.path.chmod(0o700)
    draft = DataDir(data.restoring)
    members = [member for member in archive.infolist() if member.filename != LACKING]
    for number, member in enumerate(members, start=1):
        _extract(archive, member, draft.path)
        progress(number / len(members))
    Database(draft.database)  # refuses one that is damaged, or from a newer release
    for folder, _, _ in os.walk(draft.path):
        sync_folder(Path(folder))
    for path in list(draft.path.iterdir()):
        move_into_place(path, data.path / path.name)
    draft.path.rmdir()
    sync_folder(data.path)
    if LACKING in archive.namelist():
        for line in archive.read(LACKING).decode().splitlines():
            note(f"This backup lacks {line}")
    return len(members)


def _clear(data: DataDir) -> None:
    """No service runs on an unfinished restore, so all that bears these names came from it."""
    for name in FOLDERS:
        if (data.path / name).exists():
            shutil.rmtree(data.path / name)
    for path in (data.stop_latch, data.test_pulses, *data.path.glob(f"{data.database.name}*")):
        path.unlink(missing_ok=True)
    shutil.rmtree(data.restoring)


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo, root: Path) -> None:
    name = PurePosixPath(member.filename)
    path = (root / name).resolve()
    if name.is_absolute() or not path.is_relative_to(root):
        raise InputError(
            f"{archive.filename} holds {member.filename!r}, which is outside its folder."
        )
    for folder in reversed(path.parents):
        if not folder.exists():
            folder.mkdir(mode=0o700)
    path.touch(mode=0o600)
    with archive.open(member) as source, path.open("wb") as target:
        shutil.copyfileobj(source, target)
        target.flush()
        os.fsync(target.fileno())
