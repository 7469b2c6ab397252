"""Opens recordings, and finds the sample that a row of a table refers to."""

from pathlib import Path

from wordloop.session.folder import SessionFolder
from wordloop.tables.rows import Row
from wordloop_acquisition.clock import nearest_sample
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.files import open_recording
from wordloop_acquisition.profiles import Rig as Rig
from wordloop_acquisition.recording import Recording


def open_recorded(path: Path, rig: Rig) -> Recording:
    """A recording, or the one in a session folder."""
    return SessionFolder(path).recording() if path.is_dir() else open_recording(path, rig)


def checked(recording: Recording, needs_eeg: bool = True) -> Recording:
    """Refuse a recording that has no EEG, or whose amplitude shows that its unit is wrong."""
    if recording.layout.electrodes:
        recording.check_amplitude()
    elif needs_eeg:
        names = ", ".join(recording.layout.names)
        raise AcquisitionError(f"{recording.path.name} has no EEG channel. It has: {names}.")
    return recording


class RowLocator:
    """Finds each row's recording and sample. A recording is opened once."""

    def __init__(self, rig: Rig, *, needs_eeg: bool = True) -> None:
        self._rig, self._needs_eeg = rig, needs_eeg
        self._opened: dict[Path, Recording] = {}
        self._rows: dict[tuple[Path, int], Row] = {}

    def locate(self, row: Row, recording: Recording | None = None) -> tuple[Recording, float, int]:
        """The recording, the onset in seconds and its sample. By default the row names a file."""
        recording = recording or self._open(row)
        onset = row.required_number("onset")
        if not 0 <= onset < recording.duration:
            hint = "Give seconds from the recording's first sample."
            if 0 <= onset / 1000 < recording.duration and onset > 2 * recording.duration:
                hint = f"The onsets look like milliseconds or samples. {hint}"
            raise row.fault(
                f"onset {onset:g} is outside {recording.path.name}, "
                f"which lasts {recording.duration:g} s. {hint}"
            )
        sample = nearest_sample(onset * recording.layout.sfreq)
        twin = self._rows.setdefault((recording.path, sample), row)
        if twin is not row:
            raise row.fault(
                f"it has the same recording and onset as row {twin.line} of {twin.path.name}. "
                "Delete one."
            )
        return recording, onset, sample

    def _open(self, row: Row) -> Recording:
        path = row.file("recording")
        if path not in self._opened:
            try:
                self._opened[path] = checked(open_recorded(path, self._rig), self._needs_eeg)
            except AcquisitionError as error:
                raise row.fault(str(error)) from error
        return self._opened[path]
