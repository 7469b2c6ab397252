"""The bundled presets together with those that a clinic has made from them."""

from typing import Literal

from pydantic import BaseModel

from wordloop.errors import Conflict
from wordloop.tracking.preset import Preset, bundled_preset, preset_names
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.shelf import Shelf


class SavedPreset(BaseModel):
    version: Literal[1] = 1
    preset: Preset


class Presets(Shelf[SavedPreset]):
    def __init__(self, data: DataDir) -> None:
        super().__init__(data.path / "protocols" / "listening", SavedPreset, "listening protocol")

    def all(self) -> dict[str, Preset]:
        return {name: self.get(name) for name in (*preset_names(), *self.names())}

    def get(self, name: str) -> Preset:
        return self.read(name).preset if name in self.names() else bundled_preset(name)

    def save(self, name: str, preset: Preset) -> None:
        if name.casefold() in preset_names():
            raise Conflict(f"{name} comes with wordloop and stays as it is. Choose another name.")
        self.write(name, SavedPreset(preset=preset))
