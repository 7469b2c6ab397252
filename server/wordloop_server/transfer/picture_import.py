"""A picture set, from a folder or a zip file of pictures and an optional table."""

import contextlib
import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from wordloop.errors import InputError
from wordloop.notes import note
from wordloop.tables.reading import read_table
from wordloop.tables.rows import Row, check_for_missing_codes
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.images import LARGEST_FILE, SUFFIXES, check_size, prepare_image
from wordloop_stimuli.pictures import Picture

MOST_PICTURES = 2000
_LARGEST_UNPACKED = 2 << 30
_KINDS = "A picture is PNG, JPEG, WebP, AVIF, BMP, GIF, TIFF or SVG; save HEIC as JPEG first."
_LITTER = ("thumbs.db", "desktop.ini")
_TABLES = (".csv", ".tsv", ".xlsx")

Files = dict[PurePosixPath, tuple[int, Callable[[], IO[bytes]]]]
"""The size of each file, and how to open it."""


def read_picture_set(location: Path) -> Iterator[Picture]:
    """One at a time, to spare memory. With no table, each file's name is its target word."""
    name = str(location)
    with _files_of(location, name) as everything:
        files = {
            p: f
            for p, f in everything.items()
            if not any(part.startswith((".", "__MACOSX", "~$")) for part in p.parts)
        }
        images = sorted(path for path in files if path.suffix.lower() in SUFFIXES)
        tables = [path for path in files if path.suffix.lower() in _TABLES]
        if not 0 < len(images) <= MOST_PICTURES or len(tables) > 1:
            raise InputError(
                f"{name} holds {len(images)} pictures and {len(tables)} tables. Give 1 to "
                f"{MOST_PICTURES} pictures and at most one table. {_KINDS}"
            )
        others = [p for p in files if p not in (*images, *tables) and p.name.lower() not in _LITTER]
        if others:
            note(f"These files were skipped: {_listed(others)}. {_KINDS}")
        for path in (*images, *tables):
            if files[path][0] > LARGEST_FILE:
                raise InputError(
                    f"{name}: {path} is over {LARGEST_FILE >> 20} MB. Make it smaller."
                )

        if location.is_file() and sum(files[path][0] for path in images) > _LARGEST_UNPACKED:
            raise InputError(
                f"{name} unpacks to over {_LARGEST_UNPACKED >> 30} GB, which is the limit. Make "
                "the pictures smaller."
            )

        @contextlib.contextmanager
        def opened(path: PurePosixPath) -> Iterator[IO[bytes]]:
            try:
                with files[path][1]() as file:
                    yield file
            except StimulusError as error:
                raise InputError(f"{name}: {path} {error}") from error

        def picture(
            path: PurePosixPath, target: str | None, also: str = "", kind: str = ""
        ) -> Picture:
            with opened(path) as file:
                image = prepare_image(file.read(), path.suffix)
            accepted = tuple(word.strip() for word in re.split("[|,;]", also) if word.strip())
            return Picture(target or _word(path), target, image, accepted, kind == "practice")

        def check(paths: Iterable[PurePosixPath]) -> None:
            for path in paths:
                with opened(path) as file:
                    check_size(file, path.suffix)

        if not tables:
            check(images)
            yield from _with_distinct_ids(picture(path, _word(path)) for path in images)
            return
        with opened(tables[0]) as file:
            content = file.read()
        rows = read_table(
            Path(name) / tables[0],
            ["file", "target"],
            content,
            ["also_correct", "kind", "difficulty", "meaning"],
        )
        if len(rows) > MOST_PICTURES:
            raise InputError(
                f"{name}: its table has over {MOST_PICTURES} rows, which is the limit."
            )
        check_for_missing_codes(rows, "difficulty")
        listed = [_find(row, images) for row in rows]
        if unlisted := [path for path in images if path not in listed]:
            note(f"These pictures are not in the table, and were skipped: {_listed(unlisted)}.")
        check(set(listed))
        described = [
            (_words_of(row), row.number("difficulty"), row.text("meaning")) for row in rows
        ]
        yield from _with_distinct_ids(
            replace(picture(path, *words), difficulty=difficulty, meaning=meaning)
            for path, (words, difficulty, meaning) in zip(listed, described, strict=True)
        )


def _listed(paths: list[PurePosixPath]) -> str:
    more = f" and {len(paths) - 30} more" if len(paths) > 30 else ""
    return ", ".join(map(str, sorted(paths)[:30])) + more


def _word(path: PurePosixPath) -> str:
    return unicodedata.normalize("NFC", path.stem).replace("_", " ")


def _find(row: Row, images: list[PurePosixPath]) -> PurePosixPath:
    def folded(path: str) -> str:
        return "/" + unicodedata.normalize("NFC", path).replace("\\", "/").casefold().removeprefix(
            "./"
        )

    wanted = row.required("file")
    found = [path for path in images if folded(str(path)).endswith(folded(wanted))]
    if len(found) != 1:
        raise row.fault(f"{len(found)} pictures are called {wanted!r}. Name exactly one. {_KINDS}")
    return found[0]


def _words_of(row: Row) -> tuple[str | None, str, str]:
    kind = row.kind()
    return (
        None if kind == "abstract" else row.required("target"),
        row.text("also_correct") or "",
        kind,
    )


def _with_distinct_ids(pictures: Iterable[Picture]) -> Iterator[Picture]:
    taken = set[str]()
    for picture in pictures:
        name, number = picture.id, 1
        while name in taken:
            number += 1
            name = f"{picture.id} ({number})"
        taken.add(name)
        yield replace(picture, id=name)


@contextlib.contextmanager
def _files_of(location: Path, name: str) -> Iterator[Files]:
    """Nothing in a zip file is ever unpacked under its own name."""
    if location.is_dir():
        paths = (path for path in location.rglob("*") if path.is_file())
        yield {
            PurePosixPath(p.relative_to(location).as_posix()): (
                p.stat().st_size,
                partial(io.FileIO, p),
            )
            for p in paths
        }
        return
    try:
        with zipfile.ZipFile(location) as archive:
            members = (member for member in archive.infolist() if not member.is_dir())
            yield {_name_of(m): (m.file_size, partial(archive.open, m)) for m in members}
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(f"{name} cannot be read as a zip file ({error}). Zip it again.") from error


def _name_of(member: zipfile.ZipInfo) -> PurePosixPath:
    name = member.filename
    # macOS writes UTF-8 names without saying so.
    with contextlib.suppress(UnicodeError):
        name = name if member.flag_bits & 0x800 else name.encode("cp437").decode()
    return PurePosixPath(name.replace("\\", "/"))
