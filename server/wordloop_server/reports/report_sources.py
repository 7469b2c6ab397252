"""Tells whether a stored report still says what its sources say."""

from typing import Literal

from wordloop.files import sha256
from wordloop_server.courses.register import Courses
from wordloop_server.courses.second_rating import rater_agreement
from wordloop_server.reports.normed_tracking import age_at, saved_norms
from wordloop_server.storage.session_summary import Session
from wordloop_server.storage.store import Store

_OWN_FILES = ("visit.json", "analyses/*/summary.json")
_SHARED_FILES = ("labels.json", "listening.json")


def earlier_sessions(store: Store, session: Session) -> list[Session]:
    own = store.sessions.all(session.patient or "")
    return [other for other in own if (other.started, other.id) < (session.started, session.id)]


def sources_digest(store: Store, session: Session) -> str:
    """It covers earlier sessions too, which give "last time" and the course so far."""
    sources: list[object] = []
    for each in [*earlier_sessions(store, session), session]:
        folder = store.data.session(each.id)
        patterns = _SHARED_FILES + _OWN_FILES if each is session else _SHARED_FILES
        paths = sorted(path for pattern in patterns for path in folder.path.glob(pattern))
        sources += [each, [sha256(path.read_bytes()) for path in paths]]
        sources += [path.stat().st_size for path in folder.path.glob(folder.journal_file.name)]
    if session.patient and (courses := Courses(store).all(session.patient)):
        sources += [courses, rater_agreement(store, session.patient)]
    if norms := saved_norms(store):
        sources += [norms, age_at(store, session)]
    return sha256(repr(sources).encode())


def report_state(store: Store, session: Session) -> Literal["none", "outdated", "current"]:
    path = store.data.session(session.id).report_file
    if not path.exists():
        return "none"
    return "current" if sources_digest(store, session).encode() in path.read_bytes() else "outdated"
