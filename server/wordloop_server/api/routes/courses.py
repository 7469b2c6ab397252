"""Courses of treatment, and the second rater."""

import datetime

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from wordloop.errors import Conflict
from wordloop.outcomes import Outcome
from wordloop_server.api.access import Administrator, Clinician, Reader, TheService
from wordloop_server.api.routes.studies import Unblinding
from wordloop_server.reports.course_progress import CourseProgress, CourseRecord
from wordloop_server.reports.second_rating import SecondRating, second_rating
from wordloop_server.storage.course_plan import CoursePlan
from wordloop_server.visit import course_steps
from wordloop_server.visit.naming_block import NamingBlock
from wordloop_server.visit.service import Service
from wordloop_server.visit.state import State

router = APIRouter(prefix="/api", tags=["courses"])
_LONGEST_VISIT = datetime.timedelta(hours=8).total_seconds()


class StepNumber(BaseModel):
    step: int = Field(description="The `number` of the step that is due.")


class SecondScore(BaseModel):
    outcome: Outcome


def _record(service: Service, course: str) -> CourseRecord:
    return CourseRecord(service.store, service.store.courses.get(course))


@router.get("/patients/{code}/courses")
def list_courses(code: str, service: TheService, _: Reader) -> list[CourseProgress]:
    """Oldest first. Only the last can be under way."""
    store = service.store
    return [
        CourseRecord(store, c).progress() for c in store.courses.all(store.patients.get(code).code)
    ]


@router.post("/patients/{code}/courses", status_code=201)
async def plan_course(
    code: str, plan: CoursePlan, service: TheService, user: Clinician
) -> CourseProgress:
    store = service.store
    course = course_steps.plan_course(store, store.patients.get(code).code, plan)
    store.audit.add(user.name, "planned a course", f"patient {course.patient}")
    return CourseRecord(store, course).progress()


@router.post("/courses/{course}/start")
async def start_step(course: str, body: StepNumber, service: TheService, user: Clinician) -> State:
    """Carry out the step that is due. With no session under way, it starts one without EEG."""
    service.check_idle()
    store, record = service.store, _record(service, course)
    step, patient = course_steps.due_step(record, body.step), record.course.patient
    if step.kind == "lists":
        course_steps.split_into_lists(store, record)
        store.audit.add(user.name, "made a course's lists", f"patient {patient}")
        return service.state()
    plan, session = course_steps.block_for(store, record, step), service.session.status
    assert plan.course is not None
    service.screen.check_ready()
    if session and not session.eeg and session.seconds > _LONGEST_VISIT:  # it was left open
        await service.end_session()
        session = None
    if session and (session.patient or "").casefold() != patient.casefold():
        raise Conflict(f"The session under way is not {patient}'s. End it first.")
    if not plan.course.stimulated:
        await service.stage.disarm("these pictures are not to be stimulated")
    elif service.daemon.status.gate.word_list != plan.course.word_list:
        raise Conflict("This list is treated with stimulation. Record the EEG and arm it first.")
    if session is None:
        store.audit.add(user.name, "started a session", service.start_without_eeg(patient))
    block = NamingBlock(service.stage, service.live_session(needs_eeg=False).id, plan)
    service.present(block, plan.settings, step.title)
    return service.state()


@router.post("/courses/{course}/skip")
async def skip_step(
    course: str, body: StepNumber, service: TheService, user: Clinician
) -> CourseProgress:
    """Go on to the next step. What was scored in this one still counts."""
    service.check_idle()
    record = _record(service, course)
    if course_steps.due_step(record, body.step).kind == "lists":
        raise Conflict("A course cannot go on without its lists.")
    record.course.passed_over.append(body.step)
    service.store.courses.save(record.course)
    service.store.audit.add(user.name, "skipped a step", f"patient {record.course.patient}")
    return _record(service, course).progress()


@router.post("/courses/{course}/end")
async def end_course(course: str, service: TheService, user: Clinician) -> CourseProgress:
    """End it, so that another can be planned. Its results are kept."""
    service.check_idle()
    found = service.store.courses.get(course)
    service.store.courses.save(found.model_copy(update={"ended": True}))
    service.store.audit.add(user.name, "ended a course", f"patient {found.patient}")
    return _record(service, course).progress()


@router.post("/courses/{course}/unblind")
async def unblind_course(
    course: str, body: Unblinding, service: TheService, user: Administrator
) -> CourseProgress:
    """Show which list has which arm. It cannot be undone."""
    found = service.store.courses.get(course)
    service.store.audit.add(user.name, "unblinded", f"course {found.id}: {body.reason}")
    service.store.courses.save(found.model_copy(update={"blinded": False}))
    return _record(service, course).progress()


@router.get("/courses/{course}/probes.csv", response_class=Response)
def export_probes(course: str, service: TheService, user: Reader) -> Response:
    record = _record(service, course)
    service.store.audit.add(user.name, "exported probes", f"patient {record.course.patient}")
    return Response(
        record.probes_csv(), media_type="text/csv", headers={"Content-Disposition": "attachment"}
    )


@router.get("/patients/{code}/second-rating")
def read_second_rating(code: str, service: TheService, user: Reader) -> SecondRating:
    """The raters' agreement so far, and a stored answer for this user to score blind."""
    return second_rating(service.store, service.store.patients.get(code).code, user.name)


@router.put("/sessions/{session}/trials/{number}/second-outcome", status_code=204)
async def rate_again(
    session: str, number: int, body: SecondScore, service: TheService, user: Clinician
) -> None:
    """It serves only to measure agreement, and changes no result."""
    sessions = service.store.sessions
    trial = sessions.trial(session, number)
    if not (trial.outcome and trial.has_response):
        raise Conflict(f"Trial {number} needs a score and a stored answer first.")
    if (session, number) in sessions.scored_by(user.name):
        raise Conflict("You scored this trial yourself. A second rater needs their own account.")
    if trial.second_rater not in (None, user.name):
        raise Conflict(f"{trial.second_rater} has just given this answer its second score.")
    sessions.update_trial(session, number, second_outcome=body.outcome, second_rater=user.name)
    sessions.export_labels(session)
