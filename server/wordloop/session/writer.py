"""Appends a session's samples and journal."""

from wordloop.files import sync_folder, write_whole
from wordloop.session.events import Entry, SignalBroke
from wordloop.session.folder import SessionFolder, SessionHeader, marker_of
from wordloop.session.journal import encode
from wordloop_acquisition.append_file import AppendFile
from wordloop_acquisition.layout import Samples
from wordloop_acquisition.recorder import BrainVisionWriter, create_brainvision


def create_session(folder: SessionFolder, header: SessionHeader) -> None:
    folder.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    folder.path.mkdir(mode=0o700)
    if header.has_eeg:
        create_brainvision(folder.eeg_header, header.layout)
    folder.journal_file.touch(mode=0o600)
    # Last, so that a folder with a header is whole.
    write_whole(folder.header_file, header.model_dump_json(indent=1).encode())
    sync_folder(folder.path.parent)


class SessionWriter:
    """`write` cannot fail; `flush` and `sync` can, and may then be called again."""

    def __init__(self, folder: SessionFolder) -> None:
        self._eeg = BrainVisionWriter(folder.eeg_header, len(folder.header.layout.channels))
        self._journal = AppendFile.after_last_line(folder.journal_file)
        # The journal goes last, so that it never speaks of samples that a crash could lose.
        self._files = [*self._eeg.files, self._journal]

    @property
    def n_samples(self) -> int:
        return self._eeg.n_samples

    @property
    def backlog(self) -> int:
        return sum(file.backlog for file in self._files)

    def write(self, item: Samples | Entry) -> None:
        if not isinstance(item, Entry):
            self._eeg.write(item)
            return
        if isinstance(item, SignalBroke):
            self._eeg.mark(item.at, "", "New Segment")
        elif marker := marker_of(item):
            self._eeg.mark(marker.sample, marker.label)
        self._journal.add(encode(item))

    def flush(self) -> None:
        for file in self._files:
            file.flush()

    def sync(self) -> None:
        for file in self._files:
            file.sync()

    def close(self) -> None:
        self.sync()
        for file in self._files:
            file.close()
