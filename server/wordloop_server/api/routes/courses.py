"""Courses of treatment, and the second rater."""

import asyncio
import datetime

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from wordloop.errors import Conflict
from wordloop.outcomes import Outcome
from wordloop_server.api.access import Administrator, Clinician, Reader, TheService
from wordloop_server.api.downloads import download, printable
from wordloop_server.api.routes.studies import Unblinding
from wordloop_server.courses import second_rating, steps
from wordloop_server.courses.plan import CoursePlan, PlanReach
from wordloop_server.courses.probe_table import probes_csv
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.results import CourseProgress, DueStep, course_progress, due_step_of
from wordloop_server.courses.second_rating import SecondRating
from wordloop_server.reports.course_summary import course_summary
from wordloop_server.reports.handout import course_handout
from wordloop_server.visit.service import Service
from wordloop_server.visit.state import State

router = APIRouter(prefix="/api", tags=["courses"])


class StepNumber(BaseModel):
    step: int = Field(description="The `number` of the step that is due.")


class NextStep(BaseModel):
    patient: str
    course: str
    due: DueStep
    days_late: int = Field(description="It is negative until the step is due.")


class SecondScore(BaseModel):
    outcome: Outcome


def _record(service: Service, course: str) -> CourseRecord:
    return CourseRecord(service.store, service.courses.get(course))


@router.get("/caseload")
def read_caseload(service: TheService, _: Reader) -> list[NextStep]:
    """The next step of every course that is under way. The longest overdue comes first."""
    today, caseload = datetime.date.today(), []
    for course in service.courses.all():
        if not course.ended and (due := due_step_of(CourseRecord(service.store, course))):
            late = (today - due.date).days if due.date else 0
            caseload.append(
                NextStep(patient=course.patient, course=course.id, due=due, days_late=late)
            )
    return sorted(caseload, key=lambda step: (-step.days_late, step.patient.casefold()))


@router.post("/course-reach")
async def read_reach(plan: CoursePlan, _: Clinician) -> PlanReach:
    """What a plan could detect. It changes nothing."""
    return PlanReach.of(plan, plan.list_size)


@router.get("/patients/{code}/courses")
def list_courses(code: str, service: TheService, _: Reader) -> list[CourseProgress]:
    """Oldest first. Only the last can be under way."""
    courses = service.courses.all(service.store.patients.get(code).code)
    return [course_progress(CourseRecord(service.store, course)) for course in courses]


@router.post("/patients/{code}/courses", status_code=201)
async def plan_course(
    code: str, plan: CoursePlan, request: Request, service: TheService, user: Clinician
) -> CourseProgress:
    store = service.store
    async with service.arming.changing_courses():
        course = steps.plan_course(store, store.patients.get(code).code, plan)
    store.audit.add(user.name, "planned a course", f"patient {course.patient}")
    if doubts := await asyncio.to_thread(steps.doubts_about, store, course):
        request.state.notes += doubts
        service.consoles.notice(" ".join(doubts))
    return course_progress(CourseRecord(store, course))


@router.post("/courses/{course}/start")
async def start_step(course: str, body: StepNumber, service: TheService, user: Clinician) -> State:
    """Carry out the step that is due. With no session under way, it starts one without EEG."""
    service.check_idle()
    async with service.arming.changing_courses():
        record = _record(service, course)
        step = steps.due_step(record, body.step)
        if step.kind == "lists":
            steps.split_into_lists(service.store, record)
            subject = f"patient {record.course.patient}"
            service.store.audit.add(user.name, "made a course's lists", subject)
        else:
            await service.start_step(record, step, user.name)
    return service.state()


@router.post("/courses/{course}/skip")
async def skip_step(
    course: str, body: StepNumber, service: TheService, user: Clinician
) -> CourseProgress:
    """Go on to the next step. What was scored in this one still counts."""
    service.check_idle()
    async with service.arming.changing_courses():
        record = _record(service, course)
        if steps.due_step(record, body.step).kind == "lists":
            raise Conflict("A course cannot go on without its lists.")
        record.course.passed_over.append(body.step)
        service.courses.save(record.course)
    service.store.audit.add(user.name, "skipped a step", f"patient {record.course.patient}")
    return course_progress(_record(service, course))


@router.post("/courses/{course}/end")
async def end_course(course: str, service: TheService, user: Clinician) -> CourseProgress:
    """End it, so that another can be planned. Its results are kept."""
    service.check_idle()
    async with service.arming.changing_courses():
        found = service.courses.get(course)
        service.courses.save(found.model_copy(update={"ended": True}))
    service.store.audit.add(user.name, "ended a course", f"patient {found.patient}")
    return course_progress(_record(service, course))


@router.post("/courses/{course}/unblind")
async def unblind_course(
    course: str, body: Unblinding, service: TheService, user: Administrator
) -> CourseProgress:
    """Show which list has which arm. It cannot be undone."""
    found = service.courses.get(course)
    service.store.audit.add(user.name, "unblinded", f"course {found.id}: {body.reason}")
    service.courses.save(found.model_copy(update={"blinded": False}))
    service.store.reveal_unblinded()
    return course_progress(_record(service, course))


@router.get("/courses/{course}/probes.csv", response_class=Response)
def export_probes(course: str, service: TheService, user: Reader) -> Response:
    record = _record(service, course)
    service.store.audit.add(user.name, "exported probes", f"patient {record.course.patient}")
    return download(probes_csv(record))


@router.get("/courses/{course}/summary", response_class=Response)
def read_summary(course: str, service: TheService, user: Reader) -> Response:
    """One page to print."""
    record = _record(service, course)
    service.store.audit.add(
        user.name, "exported a course's summary", f"patient {record.course.patient}"
    )
    return printable(course_summary(record, user.name))


@router.get("/courses/{course}/handout", response_class=Response)
def read_course_handout(course: str, service: TheService, _: Reader) -> Response:
    """One page for the patient, in their language."""
    return printable(course_handout(_record(service, course)))


@router.get("/patients/{code}/second-rating")
def read_second_rating(
    code: str, service: TheService, user: Reader, course: str | None = None
) -> SecondRating:
    """The raters' agreement, and a stored answer for this user to score blind. With no `course`, it
    is of all the patient's answers."""
    store = service.store
    return second_rating.second_rating(store, store.patients.get(code).code, course, user.name)


@router.post("/patients/{code}/second-rating/finish", status_code=204)
def finish_second_rating(
    code: str, service: TheService, user: Clinician, course: str | None = None
) -> None:
    store = service.store
    second_rating.finish_rating(store, store.patients.get(code).code, course, user.name)


@router.delete("/sessions/{session}/trials/{number}/second-outcome", status_code=204)
async def undo_second_score(
    session: str, number: int, service: TheService, user: Clinician
) -> None:
    """It takes back a slip, within a minute."""
    second_rating.take_back(service.store, session, number, user.name)


@router.put("/sessions/{session}/trials/{number}/second-outcome", status_code=204)
async def rate_again(
    session: str, number: int, body: SecondScore, service: TheService, user: Clinician
) -> None:
    """It serves only to measure agreement, and changes no result."""
    second_rating.rate_again(service.store, session, number, body.outcome, user.name)
