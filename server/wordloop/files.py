"""Writes files atomically, so that a crash leaves either the old file or the new one."""

import hashlib
import json
import os
import secrets
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, TypeVar

from pydantic import BaseModel, ValidationError

from wordloop.errors import InputError

Stored = TypeVar("Stored", bound=BaseModel)


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def write_whole(path: Path, content: bytes) -> None:
    """The file is on the disk when this returns, and is readable by its owner only."""
    _write(path, lambda file: file.write(content))


def _write(path: Path, fill: Callable[[BinaryIO], object]) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            fill(file)
            file.flush()
            os.fsync(file.fileno())
        move_into_place(draft, path)
    finally:
        remove_file(draft)
    sync_folder(path.parent)


def keep_file(draft: Path, path: Path) -> None:
    """As `write_whole`, for content that is in a file already and may be too large for memory."""
    with draft.open("rb") as source:
        _write(path, lambda file: shutil.copyfileobj(source, file))


def move_into_place(draft: Path, path: Path) -> None:
    """Rename a file or folder, replacing any file of that name."""
    _patiently(lambda: draft.replace(path))


def remove_file(path: Path) -> None:
    _patiently(lambda: path.unlink(missing_ok=True))


def _patiently(change: Callable[[], object]) -> None:
    """Retry, because Windows refuses while another process, such as a virus scanner, has it
    open."""
    for _ in range(200 if os.name == "nt" else 0):
        try:
            change()
        except PermissionError:
            time.sleep(0.01)
        else:
            return
    change()


def sync_folder(folder: Path) -> None:
    if os.name != "nt":  # Windows cannot open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def read_bytes(path: Path, what: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of {what}.") from error


def read_versioned(path: Path, kind: type[Stored], what: str) -> Stored:
    """Read a JSON file whose `version` must be one that this release knows."""
    content = read_bytes(path, what)
    try:
        return kind.model_validate_json(content)
    except ValidationError as error:
        first = error.errors()[0]
        if first["loc"] == ("version",) and first["type"] == "literal_error":
            raise InputError(
                f"{path} has format version {json.loads(content)['version']}, which this release "
                "does not know. Upgrade wordloop."
            ) from None
        place = ".".join(map(str, first["loc"])) or "the file"
        raise InputError(
            f"{path} is not {what}, or is damaged ({place}: {first['msg']}). "
            "Give the right file, or restore it from a backup."
        ) from None
