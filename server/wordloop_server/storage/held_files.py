"""The files of EEG that a holder writes into a session's folder while no daemon runs.

A row is a stamp and the stream's own values, all as float64.
"""

import contextlib
import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wordloop.errors import InputError
from wordloop.session.folder import SessionFolder
from wordloop_acquisition.layout import Layout, Samples
from wordloop_server.storage.data_dir import HELD, HELD_FOLDER, DataDir

_MATCHED_SECONDS = 0.5


def held_files(folder: SessionFolder) -> list[Path]:
    return sorted((folder.path / HELD_FOLDER).glob(f"*{HELD}"))


def n_matched(layout: Layout) -> int:
    """How many samples in a row must be equal for two stretches to be the same EEG."""
    return round(_MATCHED_SECONDS * layout.sfreq)


def held_rows(path: Path, layout: Layout) -> NDArray[np.float64]:
    width = 1 + len(layout.channels)
    if not (n_rows := path.stat().st_size // (8 * width)):
        return np.empty((0, width))
    return np.memmap(path, "<f8", "r", shape=(n_rows, width))


def end_of(samples: Samples, held: NDArray[np.float64], layout: Layout) -> int | None:
    """Where these samples end among the held rows, by their values. None unless it is certain."""
    if not len(samples):
        return None
    column = int(np.nan_to_num(samples).std(axis=0).argmax())
    values = (held[:, 1 + column] * layout.channels[column].scale).astype(np.float32)
    ends = [
        end
        for end in (np.flatnonzero(values == samples[-1, column])[:1000] + 1).tolist()
        if end >= len(samples)
        if np.array_equal(
            layout.scaled(held[end - len(samples) : end, 1:]), samples, equal_nan=True
        )
    ]
    return ends[0] if len(ends) == 1 else None


def drop_other_sessions_eeg(data: DataDir) -> None:
    """Holders of earlier releases went on into later sessions. Cut their files where one begins."""
    for folder in data.sessions():
        with contextlib.suppress(InputError, OSError):  # the index reports a damaged folder
            if held_files(folder) and folder.header.version < 3:
                for other in data.sessions():
                    _cut_where_it_begins(folder, other)


def _cut_where_it_begins(folder: SessionFolder, other: SessionFolder) -> None:
    with contextlib.suppress(InputError):
        layout = other.header.layout
        width = len(folder.header.layout.channels)
        if other.header.started <= folder.header.started or len(layout.channels) != width:
            return
        opening = other.read(0, min(n_matched(layout), other.count_samples()))
        for path in held_files(folder):
            if (end := end_of(opening, held_rows(path, layout), layout)) is not None:
                os.truncate(path, (end - len(opening)) * 8 * (1 + width))
