"""A session's report, as one self-contained, printable HTML file."""

import contextlib
import io
from collections import Counter
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from wordloop import about
from wordloop.errors import NotFound
from wordloop.naming.figures import model_figure
from wordloop.session import events
from wordloop.session.figures import tracking_figure, trials_figure
from wordloop.session.listening import ListeningLog
from wordloop.session.story_engine import describe_lapses
from wordloop.session.timing import session_timing
from wordloop.session.trial_record import TrialRecord
from wordloop.session.visit_notes import read_notes
from wordloop.tracking.results import Results
from wordloop.tracking.summary import summary_lines
from wordloop.treatment.figures import multiple_baseline
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Courses
from wordloop_server.courses.results import CourseProgress, course_progress
from wordloop_server.courses.second_rating import rater_agreement
from wordloop_server.reports import methods
from wordloop_server.reports.heard_stories import as_heard, is_outdated
from wordloop_server.reports.normed_tracking import against_norms, current_analyses
from wordloop_server.reports.printed_pages import embedded, render
from wordloop_server.reports.quality import STRETCH_SECONDS, signal_quality
from wordloop_server.reports.quality_figure import quality_figure
from wordloop_server.reports.report_sources import earlier_sessions, sources_digest
from wordloop_server.reports.visit_summary import (
    VisitSummary,
    latest_model,
    longest_story_of,
    scored,
    summarise,
)
from wordloop_server.storage.session_summary import Session
from wordloop_server.storage.store import Store

_TROUBLED_SHARE = 0.8


def session_report(store: Store, session: str, progress: Progress = no_progress) -> bytes:
    found = store.sessions.get(session)
    sources = sources_digest(store, found)  # first, so that a score changed meanwhile outdates it
    visit = summarise(store, found)
    folder = store.data.session(visit.id)
    trials = store.sessions.trials(visit.id)
    recording = folder.recording() if visit.eeg else None
    entries = list(folder.entries())
    answers = [trial for trial in scored(trials) if not trial.stimulated]
    blinded = bool(visit.blinded_for)
    digest = latest_model(trials)
    course = _course_of(store, visit.id, trials)
    model = folder.model(digest) if digest else None
    updates = longest_story_of(folder)
    quality = signal_quality(recording) if recording else None
    progress(0.4)
    figures = {
        "naming": trials_figure([_unaided(trial) for trial in answers]) if answers else None,
        "course": multiple_baseline(course.effects) if course and course.effects else None,
        "model": model_figure(model.evidence) if model else None,
        "tracking": tracking_figure(updates) if len(updates) > 1 else None,
        "quality": quality_figure(quality) if quality else None,
    }
    progress(0.7)
    shares = quality.good_share if quality else {}
    stored = sorted(ListeningLog(folder).analyses.glob("*/summary.json"))
    return render(
        "visit_report.html",
        visit=visit,
        last_time=_last_time(store, earlier_sessions(store, found), visit),
        sources=sources,
        not_counted=Counter(
            t.not_counted for t in trials if t.kind == "concrete" and t.not_counted
        ),
        course=course,
        agreement=rater_agreement(store, visit.patient, course.id)
        if course and visit.patient
        else None,
        header=folder.header,
        notes=read_notes(folder),
        duration=recording.duration if recording else None,
        trials=trials,
        withheld=Counter(trial.reason for trial in trials if trial.reason),
        model=model,
        model_digest=digest,
        stimulation=methods.stimulation_summary(folder.header, entries, blinded=blinded),
        stimulation_methods=methods.stimulation_methods(entries, blinded=blinded),
        onset_methods=methods.onset_methods(folder.header, entries),
        pictures_shown=methods.pictures_shown(trials),
        used_the_word=any(trial.p_eeg is not None for trial in trials),
        last_update=updates[-1] if updates else None,
        listening=as_heard(folder),
        analyses=[
            _analysis(path, results, against_norms(store, found, results))
            for path, results in current_analyses(folder).items()
        ],
        lapses=describe_lapses(updates),
        outdated=[path.parent.name for path in stored if is_outdated(folder, path.parent)],
        quality=quality,
        stretch_seconds=STRETCH_SECONDS,
        troubled={name: share for name, share in shares.items() if share < _TROUBLED_SHARE},
        excluded=sorted(recording.ever_excluded) if recording else [],
        breaks=[entry.cause for entry in entries if isinstance(entry, events.SignalBroke)],
        timing=session_timing(folder),
        figures={name: embedded(_png(figure)) for name, figure in figures.items() if figure},
        made=about.timestamp(),
        software=about.software(),
        notice=about.NOTICE,
    )


def _unaided(trial: TrialRecord) -> dict[str, Any]:
    cued = {"outcome": "incorrect"} if trial.outcome == "correct" else {}
    return trial.model_dump() | (cued | {"response_time": None} if trial.cue else {})


def _last_time(store: Store, earlier: list[Session], visit: VisitSummary) -> VisitSummary | None:
    """The latest earlier visit that measured something that this one did."""
    for session in reversed(earlier):
        before = summarise(store, session)
        if (before.n_trials and visit.n_trials) or (before.tracking and visit.tracking):
            return before
    return None


def _course_of(store: Store, session: str, trials: list[TrialRecord]) -> CourseProgress | None:
    with contextlib.suppress(NotFound):  # the session was copied here without its course
        for course in {trial.course for trial in trials if trial.course and not trial.rehearsal}:
            return course_progress(CourseRecord(store, Courses(store).get(course), until=session))
    return None


def _analysis(folder: Path, results: Results, normed: list[str]) -> dict[str, Any]:
    title, *lines = summary_lines(results)
    images = {p.stem: embedded(p.read_bytes()) for p in sorted(folder.glob("*.png"))}
    return {"title": title, "lines": normed + lines, "images": images}


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=130)
    return file.getvalue()
