"""Recordings on disk, read through MNE a piece at a time."""

import contextlib
import statistics
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wordloop_acquisition.annotations import Annotation, twin_finder
from wordloop_acquisition.bids_sidecars import Sidecars, channels_called
from wordloop_acquisition.brainvision import read_brainvision
from wordloop_acquisition.clock import nearest_sample
from wordloop_acquisition.earlier_filters import Passband
from wordloop_acquisition.edf import EdfFile
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.layout import Layout, Marker, Samples
from wordloop_acquisition.links import check_present
from wordloop_acquisition.profiles import Description, Rig, make_layout
from wordloop_acquisition.recorder import SIMULATED_NOTE
from wordloop_acquisition.recording import Recording
from wordloop_acquisition.text import decode
from wordloop_acquisition.units import microvolts_per
from wordloop_acquisition.wording import counted
from wordloop_acquisition.xdf import open_xdf

_EDF_SUFFIXES = (".edf", ".bdf")
_AMPLIFIERS_SUFFIXES = (".vhdr", *_EDF_SUFFIXES)
"""The filters that these headers state are the amplifier's, or its program's, and are causal."""
_Reader = Callable[[int, int], NDArray[np.float64]]


def read_raw(path: Path, notes: list[str] | None = None, **options: Any) -> Any:
    """Whatever MNE warns of is added to `notes`."""
    notes = [] if notes is None else notes
    check_present(path)
    if not path.is_file():
        raise AcquisitionError(f"{path}: there is no such file. Check the path.")
    try:
        with warnings.catch_warnings(record=True, action="always") as warned:
            raw = _read_by_suffix(path, notes, options)
    except AcquisitionError:
        raise
    except Exception as error:  # MNE's readers raise many kinds for a damaged file
        raise AcquisitionError(
            f"{path} cannot be read as EEG ({str(error).strip() or type(error).__name__}). "
            "Give a BrainVision (.vhdr), BDF, EDF, FIF, EEGLAB (.set) or XDF file, with "
            "its companion files."
        ) from error
    told = (" ".join(str(w.message).split()) for w in warned if w.category is RuntimeWarning)
    notes += [f"The file's reader warns: {text}" for text in told if "naming conv" not in text]
    return raw


def _read_by_suffix(path: Path, notes: list[str], options: dict[str, Any]) -> Any:
    import mne

    suffix = path.suffix.lower()
    if suffix == ".vhdr":
        return read_brainvision(path, notes)
    if suffix not in _EDF_SUFFIXES:
        return mne.io.read_raw(path, verbose="warning")
    if not EdfFile(path).signal_sizes:
        raise ValueError("it holds annotations and no signal")
    # Latin-1 keeps every byte, so that the annotations can be decoded afterwards.
    raw = mne.io.read_raw(path, encoding="latin-1", verbose="warning", **options)
    labels = set(raw.annotations.description)
    raw.annotations.rename(
        {old: decode(old.encode("latin-1")) for old in labels}, verbose="warning"
    )
    return raw


def open_recording(path: Path, rig: Rig | None = None) -> Recording:
    rig, notes = rig or Rig(), list[str]()
    if path.suffix.lower() in (".xdf", ".xdfz") and path.is_file():
        return open_xdf(path, rig)
    raw = read_raw(path, notes)
    edf = EdfFile(path) if path.suffix.lower() in _EDF_SUFFIXES else None
    sidecars, band = Sidecars(path), Passband.of(raw)
    recording = _recording_of(raw, path, rig, sidecars, edf, notes)
    recorded = band if path.suffix.lower() in _AMPLIFIERS_SUFFIXES else None
    return _with_filters(recording, band, recorded, rig, looks_ahead=sidecars.looks_ahead)


def recording_in_memory(raw: Any, name: Path, rig: Rig, *, looks_ahead: bool = False) -> Recording:
    """An `mne.io.Raw` as it now is. Its file's sidecars are not read, since it may have changed."""
    files = [Path(file) for file in raw.filenames if file]
    source = files[0].with_suffix(".vhdr") if files and files[0].suffix == ".eeg" else None
    source = source or next(iter(files), Path())
    band, recorded, pauses = Passband.of(raw), None, list[float]()
    if source.suffix.lower() in _AMPLIFIERS_SUFFIXES and source.is_file():
        with contextlib.suppress(AcquisitionError):
            recorded = band if band.is_open else Passband.of(read_raw(source))
        if source.suffix.lower() in _EDF_SUFFIXES and len(files) == 1:  # MNE passes over these
            edf = EdfFile(source)
            pauses = edf.pauses()[0] if edf.is_discontinuous else edf.new_epochs()
    pauses = [time - raw.first_time for time in pauses]
    recording = _recording_of(raw, name, rig, Sidecars(Path()), None, [], pauses)
    return _with_filters(recording, band, recorded, rig, looks_ahead=looks_ahead)


def _with_filters(
    recording: Recording, band: Passband, recorded: Passband | None, rig: Rig, *, looks_ahead: bool
) -> Recording:
    layout = recording.layout
    if rig.causal_filter:
        return recording
    if looks_ahead or band.was_narrowed(recorded):
        return replace(recording, layout=replace(layout, looks_ahead=True))
    if not band.is_notable:
        return recording
    told = f"It was filtered {band}. That is taken to be the amplifier's own, causal filter."
    return replace(recording, layout=replace(layout, notes=(*layout.notes, told)))


def _recording_of(
    raw: Any,
    path: Path,
    rig: Rig,
    sidecars: Sidecars,
    edf: EdfFile | None,
    notes: list[str],
    known_pauses: Sequence[float] = (),
) -> Recording:
    description = _describe(raw, path, sidecars)
    layout, n_samples = make_layout(description, replace(rig, unit=None)), int(raw.n_times)
    fetch = _reader_of(raw)
    if edf and len(set(edf.signal_sizes)) > 1:
        layout, n_samples, fetch = _at_the_eegs_rate(path, raw, edf.signal_sizes, layout, notes)
    if rig.unit:
        layout = _correct_unit(layout, raw, rig.unit, path)
    sfreq, names = layout.sfreq, dict(zip(raw.ch_names, layout.names, strict=True))
    annotations, pauses = _annotations(raw, edf, sidecars, notes)
    pauses += [*known_pauses, *sidecars.epoch_starts(n_samples / sfreq)]

    def sample(seconds: float) -> int:
        return nearest_sample(seconds * sfreq)

    def read(start: int, stop: int) -> Samples:
        if start == stop:
            return np.empty((0, len(layout.channels)), np.float32)
        try:
            return layout.scaled(fetch(start, stop).T)
        except (ValueError, RuntimeError) as error:
            raise AcquisitionError(
                f"{path} is damaged after {start / sfreq:.0f} s ({error}). Copy it again."
            ) from error

    markers = [Marker(sample(a.onset), a.label) for a in annotations]
    if outside := sum(not 0 <= marker.sample <= n_samples for marker in markers):
        notes.append(f"Left out {counted(outside, 'marker')} outside the EEG.")
    if breaks := tuple(sorted({at for at in map(sample, pauses) if 0 < at < n_samples})):
        notes.append(
            f"The recording has {counted(len(breaks), 'break')}. Onsets count recorded time only."
        )
    notes += sidecars.remarks(sfreq, has_breaks=bool(breaks))
    bad = {
        (max(0, sample(start)), max(sample(stop), sample(start) + 1), electrodes)
        for start, stop, electrodes in _bad_spans(annotations, sidecars, names, notes)
        if sample(stop) >= 0 and sample(start) < n_samples
    }
    if bad:
        stretches = counted(len(bad), "stretch is", "stretches are")
        some = sum(bool(electrodes) for *_, electrodes in bad)
        only = f", {some} of them on some channels only" * bool(some)
        notes.append(f"{stretches} marked as bad{only}, and no analysis reads them.")
    listed = {*raw.info["bads"], *sidecars.bad_channels(raw.ch_names, notes)}
    marked = tuple(name for label, name in names.items() if label in listed)
    changes = [
        (sample(at), _named_in(told, names)) for at, _, told in sidecars.own_spans("excluded")
    ]
    if marked:
        notes.append(f"The file marks these channels as bad: {', '.join(marked)}.")
    # A channel that was marked after the export stays out throughout.
    throughout = tuple(n for n in marked if not any(n in listed for _, listed in changes))
    began = raw.info["meas_date"] or sidecars.started
    return Recording(
        path,
        replace(layout, notes=(*layout.notes, *dict.fromkeys(notes))),
        n_samples,
        read,
        tuple(marker for marker in markers if 0 <= marker.sample <= n_samples),
        breaks,
        tuple((sample(start), sample(stop)) for start, stop, _ in sidecars.own_spans("mask")),
        started=began.isoformat(timespec="seconds") if began else None,
        exclusions=(
            *([(0, throughout)] if throughout else []),
            *((at, (*throughout, *listed)) for at, listed in changes),
        ),
        bad_spans=tuple(sorted((start, stop) for start, stop, some in bad if not some)),
        bad_electrode_spans=tuple(sorted(span for span in bad if span[2])),
    )


def _annotations(
    raw: Any, edf: EdfFile | None, sidecars: Sidecars, notes: list[str]
) -> tuple[list[Annotation], list[float]]:
    """Return the annotations and the times of the pauses, however the format marks them."""
    own, pauses = raw.annotations, edf.new_epochs() if edf else []
    found = [
        Annotation(float(onset - raw.first_time), float(duration), str(label), tuple(channels))
        for onset, duration, label, channels in zip(
            own.onset, own.duration, own.description, own.ch_names, strict=True
        )
    ]
    if edf and edf.is_discontinuous:
        # MNE's warning is about times that do not allow for the pauses.
        notes[:] = [note for note in notes if "annotation(s)" not in note]
        pauses, found, n_in_pauses = edf.pauses()
        if n_in_pauses:
            notes.append(f"Left out {counted(n_in_pauses, 'marker')} in a pause.")
    listed = sidecars.annotations(notes)
    is_listed = twin_finder((a.onset, a.label) for a in listed)
    # events.tsv has the last word on time, but the file may know more of a bad span's length.
    unlisted = [a for a in found if a.is_bad or not is_listed(a.onset, a.label)]
    found = listed if sidecars.is_own_export else [*unlisted, *listed]
    pauses += [a.onset for a in found if a.is_a_break]
    return found, [*pauses, *(time for time, _, _ in sidecars.own_spans("break"))]


def _bad_spans(
    annotations: Sequence[Annotation], sidecars: Sidecars, names: dict[str, str], notes: list[str]
) -> list[tuple[float, float, tuple[str, ...]]]:
    """Each with the channels that it is about. With none, it is about all."""
    spans = [
        (start, stop, _named_in(told, names)) for start, stop, told in sidecars.own_spans("bad")
    ]
    # The markers of wordloop's own export repeat the labels of its spans, without their channels.
    for bad in (a for a in annotations if a.is_bad and (a.duration or not sidecars.is_own_export)):
        labels = channels_called(bad.channels, list(names), notes)
        spans.append((bad.onset, bad.onset + bad.duration, tuple(names[n] for n in labels)))
    return spans


def _named_in(text: str, names: dict[str, str]) -> tuple[str, ...]:
    """An export lists channels with spaces between them, and a name may hold a space too."""
    found, rest = [], f" {text} "
    for label in sorted(names, key=len, reverse=True):
        if f" {label} " in rest:
            found.append(label)
            rest = rest.replace(f" {label} ", " \0 ")
    return tuple(names[label] for label in sorted(found, key=text.index))


def _reader_of(raw: Any) -> _Reader:
    return lambda start, stop: np.asarray(raw.get_data(start=start, stop=stop, verbose="error"))


def _at_the_eegs_rate(
    path: Path, raw: Any, sizes: Sequence[int], layout: Layout, notes: list[str]
) -> tuple[Layout, int, _Reader]:
    """Read all channels at the EEG's rate. MNE would resample to the fastest, wrongly in pieces."""
    usual = statistics.mode(sizes[c] for c in layout.columns("eeg") or range(len(sizes)))
    groups = {size: [c for c, own in enumerate(sizes) if own == size] for size in set(sizes)}
    raws = {
        size: read_raw(path, include=[raw.ch_names[c] for c in columns], exclude_after_unique=True)
        for size, columns in groups.items()
    }

    def fetch(start: int, stop: int) -> NDArray[np.float64]:
        values = np.empty((len(sizes), stop - start))
        for size, columns in groups.items():
            places = np.arange(start, stop) * size // usual
            own = _reader_of(raws[size])(places[0], max(stop * size // usual, places[-1] + 1))
            values[columns] = own[:, places - places[0]]
            for row, column in enumerate(columns):
                if size > usual and layout.channels[column].role == "trigger":  # keep short pulses
                    values[column] = np.maximum.reduceat(own[row], places - places[0])
        return values

    others = [c.name for c, size in zip(layout.channels, sizes, strict=True) if size != usual]
    notes[:] = [note for note in notes if "sampling freq" not in note.lower()]
    notes.append(
        f"These channels have another rate than the EEG, are read at its rate by repeating or "
        f"skipping samples, and are not used as EEG: {', '.join(others)}."
    )
    channels = tuple(
        replace(c, role="aux") if c.role == "eeg" and c.name in others else c
        for c in layout.channels
    )
    sfreq = round(float(raws[usual].info["sfreq"]), 6)
    return replace(layout, sfreq=sfreq, channels=channels), int(raws[usual].n_times), fetch


def _describe(raw: Any, path: Path, sidecars: Sidecars) -> Description:
    from mne.io.constants import FIFF

    headers = [path, *(Path(file).with_suffix(".vhdr") for file in raw.filenames if file)]
    simulated = SIMULATED_NOTE in (raw.info["description"] or "") or any(
        SIMULATED_NOTE.encode() in header.read_bytes()
        for header in headers
        if header.suffix.lower() == ".vhdr" and header.is_file()
    )
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    types |= sidecars.channel_types(raw.ch_names)
    return Description(
        name=path.name,
        sfreq=round(float(raw.info["sfreq"]), 6),  # BrainVision stores the interval instead
        labels=tuple(raw.ch_names),
        types=tuple(types[name] for name in raw.ch_names),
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
