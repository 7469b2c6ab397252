"""A patient's analysed stories against the clinic's norms: are they usual, and did they change?"""

import datetime
from pathlib import Path

from pydantic import BaseModel

from wordloop.files import read_versioned
from wordloop.session.folder import SessionFolder
from wordloop.session.listening import ListeningLog
from wordloop.tracking.norms import Norms
from wordloop.tracking.results import Results
from wordloop_server.reports.heard_stories import is_outdated
from wordloop_server.storage.session_summary import Session
from wordloop_server.storage.store import Store


class MeasureChange(BaseModel):
    measure: str
    values: list[float]
    reliable_change: float
    text: str


class TrackingChange(BaseModel):
    dates: list[str] = []
    """Of the visits that can be compared. The first is the baseline."""
    measures: list[MeasureChange] = []
    text: str


def current_analyses(folder: SessionFolder) -> dict[Path, Results]:
    return {
        path.parent: read_versioned(path, Results, "an analysis")
        for path in sorted(ListeningLog(folder).analyses.glob("*/summary.json"))
        if not is_outdated(folder, path.parent)
    }


def saved_norms(store: Store) -> dict[str, Norms]:
    return {name: store.norms.read(name) for name in store.norms.names()}


def age_at(store: Store, session: Session) -> float | None:
    """From the clinical score that is called Age, and the time since its date."""
    scores = store.patients.scores(session.patient) if session.patient else []
    day = datetime.date.fromisoformat(session.started[:10])
    ages = [s.score + (day - s.date).days / 365.25 for s in scores if s.test.casefold() == "age"]
    return ages[-1] if ages else None


def against_norms(store: Store, session: Session, results: Results) -> list[str]:
    lines = []
    for name, norms in saved_norms(store).items() if results.measures else ():
        if unfair := norms.setting.unfairness(results):
            lines.append(f"The norms {name} do not apply: {unfair}.")
        else:
            heading, *rest = norms.describe(results, age_at(store, session))
            lines.append(f"Norms {name}. {heading} {'; '.join(rest)}.")
    return lines


def tracking_change(store: Store, patient: str) -> TrackingChange:
    """By the norms that cover the most visits."""
    with_retest = {
        name: norms
        for name, norms in saved_norms(store).items()
        if any(own.retest for own in norms.measures.values())
    }
    if not with_retest:
        return TrackingChange(
            text="No retest data support a band of reliable change, so a difference between "
            "visits may be chance. It takes norms whose controls each came twice."
        )
    analysed = [
        (session.started, results)
        for session in store.sessions.all(patient)
        if not session.fault
        for results in current_analyses(store.data.session(session.id)).values()
    ]
    covered = {
        name: {date: own for date, own in analysed if not norms.setting.unfairness(own)}
        for name, norms in with_retest.items()
    }
    name, visits = max(covered.items(), key=lambda pair: len(pair[1]))
    if len(visits) < 2:
        return TrackingChange(
            text="No retest data support a band of reliable change for this patient. It takes two "
            "visits that were analysed under Review, with the story, preset, cap and length of "
            "the norms."
        )
    measures = []
    for measure, own in with_retest[name].measures.items():
        if own.retest and all(measure in results.measures for results in visits.values()):
            values = [results.measures[measure] for results in visits.values()]
            change, reach = values[-1] - values[0], own.retest.reliable_change
            verdict = "more than" if abs(change) > reach else "within"
            text = (
                f"{measure.capitalize()} changed by {change:+.3f} from the first visit to the "
                f"latest, which is {verdict} what controls change by chance (±{reach:.3f})."
            )
            measures.append(
                MeasureChange(measure=measure, values=values, reliable_change=reach, text=text)
            )
    return TrackingChange(
        dates=list(visits),
        measures=measures,
        text=f"The band comes from the controls of the norms {name}. Each measure leaves its "
        "band by chance once in twenty, and patients may vary more than controls.",
    )
