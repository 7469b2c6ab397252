"""A whole data folder as one zip file. Whatever cannot be put into it is named."""

import contextlib
import os
import re
import shutil
import sqlite3
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from wordloop.errors import InputError
from wordloop.files import move_into_place, sync_folder
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.database import connect
from wordloop_server.storage.session_index import had_labels

MARK = b"wordloop backup, version "
VERSION = b"1"
LACKING = "lacking.txt"
"""In the zip file, a line for each thing that the backup could not take."""
FOLDERS = (
    "sessions",
    "models",
    "rigs",
    "protocols",
    "templates",
    "picture-sets",
    "images",
    "stories",
    "scripts",
    "cues",
    "voices",
)
_HALF_WRITTEN = re.compile(r"\.[0-9a-f]{16}\.tmp")
_PIECE = 1 << 20


@dataclass
class Backup:
    n_files: int = 0
    lacking: list[str] = field(default_factory=list)


def back_up(data: DataDir, out: Path, progress: Progress = no_progress) -> Backup:
    """It only reads the data folder, and is safe while a session is recorded."""
    data.check_whole()
    if not any((data.path / name).exists() for name in (data.database.name, *FOLDERS)):
        raise InputError(f"{data.path} holds no wordloop data. Check --data-dir, and its disk.")
    if out.exists():
        raise InputError(f"{out} exists already. Give a new name, so that no backup is lost.")
    # The name is fixed, so that running it again removes what a killed backup left.
    scratch = out.with_name(f".{out.name}.unfinished")
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(mode=0o700)
    try:
        draft = scratch / "backup.zip"
        draft.touch(mode=0o600)
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.comment = MARK + VERSION
            made = _Packer(data, archive, scratch).pack(progress)
        with draft.open("ab") as file:
            os.fsync(file.fileno())
        move_into_place(draft, out)
        sync_folder(out.parent)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return made


class _Packer:
    def __init__(self, data: DataDir, archive: zipfile.ZipFile, scratch: Path) -> None:
        self._data = data
        self._archive = archive
        self._scratch = scratch.resolve()
        self._made = Backup()

    def pack(self, progress: Progress) -> Backup:
        # A recording goes on growing. The database is copied first, then the journals and then the
        # samples, so that nothing in the backup mentions something that came too late to be in it.
        indexed = self._add_database()
        paths = [path for name in FOLDERS for path in self._files_in(self._data.path / name, ())]
        paths += self._data.path.glob(self._data.test_pulses.name)
        paths.sort(key=lambda path: (path.suffix != ".jsonl", path))
        for number, path in enumerate(paths, start=1):
            self._add(path, self._name_of(path))
            progress(number / len(paths))
        self._add(self._data.stop_latch, self._data.stop_latch.name)
        self._name_what_is_missing(indexed, set(paths))
        if self._made.lacking:
            self._archive.writestr(LACKING, "\n".join(self._made.lacking))
        return self._made

    def _add_database(self) -> list[Path]:
        """Returns the session folders, labels and models that it knows of."""
        source = self._data.database
        copy = self._scratch / source.name
        with contextlib.closing(sqlite3.connect(copy, isolation_level=None)) as target:
            try:
                with contextlib.closing(connect(source)) as original:
                    original.backup(target)
                target.execute("PRAGMA secure_delete = ON")
                target.execute("DELETE FROM credentials")
                known = self._known_to(target)
            except sqlite3.Error as error:
                if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL:
                    raise
                self._lack(source, f"{error}, so patients, courses, studies and accounts are lost")
                if source.is_file():
                    self._add(source, f"{source.name}.damaged")
                return []
        self._add(copy, source.name)
        return known

    def _known_to(self, database: sqlite3.Connection) -> list[Path]:
        models = database.execute("SELECT sha256 FROM models")
        known = [self._data.model_file(digest) for (digest,) in models]
        database.row_factory = sqlite3.Row
        for row in map(dict, database.execute("SELECT * FROM sessions")):
            folder = self._data.session(row["id"])
            known.append(folder.header_file)
            if had_labels(row.get("stamp", "")):
                known.append(folder.labels_file)
        return known

    def _files_in(self, folder: Path, above: tuple[Path, ...]) -> Iterator[Path]:
        """It follows links, since a large session may have been moved to another disk."""
        if not os.path.lexists(folder):
            return
        try:
            if (real := folder.resolve()) in (*above, self._scratch):
                return
            with os.scandir(folder) as entries:
                found = [(Path(entry.path), entry.is_dir()) for entry in entries]
        except (OSError, RuntimeError) as error:
            self._lack(folder, _cause(error))
            return
        for path, is_folder in found:
            if is_folder:
                yield from self._files_in(path, (*above, real))
            elif not _HALF_WRITTEN.fullmatch(path.name):
                yield path

    def _add(self, path: Path, name: str) -> None:
        """A file that cannot be read is named. One that cannot be written fails the backup."""
        try:
            name.encode()
            if not path.is_file():
                raise FileNotFoundError
            source = path.open("rb")
        except (OSError, UnicodeError) as error:
            if os.path.lexists(path):  # or else the service has just finished with it
                self._lack(path, _cause(error))
            return
        with source, self._archive.open(name, "w", force_zip64=True) as target:
            # Only as far as it had come, since a recording may grow faster than it is copied.
            left = os.fstat(source.fileno()).st_size
            while left > 0:
                try:
                    piece = source.read(min(left, _PIECE))
                except OSError as error:
                    self._lack(path, f"only its beginning could be read ({_cause(error)})")
                    break
                left = left - target.write(piece) if piece else 0
        self._made.n_files += 1

    def _name_what_is_missing(self, known: list[Path], found: set[Path]) -> None:
        needed = set(known)
        for folder in self._data.sessions():
            if folder.header_file not in found:  # it began during the backup
                continue
            needed.add(folder.journal_file)
            try:
                if folder.header.has_eeg:
                    needed |= {folder.eeg_header.with_suffix(s) for s in (".vhdr", ".vmrk", ".eeg")}
            except InputError:
                self._lack(folder.header_file, "it is damaged, and was copied as it is")
        for path in sorted(needed - found):
            self._lack(path if path.parent.exists() else path.parent, "it is missing")

    def _name_of(self, path: Path) -> str:
        return path.relative_to(self._data.path).as_posix()

    def _lack(self, path: Path, cause: str) -> None:
        line = f"{self._name_of(path)}: {cause}.".encode(errors="replace").decode()
        if line not in self._made.lacking:
            self._made.lacking.append(line)


def _cause(error: Exception) -> str:
    if isinstance(error, UnicodeError):
        return "its name is not valid text"
    return getattr(error, "strerror", None) or "it is not a file or folder that can be read"
