"""A session's report, as one self-contained, printable HTML file."""

import base64
import io
from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from wordloop import about
from wordloop.files import read_versioned
from wordloop.naming.figures import model_figure
from wordloop.session import events
from wordloop.session.figures import tracking_figure, trials_figure
from wordloop.session.listening import ListeningLog, describe_answers
from wordloop.session.story_engine import longest_story
from wordloop.session.timing import session_timing
from wordloop.session.trial_fates import armings_of
from wordloop.session.visit_notes import read_notes
from wordloop.tracking.results import Results
from wordloop.tracking.summary import summary_lines
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_server.reports.quality import STRETCH_SECONDS, signal_quality
from wordloop_server.reports.quality_figure import quality_figure
from wordloop_server.reports.visit_summary import latest_model, scored, summarise
from wordloop_server.storage.store import Store

_TROUBLED_SHARE = 0.8


def session_report(store: Store, session: str, progress: Progress = no_progress) -> bytes:
    visit = summarise(store, store.sessions.get(session))
    folder, trials = store.data.session(visit.id), store.sessions.trials(visit.id)
    recording, entries, log = folder.recording(), list(folder.entries()), ListeningLog(folder)
    answers, digest = scored(trials), latest_model(trials)
    model = folder.model(digest) if digest else None
    updates = longest_story([entry for entry in entries if isinstance(entry, events.Tracking)])
    quality = signal_quality(recording)
    progress(0.4)
    figures = {
        "naming": trials_figure([t.model_dump() for t in answers]) if answers else None,
        "model": model_figure(model.evidence) if model else None,
        "tracking": tracking_figure(updates) if len(updates) > 1 else None,
        "quality": quality_figure(quality) if quality else None,
    }
    progress(0.7)
    shares = quality.good_share if quality else {}
    page = _template().render(
        visit=visit,
        header=folder.header,
        notes=read_notes(folder),
        duration=recording.duration,
        trials=trials,
        withheld=Counter(trial.reason for trial in trials if trial.reason),
        model=model,
        model_digest=digest,
        stimulation=_stimulation(store, visit.id, entries),
        last_update=updates[-1] if updates else None,
        listening=log.read(),
        analyses=[_analysis(path) for path in sorted(log.analyses.glob("*/summary.json"))],
        quality=quality,
        stretch_seconds=STRETCH_SECONDS,
        troubled={name: share for name, share in shares.items() if share < _TROUBLED_SHARE},
        excluded=sorted(recording.ever_excluded),
        breaks=[entry.cause for entry in entries if isinstance(entry, events.SignalBroke)],
        timing=session_timing(folder),
        figures={name: _embedded(_png(figure)) for name, figure in figures.items() if figure},
        made=about.timestamp(),
        software=about.software(),
        notice=about.NOTICE,
    )
    return page.encode()


def _stimulation(store: Store, session: str, entries: list[events.Entry]) -> list[str]:
    """While a study is blinded, nothing here may depend on the arm."""
    steps = [entry for entry in entries if isinstance(entry, events.GateStep)]
    armings = armings_of(steps)
    blinded = store.studies.is_blinded(session, armings)
    lines = [
        f"Protocol {arming.protocol.name}, "
        + ("blinded" if blinded else "shadow mode" if arming.shadow else arming.arm)
        + (f", in the study {arming.study}" if arming.study else "")
        + ", as a bench test" * arming.bench_test
        + "".join(f". Armed in spite of this: {doubt}" for doubt in arming.accepted_doubts)
        for arming in armings
    ]
    if armings and not blinded:
        sent = sum(output.type == "send" for step in steps for output in step.outputs)
        receipts = [step.input.receipt for step in steps if step.input.do == "acknowledge"]
        lines.append(f"{sent} permits sent, {receipts.count('delivered')} reported delivered")
    return list(dict.fromkeys(lines))


def _analysis(summary: Path) -> dict[str, Any]:
    title, *lines = summary_lines(read_versioned(summary, Results, "an analysis"))
    images = {p.stem: _embedded(p.read_bytes()) for p in sorted(summary.parent.glob("*.png"))}
    return {"title": title, "lines": lines, "images": images}


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=130)
    return file.getvalue()


def _embedded(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    filters: dict[str, Any] = {
        "fixed": lambda value, digits=2: "–" if value is None else f"{value:.{digits}f}",
        "answers": describe_answers,
        "percent": lambda share: "–" if share is None else f"{share:.0%}",
        "minutes": lambda seconds: f"{seconds // 60:.0f} min {int(seconds % 60)} s",
        "when": lambda time: f"{datetime.fromisoformat(time).astimezone():%Y-%m-%d %H:%M %Z}",
    }
    environment.filters.update(filters)
    return environment.get_template("visit_report.html")
