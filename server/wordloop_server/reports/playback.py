"""A recorded session, laid out in time for the console to play."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from wordloop.session import events
from wordloop.session.folder import SessionFolder
from wordloop_acquisition.recording import Recording
from wordloop_models import signal_view

_SETTLING_SECONDS = 2.0


class Moment(BaseModel):
    time: float
    text: str
    trial: int | None = None
    image: str | None = None


class Playback(BaseModel):
    duration: float
    sfreq: float
    electrodes: list[str]
    moments: list[Moment]
    tracking: list[events.Tracking]


class Stretch(BaseModel):
    start: float
    rate: float
    values: list[list[int]]
    """A row of microvolts for each electrode, filtered as the live traces are."""
    hidden: list[int]
    """The samples that are masked for stimulation. They hold zeros."""


def playback(folder: SessionFolder) -> Playback:
    layout, entries = folder.header.layout, list(folder.entries())
    return Playback(
        duration=folder.count_samples() / layout.sfreq,
        sfreq=layout.sfreq,
        electrodes=layout.electrodes,
        moments=sorted(_moments(entries, layout.sfreq), key=lambda moment: moment.time),
        tracking=[entry for entry in entries if isinstance(entry, events.Tracking)],
    )


def _moments(entries: list[events.Entry], sfreq: float) -> Iterator[Moment]:
    for entry in entries:
        time = entry.at / sfreq
        match entry:
            case events.PictureShown(trial=trial, onset=onset):
                shown = time if onset is None else onset / sfreq
                text = f"Trial {trial}: {entry.item or 'a picture'}"
                yield Moment(time=shown, text=text, trial=trial, image=entry.image)
            case events.StoryStarted():
                text = f"Part {entry.part} of {entry.title}"
                yield Moment(time=max(0, entry.onset) / sfreq, text=text)
            case events.StoryStopped():
                yield Moment(time=time, text="The sound has ended")
            case events.SignalBroke():
                yield Moment(time=time, text=f"Break in the EEG: {entry.cause}")
            case events.ElectrodesExcluded():
                yield Moment(time=time, text=f"Excluded: {', '.join(entry.names) or 'none'}")


def stretch(folder: SessionFolder, start: float, seconds: float) -> Stretch:
    """Masked EEG is not filtered, because the ringing would distinguish active stimulation from
    sham."""
    recording = _recording(folder.path, folder.journal_file.stat().st_size)
    layout, view = recording.layout, signal_view.TraceFilter(recording.layout.sfreq)
    stride, columns = view.stride, layout.columns("eeg")
    stop = min(round((start + seconds) * view.rate), recording.n_samples // stride)
    first = min(round(start * view.rate), stop)
    early = max(0, first - round(_SETTLING_SECONDS * view.rate))
    starts = np.arange(early, stop) * stride
    masked = np.zeros(len(starts), bool)
    for begin, end in recording.masks:
        masked |= (starts + stride > begin) & (starts < end)
    traces = np.zeros((len(starts), len(columns)))
    if not masked.all():
        eeg = signal_view.finite(recording.read(early * stride, stop * stride)[:, columns])
        traces[~masked] = view.process(eeg[np.repeat(~masked, stride)])
    return Stretch(
        start=first / view.rate,
        rate=view.rate,
        values=signal_view.as_rows(traces[first - early :]),
        hidden=np.flatnonzero(masked[first - early :]).tolist(),
    )


@functools.lru_cache(maxsize=4)
def _recording(path: Path, journal_size: int) -> Recording:
    """Cached, because playback asks for many stretches of one session."""
    return SessionFolder(path).recording()
