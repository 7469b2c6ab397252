"""One page for the patient to take home, in pictures and few words."""

from datetime import date, datetime
from pathlib import Path

from wordloop.session.trial_record import TrialRecord
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Courses
from wordloop_server.courses.results import CourseProgress, course_progress
from wordloop_server.reports.printed_pages import embedded, render
from wordloop_server.storage.session_summary import Session
from wordloop_server.storage.store import Store
from wordloop_stimuli.images import MEDIA_TYPES
from wordloop_stimuli.languages import language_file

_MOST_PICTURES, _MOST_SENTENCES = 12, 8


def patient_handout(store: Store, session: Session) -> bytes:
    """It shows no word that a course is probing and not treating, since that would teach it."""
    trials, hidden, counts = store.sessions.trials(session.id), set[str](), None
    for course in Courses(store).all(session.patient or ""):
        if not course.ended or any(trial.course == course.id for trial in trials):
            record = CourseRecord(store, course, until=session.id)
            hidden |= set(course.baseline_items) - record.practised_items()
            counts = _treated_words(course_progress(record)) or counts
    answered = [trial for trial in trials if trial.answered and trial.kind != "abstract"]
    said = [trial for trial in answered if trial.outcome == "correct" and trial.item not in hidden]
    # Today's words may have needed help, so beside them a probe without a gain would confuse.
    has_gained = counts and counts[1][0] > counts[0][0]
    day = datetime.fromisoformat(session.started).astimezone().date()
    return _page(
        store,
        session.patient,
        day,
        said,
        "you_said",
        counts=counts if has_gained else None,
        n_tried=len({trial.item for trial in answered}),
        simulated=session.simulated,
    )


def course_handout(record: CourseRecord) -> bytes:
    """The treated words that were named in the latest probe, beside the count at the start."""
    course, probes = record.course, record.probes()
    practised = record.practised_items()
    said = [t for t in probes[-1].answers if t.correct and t.item in practised] if probes else []
    return _page(
        record.store,
        course.patient,
        record.dates[probes[-1].step.number] if probes else date.today(),
        said,
        "now",
        counts=_treated_words(course_progress(record)),
        n_tried=0,
        simulated=record.simulated,
    )


def _page(
    store: Store,
    patient: str | None,
    day: date,
    said: list[TrialRecord],
    title: str,
    **more: object,
) -> bytes:
    language = store.patients.language(patient)
    words = {key: text.replace("*", "") for key, text in language_file(language).screen.items()}
    named = {trial.image: trial.target or trial.item for trial in said if trial.image}
    pictures = [
        (word, embedded(store.picture_sets.image(image), MEDIA_TYPES[Path(image).suffix]))
        for image, word in list(named.items())[:_MOST_PICTURES]
    ]
    sentences = list(dict.fromkeys(trial.target for trial in said if trial.kind == "sentence"))
    return render(
        "handout.html",
        language=language,
        words=words,
        day=day,
        title=words[title],
        pictures=pictures,
        sentences=sentences[:_MOST_SENTENCES],
        **more,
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
