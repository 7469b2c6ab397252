"""The delivery that may be under way. One that cannot be halted outlives Stop and a restart."""

import contextlib
import time
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from wordloop.errors import InputError
from wordloop.files import read_versioned, write_whole
from wordloop_acquisition.lsl_config import local_clock


class RunningDelivery(BaseModel):
    model_config = ConfigDict(frozen=True)

    ends: float
    """The latest time at which it can end, on the LSL clock."""
    session: str
    word_list: str | None
    spans_trials: bool
    unstoppable: bool = False
    """It goes on although `halt` was sent, so it must be stopped on the device."""


class _StoredDelivery(BaseModel):
    version: Literal[1] = 1
    delivery: RunningDelivery
    stored_at: float
    """Unix time, since the LSL clock starts again with the computer."""
    seconds_left: float


def store_delivery(path: Path, delivery: RunningDelivery) -> None:
    left = delivery.ends - local_clock()
    stored = _StoredDelivery(delivery=delivery, stored_at=time.time(), seconds_left=left)
    with contextlib.suppress(OSError):  # the journal shares the disk, and its failure disarms
        write_whole(path, stored.model_dump_json().encode())


def interrupted_delivery(path: Path) -> RunningDelivery | None:
    """The delivery that a daemon which is gone has left running."""
    try:
        stored = read_versioned(path, _StoredDelivery, "a delivery")
    except InputError:
        return None
    left = stored.seconds_left - max(0.0, time.time() - stored.stored_at)
    changes = {"ends": local_clock() + left, "unstoppable": True}
    return stored.delivery.model_copy(update=changes) if left > 0 else None
