"""Listening protocols: running them, their parts and answers, and their analysis."""

import asyncio

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse
from pydantic import BaseModel, Field

from wordloop.errors import Conflict, NotFound
from wordloop.files import read_versioned
from wordloop.session.folder import SessionFolder
from wordloop.session.listening import Listening, ListeningLog
from wordloop.tracking.results import Results
from wordloop.tracking.summary import summary_lines
from wordloop_server.api.access import (
    Clinician,
    ClinicianOrScreen,
    Reader,
    ReaderOrScreen,
    TheService,
)
from wordloop_server.reports.heard_stories import as_heard, is_outdated
from wordloop_server.storage.listening_protocols import Presets
from wordloop_server.visit.jobs import AnalysisTask, Job
from wordloop_server.visit.service import Service
from wordloop_server.visit.state import State
from wordloop_server.visit.story_run import StoryRun, StorySettings
from wordloop_stimuli.audio import read_sound

router = APIRouter(prefix="/api", tags=["listening"])


class GivenAnswer(BaseModel):
    question: int = Field(description="The activity's `n_asked`.")
    choice: int | None = Field(description="From 0. Null skips the question.")


class Pausing(BaseModel):
    pausing: bool = Field(description="Wait before the next part.")


class Exclusion(BaseModel):
    excluded: bool


class AnalysisRequest(BaseModel):
    preset: str = "standard"
    language: str = Field("en", description="A session's own record of another language prevails.")


class StoredAnalysis(BaseModel):
    preset: str
    summary: list[str]
    files: list[str]
    outdated: bool = Field(description="Other parts are excluded now than when it was made.")


def _folder(service: Service, session: str) -> SessionFolder:
    return service.store.data.session(service.store.sessions.get(session).id)


def _log(service: Service, session: str) -> ListeningLog:
    return ListeningLog(_folder(service, session))


def _running(service: Service) -> StoryRun:
    if not isinstance(service.activity, StoryRun):
        raise Conflict("No story is under way.")
    return service.activity


@router.post("/session/story", status_code=201)
async def start_story(settings: StorySettings, service: TheService, _: Clinician) -> State:
    run = StoryRun(service.stage, service.live_session().id, settings)
    service.screen.check_ready()
    await asyncio.to_thread(run.plan)
    service.present(run, settings)
    return service.state()


@router.patch("/session/story", status_code=204)
async def pause_story(body: Pausing, service: TheService, _: Clinician) -> None:
    story = _running(service)
    if not body.pausing:
        service.clearance.check(story)
    story.progress.pausing = body.pausing


@router.post("/session/story/answer", status_code=204)
async def answer_question(body: GivenAnswer, service: TheService, user: ClinicianOrScreen) -> None:
    _running(service).answer(body.question, body.choice, user.name)


@router.get("/sessions/{session}/listening")
def read_listening(session: str, service: TheService, _: Reader) -> Listening:
    """Each part's `seconds` are those that were heard."""
    return as_heard(_folder(service, session))


@router.put("/sessions/{session}/parts/{number}/excluded", status_code=204)
async def exclude_part(
    session: str, number: int, body: Exclusion, service: TheService, user: Clinician
) -> None:
    """Exclude a part from the tracking results and from analyses."""
    with _log(service, session).changing() as listening:
        listening.part(number).excluded = body.excluded
    change = f"session {session}, part {number}: {'excluded' if body.excluded else 'included'}"
    service.store.audit.add(user.name, "relabelled", change)


@router.get("/sessions/{session}/parts/{number}/sound", response_class=Response)
def read_part_sound(session: str, number: int, service: TheService, _: ReaderOrScreen) -> Response:
    """The part's sound as it was played, with each ear's gain."""
    log = _log(service, session)
    part = log.read().part(number)
    return Response(read_sound(log.file(part.sound)).as_wav(part.ear_gains), media_type="audio/wav")


@router.post("/sessions/{session}/analyses", status_code=202)
async def start_analysis(
    session: str, body: AnalysisRequest, service: TheService, _: Clinician
) -> Job:
    Presets(service.store.data).get(body.preset)
    found = service.store.sessions.get(session)
    return service.start_job(
        AnalysisTask(
            data_dir=service.store.data.path,
            patient=found.patient,
            session=found.id,
            **body.model_dump(),
        )
    )


@router.get("/sessions/{session}/analyses")
def list_analyses(session: str, service: TheService, _: Reader) -> list[StoredAnalysis]:
    return [
        StoredAnalysis(
            preset=summary.parent.name,
            summary=summary_lines(read_versioned(summary, Results, "an analysis")),
            files=sorted(path.name for path in summary.parent.glob("[!.]*")),
            outdated=is_outdated(_folder(service, session), summary.parent),
        )
        for summary in sorted(_log(service, session).analyses.glob("*/summary.json"))
    ]


@router.get("/sessions/{session}/analyses/{preset}/{name}", response_class=FileResponse)
async def read_analysis_file(
    session: str, preset: str, name: str, service: TheService, _: Reader
) -> FileResponse:
    for path in _log(service, session).analyses.glob("*/*"):
        if (path.parent.name, path.name) == (preset, name):
            return FileResponse(path)
    raise NotFound("That analysis has no such file.")
