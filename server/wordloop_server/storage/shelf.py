"""A folder of small named documents of one kind."""

from pathlib import Path
from typing import Generic

from wordloop.errors import NotFound
from wordloop.files import Stored, read_versioned, write_whole
from wordloop_server.storage.data_dir import check_name


class Shelf(Generic[Stored]):
    def __init__(self, folder: Path, kind: type[Stored], noun: str) -> None:
        self._folder, self._kind, self._noun = folder, kind, noun

    def names(self) -> list[str]:
        return sorted(path.stem for path in self._folder.glob("*.json"))

    def read(self, name: str) -> Stored:
        return read_versioned(self._existing(name), self._kind, f"a saved {self._noun}")

    def write(self, name: str, document: Stored) -> None:
        content = document.model_dump_json(indent=1).encode()
        write_whole(self._folder / f"{check_name(name)}.json", content)

    def remove(self, name: str) -> None:
        self._existing(name).unlink()

    def _existing(self, name: str) -> Path:
        if name not in self.names():
            saved = ", ".join(self.names()) or "none"
            raise NotFound(f"There is no {self._noun} {name!r}. Saved {self._noun}s: {saved}.")
        return self._folder / f"{name}.json"
