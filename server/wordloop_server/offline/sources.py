"""Opens the recordings that a table's rows name."""

from pathlib import Path

from wordloop_acquisition.clock import nearest_sample
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.files import open_recording
from wordloop_acquisition.profiles import Rig
from wordloop_acquisition.recording import Recording
from wordloop_server.offline.tables import Row
from wordloop_server.storage.session_folder import SessionFolder


def open_source(path: Path, rig: Rig) -> Recording:
    """A recording, or the one in a session folder."""
    return SessionFolder(path).recording() if path.is_dir() else open_recording(path, rig)


class RowLocator:
    """Finds each row's recording and sample. A recording is opened once."""

    def __init__(self, rig: Rig, *, needs_eeg: bool = True) -> None:
        self._rig, self._needs_eeg = rig, needs_eeg
        self._opened: dict[Path, Recording] = {}
        self._rows: dict[tuple[Path, int], Row] = {}

    def locate(self, row: Row) -> tuple[Recording, float, int]:
        recording = self._open(row)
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
                recording = open_source(path, self._rig)
                if self._needs_eeg and not recording.layout.electrodes:
                    names = ", ".join(recording.layout.names)
                    raise AcquisitionError(f"{path.name} has no EEG channel. It has: {names}.")
                if recording.layout.electrodes:
                    recording.check_amplitude()
            except AcquisitionError as error:
                raise row.fault(str(error)) from error
            self._opened[path] = recording
        return self._opened[path]
