"""Writes raw samples as BrainVision float32, appending only, so a crash leaves a readable file.

pybv and MNE write whole recordings and cannot append, hence this small writer.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wordloop_acquisition.append_file import AppendFile
from wordloop_acquisition.layout import Layout, Samples

SAMPLE_TYPE = np.dtype("<f4")
SIMULATED_NOTE = "Simulated by wordloop"


def _field(text: str) -> str:
    return " ".join(text.splitlines()).replace(",", r"\1")


def create_brainvision(header: Path, layout: Layout) -> None:
    """An empty recording, for `BrainVisionWriter` to add to."""
    data, markers = header.with_suffix(".eeg"), header.with_suffix(".vmrk")
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    units = {"eeg": "µV", "unused": "µV"}
    description = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *([f"; {SIMULATED_NOTE}"] if layout.simulated else []),
        *common,
        f"MarkerFile={markers.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(layout.channels)}",
        f"SamplingInterval={1e6 / layout.sfreq!r}",
        "",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "",
        "[Channel Infos]",
        *(
            f"Ch{number}={_field(channel.name)},,1,{units.get(channel.role, 'n/a')}"
            for number, channel in enumerate(layout.channels, start=1)
        ),
    ]
    opening = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "", "[Marker Infos]"]
    for path, lines in (
        (header, description),
        (markers, [*opening, "Mk1=New Segment,,1,1,0"]),
        (data, []),
    ):
        file = AppendFile(path, 0)
        file.add("".join(f"{line}\n" for line in lines).encode())
        file.close()


class BrainVisionWriter:
    """Adds to a recording, after its last whole sample and marker."""

    def __init__(self, header: Path, n_channels: int) -> None:
        data, markers = header.with_suffix(".eeg"), header.with_suffix(".vmrk")
        self.n_samples = count_samples(data, n_channels)
        self._marker_count = markers.read_bytes().count(b"\nMk")
        self._data = AppendFile(data, self.n_samples * n_channels * SAMPLE_TYPE.itemsize)
        self._markers = AppendFile.after_last_line(markers)
        self.files = [self._data, self._markers]

    def write(self, samples: Samples) -> None:
        self._data.add(samples.astype(SAMPLE_TYPE, copy=False).tobytes())
        self.n_samples += len(samples)

    def mark(self, sample: int, label: str, kind: str = "Stimulus") -> None:
        self._marker_count += 1
        line = f"Mk{self._marker_count}={kind},{_field(label)},{sample + 1},1,0\n"
        self._markers.add(line.encode())


def count_samples(data: Path, n_channels: int) -> int:
    """Whole samples in a data file; a crash may have cut the last one short."""
    return data.stat().st_size // (SAMPLE_TYPE.itemsize * n_channels)


def read_samples(data: Path, n_channels: int, start: int, stop: int) -> Samples:
    offset = start * n_channels * SAMPLE_TYPE.itemsize
    values = np.fromfile(data, SAMPLE_TYPE, count=(stop - start) * n_channels, offset=offset)
    return values.reshape(-1, n_channels)


def write_brainvision(
    header: Path, samples: ArrayLike, layout: Layout, markers: Iterable[tuple[int, str]] = ()
) -> Path:
    """A whole recording at once."""
    create_brainvision(header, layout)
    writer = BrainVisionWriter(header, len(layout.channels))
    writer.write(np.asarray(samples, np.float32))
    for sample, label in markers:
        writer.mark(sample, label)
    for file in writer.files:
        file.close()
    return header
