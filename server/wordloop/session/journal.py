"""Reads a session's JSON Lines journal."""

from collections.abc import Iterable, Iterator
from itertools import takewhile
from pathlib import Path

from pydantic import ValidationError

from wordloop.errors import InputError
from wordloop.session.events import ENTRY, AboutTrials, Entry, Event


def encode(entry: Entry) -> bytes:
    return entry.model_dump_json().encode() + b"\n"


def samples_promised(entries: Iterable[Entry]) -> int:
    """How many samples were recorded before the last event."""
    return max((entry.at for entry in entries if isinstance(entry, Event)), default=0)


def read_journal(path: Path, containing: bytes = b"") -> Iterator[Entry]:
    """Every whole line that contains these bytes. A damaged line is an error."""
    for number, line in enumerate(_whole_lines(path), start=1):
        if containing in line:
            yield _decode(path, number, line)


class GrowingJournal:
    """The entries about trials in a journal that may still be written. No line is read twice."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._n_bytes = self._n_lines = 0
        self.entries: list[Entry] = []
        self.damage: str | None = None
        """The first damaged line. The other lines are still read."""

    def read_on(self) -> None:
        for line in _whole_lines(self._path, self._n_bytes):
            self._n_bytes += len(line)
            self._n_lines += 1
            try:
                entry = _decode(self._path, self._n_lines, line)
            except InputError as error:
                self.damage = self.damage or str(error)
                continue
            if isinstance(entry, AboutTrials):
                self.entries.append(entry)


def _whole_lines(path: Path, start: int = 0) -> Iterator[bytes]:
    """A crash may have cut the last line short."""
    if not path.is_file():
        raise InputError(f"{path} is missing. Restore the whole session folder.")
    with path.open("rb") as file:
        file.seek(start)
        yield from takewhile(lambda line: line.endswith(b"\n"), file)


def _decode(path: Path, number: int, line: bytes) -> Entry:
    try:
        return ENTRY.validate_json(line)
    except ValidationError as error:
        raise InputError(
            f"{path}, line {number} is damaged ({error.errors()[0]['msg']}). "
            "Restore the file from a backup."
        ) from None
