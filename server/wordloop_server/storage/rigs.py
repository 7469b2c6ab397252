"""Saved rigs: which streams to read, and what only the operator knows about them."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from wordloop_acquisition.profiles import SourceChoice
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.shelf import Shelf


class SavedRig(BaseModel):
    model_config = ConfigDict(extra="forbid")

    version: Literal[1] = 1
    source: SourceChoice


class Rigs(Shelf[SavedRig]):
    def __init__(self, data: DataDir) -> None:
        super().__init__(data.path / "rigs", SavedRig, "rig")

    def get(self, name: str) -> SourceChoice:
        return self.read(name).source

    def save(self, name: str, source: SourceChoice) -> None:
        self.write(name, SavedRig(source=source))
