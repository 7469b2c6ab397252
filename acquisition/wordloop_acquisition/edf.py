"""What MNE passes over in EDF and BDF: channels of different rates, and pauses."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wordloop_acquisition.annotations import Annotation
from wordloop_acquisition.biosemi_status import NEW_EPOCH
from wordloop_acquisition.text import decode

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_LIST = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]+))?\x14(.*?)\x00", re.DOTALL)
"""Matches a time-stamped annotation list. The first in each record gives that record's start."""


class EdfFile:
    def __init__(self, path: Path) -> None:
        self._path, self._width = path, 3 if path.suffix.lower() == ".bdf" else 2
        with path.open("rb") as file:
            header = file.read(256)
            count = int(header[252:256])
            fields = file.read(256 * count)
        self._labels = [
            fields[16 * n : 16 * n + 16].decode("latin-1").strip() for n in range(count)
        ]
        self._sizes = [int(fields[216 * count + 8 * n :][:8]) for n in range(count)]
        self._start, self._seconds = 256 * (count + 1), float(header[244:252].replace(b",", b"."))
        self.is_discontinuous = header[192:197] in (b"EDF+D", b"BDF+D")

    @property
    def signal_sizes(self) -> list[int]:
        """Each signal's samples in a record."""
        both = zip(self._labels, self._sizes, strict=True)
        return [size for label, size in both if label not in _ANNOTATIONS]

    def pauses(self) -> tuple[list[float], list[Annotation], int]:
        """Of an EDF+D file: the times of its pauses, its annotations, and how many a pause hid."""
        starts, told = [], []
        columns = [n for n, label in enumerate(self._labels) if label in _ANNOTATIONS]
        for pieces in zip(*map(self._bytes_of, columns), strict=True):
            lists = _LIST.findall(b"".join(piece.tobytes() for piece in pieces))
            starts.append(float(lists[0][0]))
            for onset, duration, texts in lists:
                labels = filter(None, decode(texts).split("\x14"))
                told += [(float(onset), float(duration or 0), label) for label in labels]
        margin = 0.5 * self._seconds / max(self.signal_sizes)
        jumps = np.flatnonzero(np.abs(np.diff(starts) - self._seconds) > margin) + 1

        def recorded(time: float) -> tuple[float, bool]:
            record = max(0, int(np.searchsorted(starts, time + margin, "right")) - 1)
            within = time - starts[record]
            return record * self._seconds + min(within, self._seconds), within < self._seconds

        kept = []
        for onset, duration, label in told:
            (start, inside), end = recorded(onset), recorded(onset + duration)[0]
            if inside or end > start:
                kept.append(Annotation(start, end - start, label))
        return (jumps * self._seconds).tolist(), kept, len(told) - len(kept)

    def new_epochs(self) -> list[float]:
        """BioSemi's ActiView raises a bit of the status word when saving goes on after a pause."""
        if self._width != 3 or "Status" not in self._labels:
            return []
        column = self._labels.index("Status")
        raised = (self._bytes_of(column)[:, 2::3].ravel() & NEW_EPOCH >> 16).astype(np.int8)
        samples = np.flatnonzero(np.diff(raised) > 0) + 1
        return [sample * self._seconds / self._sizes[column] for sample in samples.tolist()]

    def _bytes_of(self, column: int) -> NDArray[np.uint8]:
        """A row for each whole record."""
        length, size = self._width * sum(self._sizes), self._width * self._sizes[column]
        first = self._start + self._width * sum(self._sizes[:column])
        rows = bytearray()
        with self._path.open("rb", buffering=0) as file:
            for record in range((self._path.stat().st_size - self._start) // length):
                file.seek(first + record * length)
                rows += file.read(size)
        return np.frombuffer(rows, np.uint8).reshape(-1, size)
