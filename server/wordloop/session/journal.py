"""Reads a session's JSON Lines journal."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from pydantic import ValidationError

from wordloop.errors import InputError
from wordloop.session.events import ENTRY, Entry, Event


def encode(entry: Entry) -> bytes:
    return entry.model_dump_json().encode() + b"\n"


def samples_promised(entries: Iterable[Entry]) -> int:
    """How many samples were recorded before the last event."""
    return max((entry.at for entry in entries if isinstance(entry, Event)), default=0)


def read_journal(path: Path) -> Iterator[Entry]:
    """Every whole line. A crash may have cut the last one short; damage elsewhere is an error."""
    if not path.is_file():
        raise InputError(f"{path} is missing. Restore the whole session folder.")
    with path.open("rb") as file:
        for number, line in enumerate(file, start=1):
            if not line.endswith(b"\n"):
                return
            try:
                entry = ENTRY.validate_json(line)
            except ValidationError as error:
                raise InputError(
                    f"{path}, line {number} is damaged ({error.errors()[0]['msg']}). "
                    "Restore the file from a backup."
                ) from None
            yield entry
