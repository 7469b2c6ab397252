"""Recordings on disk, read through MNE a piece at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from wordloop_acquisition.clock import nearest_sample
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.layout import Layout, Marker, Samples
from wordloop_acquisition.profiles import Description, Rig, make_layout
from wordloop_acquisition.recorder import SIMULATED_NOTE
from wordloop_acquisition.triggers import TriggerDecoder
from wordloop_acquisition.units import check_amplitude, microvolts_per

_BREAK_LABELS = ("new segment", "bad_acq_skip", "edge", "bad boundary", "boundary")
_VALUES_PER_PIECE = 2_000_000


@dataclass(frozen=True)
class Recording:
    path: Path
    layout: Layout
    n_samples: int
    read: Callable[[int, int], Samples]
    """Samples from a start up to a stop."""
    annotations: tuple[Marker, ...] = ()
    breaks: tuple[int, ...] = ()
    """Samples that do not continue the ones before them."""
    masks: tuple[tuple[int, int], ...] = ()
    """Starts and stops of the stretches that stimulation may have spoilt."""

    @property
    def duration(self) -> float:
        return self.n_samples / self.layout.sfreq

    def pieces(self, start: int, stop: int) -> Iterator[Samples]:
        size = max(1, _VALUES_PER_PIECE // len(self.layout.channels))
        for first in range(start, stop, size):
            yield self.read(first, min(first + size, stop))

    def markers(self) -> list[Marker]:
        """The annotations and the trigger channel's codes, in order of time."""
        found = list(self.annotations)
        if self.layout.columns("trigger"):
            decoder = TriggerDecoder(self.layout)
            for piece in self.pieces(0, self.n_samples):
                found += decoder.process(piece)
        return sorted(dict.fromkeys(found), key=lambda marker: marker.sample)

    def check_amplitude(self) -> None:
        start = self.n_samples // 2
        second = self.read(start, min(start + round(self.layout.sfreq), self.n_samples))
        check_amplitude(second[:, self.layout.columns("eeg")], str(self.path))


def read_raw(path: Path) -> Any:
    import mne

    if not path.is_file():
        raise AcquisitionError(f"{path}: there is no such file. Check the path.")
    try:
        return mne.io.read_raw(path, verbose="error")
    except Exception as error:  # MNE's readers raise many kinds for a damaged file
        raise AcquisitionError(
            f"{path} cannot be read as EEG ({str(error).strip() or type(error).__name__}). "
            "Give a BrainVision (.vhdr), BDF, EDF or FIF file, with its companion files."
        ) from error


def open_recording(path: Path, rig: Rig | None = None) -> Recording:
    raw, rig = read_raw(path), rig or Rig()
    description = _describe(raw, path)
    layout = make_layout(description, replace(rig, unit=None))
    if rig.unit:
        layout = _correct_unit(layout, raw, rig.unit, path)
    sfreq = layout.sfreq
    annotations = tuple(
        Marker(nearest_sample((onset - raw.first_time) * sfreq), str(label))
        for onset, label in zip(raw.annotations.onset, raw.annotations.description, strict=True)
    )
    breaks = [m.sample for m in annotations if m.label.lower().startswith(_BREAK_LABELS)]

    def read(start: int, stop: int) -> Samples:
        if start == stop:
            return np.empty((0, len(layout.channels)), np.float32)
        return layout.scaled(raw.get_data(start=start, stop=stop, verbose="error").T)

    return Recording(path, layout, int(raw.n_times), read, annotations, tuple(filter(None, breaks)))


def _describe(raw: Any, path: Path) -> Description:
    from mne.io.constants import FIFF

    simulated = False
    if path.suffix.lower() == ".vhdr":
        simulated = SIMULATED_NOTE.encode() in path.read_bytes()
    return Description(
        name=path.name,
        sfreq=round(float(raw.info["sfreq"]), 6),  # BrainVision stores the interval instead
        labels=tuple(raw.ch_names),
        types=tuple(raw.get_channel_types()),
        units=tuple("V" if c["unit"] == FIFF.FIFF_UNIT_V else "" for c in raw.info["chs"]),
        simulated=simulated,
    )


def _correct_unit(layout: Layout, raw: Any, unit: str, path: Path) -> Layout:
    """Undo the declared unit, which MNE has already applied, in favour of the true one."""
    true = microvolts_per(unit)
    if true is None:
        raise AcquisitionError(f"{path}: {unit!r} is not a unit of voltage. Use uV, mV or V.")
    declared = getattr(raw, "_orig_units", None) or {}
    channels = tuple(
        replace(c, scale=c.scale * true / (microvolts_per(declared.get(label, "")) or 1e6))
        if c.role == "eeg"
        else c
        for c, label in zip(layout.channels, raw.ch_names, strict=True)
    )
    return replace(layout, channels=channels)
