"""The settings of a naming block, and those that a clinic has saved by name."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.picture_sets import BUNDLED
from wordloop_server.storage.shelf import Shelf

SHORTEST_SHOWING = 1.5
LONGEST_SHOWING = 30.0


class BlockSettings(BaseModel):
    model_config = ConfigDict(extra="forbid")

    picture_set: str = BUNDLED
    n_concrete: int = Field(80, ge=1, le=1000)
    n_abstract: int = Field(40, ge=0, le=1000)
    n_practice: int = Field(5, ge=0, le=20)
    picture_seconds: float = Field(8.0, ge=SHORTEST_SHOWING, le=LONGEST_SHOWING)
    abstract_seconds: float = Field(3.0, ge=SHORTEST_SHOWING, le=LONGEST_SHOWING)
    tone: bool = True
    guided: bool = Field(
        False,
        description="For calibration: show easier or harder pictures when one outcome is too rare.",
    )
    seed: int | None = Field(None, ge=0, description="With none, each block has a new order.")


class SavedBlock(BaseModel):
    version: Literal[1] = 1
    settings: BlockSettings


class NamingProtocols(Shelf[SavedBlock]):
    def __init__(self, data: DataDir) -> None:
        super().__init__(data.path / "protocols" / "naming", SavedBlock, "naming protocol")
