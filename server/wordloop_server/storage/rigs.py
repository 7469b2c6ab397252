"""Saved rigs: which streams to read, and what only the operator knows about them."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from wordloop_acquisition.profiles import SourceChoice
from wordloop_server.errors import NotFound
from wordloop_server.storage.data_dir import DataDir, check_name
from wordloop_server.storage.files import read_versioned, write_whole


class SavedRig(BaseModel):
    model_config = ConfigDict(extra="forbid")

    version: Literal[1] = 1
    source: SourceChoice


class Rigs:
    def __init__(self, data: DataDir) -> None:
        self._folder = data.path / "rigs"

    def names(self) -> list[str]:
        return sorted(path.stem for path in self._folder.glob("*.json"))

    def get(self, name: str) -> SourceChoice:
        return read_versioned(self._existing(name), SavedRig, "a saved rig").source

    def save(self, name: str, source: SourceChoice) -> None:
        content = SavedRig(source=source).model_dump_json(indent=1).encode()
        write_whole(self._folder / f"{check_name(name)}.json", content)

    def remove(self, name: str) -> None:
        self._existing(name).unlink()

    def _existing(self, name: str) -> Path:
        if name not in self.names():
            raise NotFound(
                f"There is no rig {name!r}. Saved rigs: {', '.join(self.names()) or 'none'}."
            )
        return self._folder / f"{name}.json"
