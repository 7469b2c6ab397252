"""Courses of treatment, and the second rater."""

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from wordloop.errors import Conflict
from wordloop.outcomes import Outcome
from wordloop_server.api.access import Administrator, Clinician, Reader, TheService
from wordloop_server.api.downloads import download
from wordloop_server.api.routes.studies import Unblinding
from wordloop_server.courses import second_rating, steps
from wordloop_server.courses.plan import CoursePlan
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.results import CourseProgress, course_progress, probes_csv
from wordloop_server.courses.second_rating import SecondRating
from wordloop_server.visit.service import Service
from wordloop_server.visit.state import State

router = APIRouter(prefix="/api", tags=["courses"])


class StepNumber(BaseModel):
    step: int = Field(description="The `number` of the step that is due.")


class SecondScore(BaseModel):
    outcome: Outcome


def _record(service: Service, course: str) -> CourseRecord:
    return CourseRecord(service.store, service.courses.get(course))


@router.get("/patients/{code}/courses")
def list_courses(code: str, service: TheService, _: Reader) -> list[CourseProgress]:
    """Oldest first. Only the last can be under way."""
    courses = service.courses.all(service.store.patients.get(code).code)
    return [course_progress(CourseRecord(service.store, course)) for course in courses]


@router.post("/patients/{code}/courses", status_code=201)
async def plan_course(
    code: str, plan: CoursePlan, service: TheService, user: Clinician
) -> CourseProgress:
    store = service.store
    async with service.arming.changing_courses():
        course = steps.plan_course(store, store.patients.get(code).code, plan)
    store.audit.add(user.name, "planned a course", f"patient {course.patient}")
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


@router.get("/patients/{code}/second-rating")
def read_second_rating(code: str, service: TheService, user: Reader) -> SecondRating:
    """The raters' agreement so far, and a stored answer for this user to score blind."""
    return second_rating.second_rating(
        service.store, service.store.patients.get(code).code, user.name
    )


@router.put("/sessions/{session}/trials/{number}/second-outcome", status_code=204)
async def rate_again(
    session: str, number: int, body: SecondScore, service: TheService, user: Clinician
) -> None:
    """It serves only to measure agreement, and changes no result."""
    second_rating.rate_again(service.store, session, number, body.outcome, user.name)
