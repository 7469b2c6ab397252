"""A visit in a few figures."""

import functools
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import median

import numpy as np
from pydantic import BaseModel

from wordloop.errors import InputError
from wordloop.session.events import Tracking
from wordloop.session.folder import SessionFolder
from wordloop.session.trial_record import TrialRecord
from wordloop.tracking.results import TrackingScore
from wordloop_models.group.arms import wilson_interval
from wordloop_models.naming.metrics import Discrimination
from wordloop_server.reports.heard_stories import excluded_parts, tracked_stories
from wordloop_server.storage.session_summary import Session
from wordloop_server.storage.store import Store

NEEDED_A_CUE = "needed a cue"
_FEWEST_OF_EACH = 5


class TrackingSummary(BaseModel):
    seconds: float
    significant: bool | None
    """By the headline test. None for a session that was recorded without it."""
    bands: dict[str, TrackingScore]


class VisitSummary(Session):
    accuracy_interval: tuple[float, float] | None
    """Wilson's 95% interval."""
    median_latency: float | None
    """The median voice onset of the correct, uncued answers, in seconds."""
    median_latency_stimulated: float | None
    """The same, among the trials with a pulse or its sham."""
    errors: dict[str, int]
    """Among the `n_scored` first attempts that began with no cue and no stimulation."""
    masked_errors: dict[str, int]
    """Among the others, which had stimulation, sham or an automatic cue."""
    n_stimulated: int
    """Trials with a pulse or its sham, and those that may have had one."""
    live_auc: Discrimination | None
    """The AUC of the predictions that were made during the visit."""
    tracking: TrackingSummary | None


def scored(trials: Sequence[TrialRecord]) -> list[TrialRecord]:
    return [trial for trial in trials if not trial.exclusion("accuracy")]


def latest_model(trials: Sequence[TrialRecord]) -> str | None:
    return next((trial.model for trial in reversed(trials) if trial.model), None)


def fair_pairs(
    trials: Sequence[TrialRecord], *, eeg_alone: bool = False
) -> list[tuple[float, bool]]:
    """Each prediction and its outcome, for the trials that can test the session's latest model.

    To notice that the EEG has stopped predicting, it must be judged without the word.
    """
    model = latest_model(trials)
    # While the gate is armed the likely failures are stimulated, so the rest are no fair test.
    # Trials that were held out at random are, since they were drawn whatever their prediction.
    stimulating = any(trial.masked for trial in trials)
    return [
        (
            trial.p_eeg if eeg_alone and trial.p_eeg is not None else trial.p_correct,
            trial.correct,
        )
        for trial in trials
        if not trial.exclusion("model check")
        if trial.p_correct is not None and trial.model == model
        if trial.held_out or not (trial.masked or (stimulating and trial.gate))
    ]


def summarise(store: Store, session: Session) -> VisitSummary:
    trials = store.sessions.trials(session.id)
    answers = scored(trials)
    pairs = np.array(fair_pairs(trials)).reshape(-1, 2)
    timed = [trial for trial in answers if trial.correct and trial.response_time]
    plain = [t.response_time or 0.0 for t in timed if not t.stimulated]
    pulsed = [t.response_time or 0.0 for t in timed if t.stimulated and not t.automatic_cue]
    interval = live_auc = tracking = None
    fault = session.fault
    if session.n_scored:
        interval = wilson_interval(session.n_correct, session.n_scored)
    correct = pairs[:, 1].astype(bool)
    if min(correct.sum(), (~correct).sum()) >= _FEWEST_OF_EACH:
        live_auc = Discrimination.of(pairs[:, 0], correct)
    try:
        tracking = _tracking_of(store.data.session(session.id))
    except (InputError, OSError) as error:
        fault = fault or str(error)
    return VisitSummary(
        **session.model_dump(exclude={"fault"}),
        accuracy_interval=interval,
        median_latency=median(plain) if plain else None,
        median_latency_stimulated=median(pulsed) if pulsed else None,
        errors=Counter(_error_of(t) for t in answers if not t.correct and not t.stimulated),
        masked_errors=Counter(_error_of(t) for t in answers if not t.correct and t.stimulated),
        n_stimulated=sum((t.stimulated or t.rewarded) and not t.automatic_cue for t in trials),
        live_auc=live_auc,
        tracking=tracking,
        fault=fault,
    )


def _error_of(trial: TrialRecord) -> str:
    return NEEDED_A_CUE if trial.outcome == "correct" else str(trial.outcome)


def longest_story_of(folder: SessionFolder) -> list[Tracking]:
    return max(tracked_stories(folder), key=lambda own: own[-1].time if own else 0, default=[])


def _tracking_of(folder: SessionFolder) -> TrackingSummary | None:
    return _read_tracking(folder.path, folder.journal_file.stat().st_size, *excluded_parts(folder))


@functools.lru_cache(maxsize=4096)
def _read_tracking(path: Path, *what_it_depends_on: int) -> TrackingSummary | None:
    """A journal only grows, so its size tells whether it has changed."""
    updates = longest_story_of(SessionFolder(path))
    if not updates:
        return None
    bands = {name: TrackingScore(**band.model_dump()) for name, band in updates[-1].bands.items()}
    return TrackingSummary(
        seconds=updates[-1].time, significant=updates[-1].significant, bands=bands
    )
