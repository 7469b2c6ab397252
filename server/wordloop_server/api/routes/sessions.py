"""Recorded sessions, their trials and the scores."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from fastapi import APIRouter, Response
from fastapi.responses import FileResponse
from pydantic import BaseModel, ConfigDict, Field

from wordloop.errors import Conflict, NotFound
from wordloop.naming.prediction import watch_pairs
from wordloop.naming.trials import LONGEST_RESPONSE
from wordloop.outcomes import Outcome
from wordloop.session.events import Tracking
from wordloop.session.folder import Scoring
from wordloop.session.timing import SessionTiming, session_timing
from wordloop.session.trial_record import TrialRecord
from wordloop_models.naming.verdict import Watch
from wordloop_server.api.access import Clinician, Reader, TheService
from wordloop_server.api.downloads import download
from wordloop_server.reports.heard_stories import tracked_stories
from wordloop_server.reports.visit_summary import fair_pairs, latest_model
from wordloop_server.storage.session_summary import Session
from wordloop_server.transfer.trial_table import deliveries_csv, trials_csv
from wordloop_server.visit.naming_block import NamingBlock
from wordloop_server.visit.service import Service
from wordloop_stimuli.audio import read_sound

router = APIRouter(prefix="/api/sessions", tags=["sessions"])
_AT_ONCE = timedelta(seconds=3)
_OUTLINE_STEP = 0.01


class NewOutcome(BaseModel):
    outcome: Outcome | None = Field(description="Null takes the score back.")
    replaces: Outcome | None = Field(
        None,
        description="If it is given, and the trial's score is by now another, nothing changes.",
    )


class WordScores(BaseModel):
    correct: list[bool] = Field(min_length=1, description="For each word of the sentence.")


class WhatWasSaid(BaseModel):
    model_config = ConfigDict(str_strip_whitespace=True)

    text: str = Field(max_length=200)


class AnswerOutline(BaseModel):
    step: float = Field(description="Seconds. The first begins half a second before the picture.")
    peaks: list[float]


class ResponseTime(BaseModel):
    seconds: float | None = Field(ge=0, le=LONGEST_RESPONSE)


@router.get("")
async def list_sessions(
    service: TheService, _: Reader, patient: str | None = None
) -> list[Session]:
    return service.store.sessions.all(patient)


@router.get("/{session}")
async def read_session(session: str, service: TheService, _: Reader) -> Session:
    return service.store.sessions.get(session)


@router.get("/{session}/trials")
async def list_trials(session: str, service: TheService, _: Reader) -> list[TrialRecord]:
    return service.store.sessions.trials(session)


@router.get("/{session}/trials.csv", response_class=Response)
def export_trials(session: str, service: TheService, user: Reader) -> Response:
    store, found = service.store, service.store.sessions.get(session)
    store.audit.add(user.name, "exported", f"session {found.id}, as CSV")
    table = trials_csv(store, found.id, f"sessions/{found.id}")
    return download(table)


@router.get("/{session}/deliveries.csv", response_class=Response)
def export_deliveries(session: str, service: TheService, user: Reader) -> Response:
    """Each permit's time, setting and arm. It is refused while the session is blinded."""
    table = deliveries_csv(service.store, session)
    service.store.audit.add(user.name, "exported", f"session {session}, its deliveries")
    return download(table)


@router.get("/{session}/timing")
def read_timing(session: str, service: TheService, _: Reader) -> SessionTiming:
    """The screen's and the sound's delays, where the rig has sensors for them."""
    return session_timing(service.store.data.session(service.store.sessions.get(session).id))


@router.put("/{session}/trials/{number}/outcome")
async def score(
    session: str, number: int, body: NewOutcome, service: TheService, user: Clinician
) -> TrialRecord:
    """Score a trial. The score is on the disk before the reply, and earlier ones stay in its
    history. Any score of a skipped trial, null included, takes the skip back."""
    store = service.store
    before = store.sessions.trial(session, number).outcome
    if before and before != body.outcome:
        _mind_the_other_scorer(service, session, number, body, user.name)
    store.sessions.score(session, number, body.outcome, user.name)
    if before:
        change = f"session {session}, trial {number}: {before} to {body.outcome or 'unscored'}"
        store.audit.add(user.name, "relabelled", change)
    if before or body.outcome:
        await service.stage.note_score(session, number, correct=body.outcome == "correct")
    if isinstance(service.activity, NamingBlock) and service.activity.session == session:
        service.activity.note_score(number, scored=body.outcome is not None)
    service.trial_changed(session, number)
    await service.arming.review()
    return store.sessions.trial(session, number)


@router.put("/{session}/trials/{number}/words")
async def score_words(
    session: str, number: int, body: WordScores, service: TheService, user: Clinician
) -> TrialRecord:
    """Score a sentence. Its outcome is `correct` only if every word was."""
    store, words = service.store, body.correct
    before = store.sessions.trial(session, number).words_correct
    store.sessions.score(
        session, number, "correct" if all(words) else "incorrect", user.name, words
    )
    if before:
        change = f"session {session}, trial {number}: {sum(before)} to {sum(words)} words"
        store.audit.add(user.name, "relabelled", change)
    service.trial_changed(session, number)
    return store.sessions.trial(session, number)


def _mind_the_other_scorer(
    service: Service, session: str, number: int, new: NewOutcome, user: str
) -> None:
    """Tell every console when one score meets another that its scorer had not seen."""
    last = service.store.sessions.history(session)[number][-1]
    clash = (
        f"Trial {number} was scored twice: as {last.outcome} by {last.scored_by}, and then as "
        f"{new.outcome or 'not scored'} by {user}."
    )
    if "replaces" not in new.model_fields_set:
        age = datetime.now(UTC) - datetime.fromisoformat(last.scored_at)
        if last.scored_by != user or age < _AT_ONCE:
            service.consoles.notice(f"{clash} The second score stands.")
    elif new.replaces != last.outcome:
        told = f"{clash} The first score stands; change it in the table if it is wrong."
        service.consoles.notice(told)
        raise Conflict(told)


@router.put("/{session}/trials/{number}/said")
async def note_what_was_said(
    session: str, number: int, body: WhatWasSaid, service: TheService, _: Clinician
) -> TrialRecord:
    sessions = service.store.sessions
    with sessions.labelling(session, sessions.trial(session, number).trial) as label:
        label.said = body.text or None
    service.trial_changed(session, number)
    return sessions.trial(session, number)


@router.get("/{session}/trials/{number}/history")
async def read_history(session: str, number: int, service: TheService, _: Reader) -> list[Scoring]:
    sessions = service.store.sessions
    return sessions.history(session).get(sessions.trial(session, number).trial, [])


@router.put("/{session}/trials/{number}/response-time")
async def correct_response_time(
    session: str, number: int, body: ResponseTime, service: TheService, user: Clinician
) -> TrialRecord:
    store = service.store
    before = store.sessions.trial(session, number).response_time
    with store.sessions.labelling(session, number) as label:
        label.response_time = body.seconds
    change = f"session {session}, trial {number}: response time {before} to {body.seconds}"
    store.audit.add(user.name, "relabelled", change)
    service.trial_changed(session, number)
    return store.sessions.trial(session, number)


@router.get("/{session}/trials/{number}/response", response_class=FileResponse)
async def read_response(
    session: str, number: int, service: TheService, user: Reader
) -> FileResponse:
    """A WAV file that begins half a second before the picture."""
    path = _response_file(service, session, number)
    service.store.audit.add(user.name, "fetched a voice", f"session {session}, trial {number}")
    return FileResponse(path, media_type="audio/wav")


@router.get("/{session}/trials/{number}/outline")
def read_outline(session: str, number: int, service: TheService, _: Reader) -> AnswerOutline:
    """The answer's loudness, to be drawn. No voice can be heard from it, so it is not audited."""
    sound = read_sound(_response_file(service, session, number))
    size = round(_OUTLINE_STEP * sound.rate)
    frames = np.abs(sound.samples[: len(sound.samples) // size * size]).reshape(-1, size)
    return AnswerOutline(
        step=_OUTLINE_STEP, peaks=frames.max(axis=1).astype(float).round(3).tolist()
    )


def _response_file(service: Service, session: str, number: int) -> Path:
    path = service.store.data.session(session).response_file(number)
    if not service.store.sessions.trial(session, number).has_response or not path.is_file():
        raise NotFound(f"No response was recorded for trial {number}.")
    return path


@router.get("/{session}/watch")
async def watch_model(session: str, service: TheService, _: Reader) -> Watch:
    """Whether the session's latest model still works, judged by the trials scored so far."""
    store = service.store
    patient, trials = store.sessions.get(session).patient, store.sessions.trials(session)
    claims = {m.sha256: m.eeg_auc for m in store.patients.models(patient)} if patient else {}
    watch = watch_pairs(fair_pairs(trials, eeg_alone=True), claims.get(latest_model(trials) or ""))
    if not any(trial.masked for trial in trials):
        return watch
    note = "Trials under an armed gate count only if they were withheld at random."
    return replace(watch, explanation=f"{watch.explanation} {note}")


@router.get("/{session}/tracking")
def read_tracking(session: str, service: TheService, _: Reader) -> list[Tracking]:
    """The updates of the session's latest story, from all that was heard and not excluded."""
    stories = tracked_stories(service.store.data.session(service.store.sessions.get(session).id))
    return stories[-1] if stories else []
