"""Recordings on disk, read through MNE a piece at a time."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wordloop_acquisition.clock import nearest_sample
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.layout import Layout, Marker, Samples
from wordloop_acquisition.profiles import Description, Rig, make_layout
from wordloop_acquisition.recorder import SIMULATED_NOTE
from wordloop_acquisition.recording import Recording
from wordloop_acquisition.units import microvolts_per
from wordloop_acquisition.xdf import open_xdf

_BREAK_LABELS = ("new segment", "bad_acq_skip", "edge", "bad boundary", "boundary")


def read_raw(path: Path) -> Any:
    import mne

    if not path.is_file():
        raise AcquisitionError(f"{path}: there is no such file. Check the path.")
    try:
        return mne.io.read_raw(path, verbose="error")
    except Exception as error:  # MNE's readers raise many kinds for a damaged file
        raise AcquisitionError(
            f"{path} cannot be read as EEG ({str(error).strip() or type(error).__name__}). "
            "Give a BrainVision (.vhdr), BDF, EDF, FIF, EEGLAB (.set) or XDF file, with "
            "its companion files."
        ) from error


def open_recording(path: Path, rig: Rig | None = None) -> Recording:
    rig = rig or Rig()
    if path.suffix.lower() in (".xdf", ".xdfz") and path.is_file():
        return open_xdf(path, rig)
    raw = read_raw(path)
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
        try:
            return layout.scaled(raw.get_data(start=start, stop=stop, verbose="error").T)
        except (ValueError, RuntimeError) as error:
            raise AcquisitionError(
                f"{path} is damaged after {start / sfreq:.0f} s ({error}). Copy it again."
            ) from error

    began = raw.info["meas_date"]
    marked_bad = tuple(layout.names[raw.ch_names.index(label)] for label in raw.info["bads"])
    return Recording(
        path,
        layout,
        int(raw.n_times),
        read,
        annotations,
        tuple(filter(None, breaks)),
        started=began.isoformat(timespec="seconds") if began else None,
        exclusions=((0, marked_bad),) if marked_bad else (),
    )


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
