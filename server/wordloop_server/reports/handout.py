"""One page for the patient to take home, in pictures and few words."""

from datetime import datetime
from pathlib import Path

from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Courses
from wordloop_server.courses.results import CourseProgress, course_progress
from wordloop_server.reports.printed_pages import embedded, render
from wordloop_server.storage.session_summary import Session
from wordloop_server.storage.store import Store
from wordloop_stimuli.images import MEDIA_TYPES
from wordloop_stimuli.languages import language_file

_MOST_PICTURES = 12


def patient_handout(store: Store, session: Session) -> bytes:
    """It shows no word that a course is probing and not treating, since that would teach it."""
    trials, hidden, counts = store.sessions.trials(session.id), set[str](), None
    for course in Courses(store).all(session.patient or ""):
        if not course.ended or any(trial.course == course.id for trial in trials):
            record = CourseRecord(store, course, until=session.id)
            hidden |= set(course.baseline_items) - record.practised_items()
            counts = _treated_words(course_progress(record)) or counts
    named = {
        trial.image: trial.target or trial.item
        for trial in trials
        if trial.answered
        and trial.outcome == "correct"
        and trial.image
        and trial.item not in hidden
    }
    pictures = [
        (word, embedded(store.picture_sets.image(image), MEDIA_TYPES[Path(image).suffix]))
        for image, word in list(named.items())[:_MOST_PICTURES]
    ]
    day = datetime.fromisoformat(session.started).astimezone().date()
    language = store.patients.language(session.patient)
    words = {key: text.replace("*", "") for key, text in language_file(language).screen.items()}
    return render(
        "handout.html",
        language=language,
        words=words,
        session=session,
        day=day,
        counts=counts,
        pictures=pictures,
    )


def _treated_words(progress: CourseProgress) -> list[tuple[int, int]] | None:
    """How many of how many treated words were named at the end of the baseline, and lately."""
    treated = [
        e.probes for e in progress.effects if not e.untreated and e.probes[0].phase == "baseline"
    ]
    treated = [probes for probes in treated if probes[-1].phase != "baseline"]
    before = [[probe for probe in probes if probe.phase == "baseline"][-1] for probes in treated]
    return (
        [
            (sum(probe.n_correct for probe in own), sum(probe.n_words for probe in own))
            for own in (before, [probes[-1] for probes in treated])
        ]
        if treated
        else None
    )
