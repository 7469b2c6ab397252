"""The public view of a session folder."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wordloop.calls import input_errors, reproducible
from wordloop.session.events import Tracking
from wordloop.session.folder import SessionFolder
from wordloop.session.replaying import Replay, replay
from wordloop.session.trial_rows import trial_rows, trials_frame
from wordloop_acquisition.annotations import Annotation
from wordloop_acquisition.layout import Marker
from wordloop_acquisition.recorder import SIMULATED_NOTE
from wordloop_acquisition.recording import Recording
from wordloop_models.naming.validation import Progress, no_progress

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from wordloop.naming.model import Model

_TYPES = {"eeg": "eeg", "trigger": "stim"}


class RecordedSession:
    """One recorded session, from `read_session`.

    It can be passed to any function that takes a session folder.

    Attributes
    ----------
    path : pathlib.Path
        Its folder.
    patient : str or None
        The study code.
    started : str
        The date and time, in ISO 8601.
    duration : float
        Seconds of EEG.
    simulated : bool
        Whether the EEG came from the virtual patient.
    """

    def __init__(self, folder: SessionFolder) -> None:
        self._folder, self.path, header = folder, folder.path, folder.header
        self.patient, self.started = header.patient, header.started
        self.duration = folder.count_samples() / header.layout.sfreq
        self.simulated = header.layout.simulated

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __repr__(self) -> str:
        layout = self._folder.header.layout
        if not self._folder.header.has_eeg:
            return f"<RecordedSession | {self.patient}, {self.started[:10]}, without EEG>"
        return (
            f"<RecordedSession | {self.patient or 'no patient'}, {self.started[:10]}, "
            f"{self.duration:.0f} s of {'simulated ' * self.simulated}EEG, "
            f"{len(layout.electrodes)} electrodes at {layout.sfreq:g} Hz>"
        )

    @input_errors()
    def to_raw(self) -> Any:
        """Return the EEG as it was recorded, without loading it into memory.

        Returns
        -------
        mne.io.Raw
            In volts. Pictures, story parts and markers are annotations. So are breaks
            ("BAD boundary") and stretches that stimulation may have spoilt ("BAD_stimulation").
            An electrode that was excluded at any time is in ``info["bads"]``.
        """
        import mne

        recording, raw = self._folder.recording(), unannotated_raw(self._folder)
        # An imported bad span's label is also a marker, which would spoil all of the channels.
        markers = (m for m in recording.annotations if not _starts_a_bad_span(m, recording))
        spans = [(marker.sample, marker.sample, marker.label) for marker in markers]
        spans += [(sample, sample, "BAD boundary") for sample in recording.breaks]
        spans += [(*span, "BAD_stimulation") for span in recording.masks]
        spans += [(*span, "BAD_marked") for span in recording.bad_spans]
        sfreq = recording.layout.sfreq
        annotations = mne.Annotations(
            [start / sfreq for start, _, _ in spans],
            [(stop - start) / sfreq for start, stop, _ in spans],
            [label for _, _, label in spans],
        )
        for start, stop, names in recording.bad_electrode_spans:
            annotations.append(start / sfreq, (stop - start) / sfreq, "BAD_marked", [names])
        raw.set_annotations(annotations, emit_warning=False)
        if places := recording.layout.positions:
            montage = mne.channels.make_dig_montage(places, coord_frame="head")
            raw.set_montage(montage, on_missing="ignore", verbose="error")
        raw.info["description"] = SIMULATED_NOTE if self.simulated else None
        return raw

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return a row for each picture.

        Returns
        -------
        pandas.DataFrame
            The columns are ``trial``, ``onset`` (seconds from the first sample), ``item``,
            ``kind``, ``outcome``, ``attempt`` (first, repeat or skipped), ``cue``,
            ``response_time`` (seconds), ``p_correct`` and ``reason`` (as predicted live),
            ``stimulated`` and ``not_counted``. ``stimulated`` is true of every trial that got or
            may have got a delivery, sham included, so it does not reveal a blinded study's arm.
            ``not_counted`` says why a trial does not count towards accuracy.
        """
        return trials_frame(trial_rows(self._folder))

    def plot(self, *, show: bool = True) -> "Figure":
        """Plot the answers and live predictions, or the tracking if there were no pictures.

        Parameters
        ----------
        show : bool
            Whether to open the figure in a window, where Matplotlib has one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from wordloop.session.figures import session_figure

        updates = [entry for entry in self._folder.entries() if isinstance(entry, Tracking)]
        return session_figure(
            trial_rows(self._folder), updates, show=show, simulated=self.simulated
        )

    @reproducible()
    def replay(
        self,
        model: "Model | str | os.PathLike[str] | None" = None,
        *,
        progress: Progress | None = None,
    ) -> Replay:
        """Run the session again through the live code. Nothing is sent to LSL or to any device.

        Parameters
        ----------
        model : wordloop.naming.Model or path-like, optional
            Predict with this model, in place of the one that was used live.
        progress : callable, optional
            Called now and then with the share of the work that is done, from 0 to 1.

        Returns
        -------
        Replay
        """
        if model is None:
            return replay(self._folder, None, progress or no_progress)
        other = Path(model) if isinstance(model, str | os.PathLike) else model._stored
        return replay(self._folder, other, progress or no_progress)


@input_errors()
def read_session(path: str | os.PathLike[str]) -> RecordedSession:
    """Open a session folder.

    Parameters
    ----------
    path : path-like
        One of the folders in the data folder's ``sessions``, or a copy of it.

    Returns
    -------
    RecordedSession
    """
    return RecordedSession(SessionFolder(Path(path)))


def unannotated_raw(folder: SessionFolder) -> Any:
    import mne

    header, raw = folder.header, mne.io.read_raw(folder.eeg_header, verbose="error")
    channels = zip(raw.ch_names, header.layout.channels, strict=True)
    kinds = {name: _TYPES.get(channel.role, "misc") for name, channel in channels}
    raw.set_channel_types(kinds, on_unit_change="ignore").set_annotations(None)
    raw.info["line_freq"] = header.source.rig.mains
    raw.info["bads"] = sorted(folder.recording().ever_excluded)
    return raw


def _starts_a_bad_span(marker: Marker, recording: Recording) -> bool:
    starts = (start for start, _, _ in recording.bad_electrode_spans)
    return Annotation(0, 0, marker.label).is_bad and marker.sample in starts
