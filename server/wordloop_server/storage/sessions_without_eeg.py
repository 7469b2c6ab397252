"""Sessions that are held without an amplifier. Their folders have a journal and no recording."""

from wordloop import about
from wordloop.session import events
from wordloop.session.folder import SessionHeader
from wordloop.session.journal import encode
from wordloop.session.writer import create_session
from wordloop_acquisition.append_file import AppendFile
from wordloop_acquisition.layout import Layout
from wordloop_acquisition.profiles import SourceChoice
from wordloop_server.storage.store import Store


def begin_without_eeg(
    store: Store, patient: str, *, simulated: bool, started: str | None = None
) -> str:
    header = SessionHeader(
        patient=patient,
        started=started or about.timestamp(),
        source=SourceChoice("no amplifier"),
        layout=Layout(1.0, (), simulated=simulated),
    )
    store.data.note_session_begins(header.id)
    create_session(store.data.session(header.id), header)
    return store.sessions.get(header.id).id


def journal(store: Store, session: str, *entries: events.Entry) -> None:
    """The entries are on the disk when this returns."""
    file = AppendFile.after_last_line(store.data.session(session).journal_file)
    file.add(b"".join(map(encode, entries)))
    file.close()
