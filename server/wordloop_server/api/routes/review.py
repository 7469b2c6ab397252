"""A patient's past visits, and a session's playback and report."""

import asyncio
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from wordloop.errors import Conflict, NotFound
from wordloop.session.folder import SessionFolder
from wordloop.session.visit_notes import Debriefing, read_notes
from wordloop_server.api.access import Clinician, Reader, TheService
from wordloop_server.api.downloads import printable
from wordloop_server.reports import playback
from wordloop_server.reports.handout import patient_handout
from wordloop_server.reports.normed_tracking import TrackingChange, tracking_change
from wordloop_server.reports.report_sources import report_state
from wordloop_server.reports.visit_summary import VisitSummary, summarise
from wordloop_server.storage.session_summary import Session
from wordloop_server.studies.debriefing import DebriefingForm, checked_debriefing, debriefing_form
from wordloop_server.visit.jobs import Job, ReportTask, VerificationTask, run_job
from wordloop_server.visit.service import Service

router = APIRouter(prefix="/api", tags=["review"])


class ClinicianNote(BaseModel):
    text: str = Field(max_length=5000)


def _past(service: Service, session: str) -> tuple[Session, SessionFolder]:
    found, live = service.store.sessions.get(session), service.session.status
    if live and live.id == found.id:
        raise Conflict("That session is still being recorded. End it first.")
    return found, service.store.data.session(found.id)


@router.get("/patients/{code}/visits")
def list_visits(code: str, service: TheService, _: Reader) -> list[VisitSummary]:
    """A summary of each of the patient's visits, oldest first."""
    store = service.store
    return [summarise(store, s) for s in store.sessions.all(store.patients.get(code).code)]


@router.get("/patients/{code}/tracking-change")
def read_tracking_change(code: str, service: TheService, _: Reader) -> TrackingChange:
    """Whether tracking has changed by more than that of the norms' controls does."""
    return tracking_change(service.store, service.store.patients.get(code).code)


@router.get("/sessions/{session}/note")
async def read_note(session: str, service: TheService, _: Reader) -> ClinicianNote:
    folder = service.store.data.session(service.store.sessions.get(session).id)
    return ClinicianNote(text=read_notes(folder).note)


@router.put("/sessions/{session}/note", status_code=204)
async def write_note(
    session: str, body: ClinicianNote, service: TheService, user: Clinician
) -> None:
    with service.visit.changing(service.store.sessions.get(session).id) as notes:
        notes.note = body.text
    service.store.audit.add(user.name, "wrote a note", f"session {session}")


@router.get("/sessions/{session}/debriefing")
def read_debriefing(session: str, service: TheService, _: Reader) -> DebriefingForm:
    """The side effects, adverse events and guesses of the arm, and which guesses are asked for."""
    return debriefing_form(service.store, service.store.sessions.get(session).id)


@router.put("/sessions/{session}/debriefing", status_code=204)
async def write_debriefing(
    session: str, body: Debriefing, service: TheService, user: Clinician
) -> None:
    """Earlier answers stay in the session's folder."""
    form = await asyncio.to_thread(read_debriefing, session, service, user)
    with service.visit.changing(session) as notes:
        form.answers = notes.debriefing
        notes.debriefings.append(checked_debriefing(form, body, user.name))
    action = "recorded an adverse event" if body.adverse_events else "recorded side effects"
    service.store.audit.add(user.name, action, f"session {session}")


@router.get("/sessions/{session}/handout", response_class=Response)
def read_handout(session: str, service: TheService, _: Reader) -> Response:
    """One printable page for the patient, in pictures and few words."""
    page = patient_handout(service.store, service.store.sessions.get(session))
    return printable(page)


@router.get("/sessions/{session}/playback")
def read_playback(session: str, service: TheService, _: Reader) -> playback.Playback:
    found, folder = _past(service, session)
    if not found.eeg:
        raise Conflict("This session was held without EEG, so there is nothing to replay.")
    return playback.playback(folder)


@router.get("/sessions/{session}/traces")
def read_traces(
    session: str,
    service: TheService,
    _: Reader,
    start: Annotated[float, Query(ge=0, le=1e6)] = 0,
    seconds: Annotated[float, Query(gt=0, le=30)] = 10,
) -> playback.Stretch:
    return playback.stretch(_past(service, session)[1], start, seconds)


@router.post("/sessions/{session}/verification", status_code=202)
async def start_verification(session: str, service: TheService, _: Clinician) -> Job:
    """Runs the session through the engine again, and compares every result."""
    found, _folder = _past(service, session)
    data = service.store.data
    return service.start_job(
        VerificationTask(data_dir=data.path, patient=found.patient, session=found.id)
    )


@router.post("/sessions/{session}/report", status_code=202)
async def start_report(session: str, service: TheService, _: Clinician) -> Job:
    found, _folder = _past(service, session)
    data = service.store.data
    return service.start_job(
        ReportTask(data_dir=data.path, patient=found.patient, session=found.id)
    )


@router.get("/sessions/{session}/report/state")
def read_report_state(
    session: str, service: TheService, _: Reader
) -> Literal["none", "outdated", "current"]:
    """Whether the stored report is current. Any change to what it was made from outdates it."""
    return report_state(service.store, service.store.sessions.get(session))


@router.get("/sessions/{session}/report", response_class=Response)
async def read_report(session: str, service: TheService, user: Reader) -> Response:
    """A report that is out of date is made again first."""
    found, folder = _past(service, session)
    state = await asyncio.to_thread(report_state, service.store, found)
    if state == "none":
        raise NotFound("This session has no report yet. Make one first.")
    if state == "outdated":
        task = ReportTask(data_dir=service.store.data.path, patient=found.patient, session=found.id)
        await run_job(task, job := Job.of(task))
        if job.error:
            raise Conflict(f"The report is out of date, and cannot be made again. {job.error}")
    service.store.audit.add(user.name, "exported", f"session {found.id}, as a report")
    return printable(folder.report_file.read_bytes())
