"""The visit under way: amplifier, session, and what the patient is doing."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from wordloop.errors import Conflict
from wordloop_acquisition.discovery import StreamSummary
from wordloop_acquisition.profiles import SourceChoice
from wordloop_server.api.access import Clinician, Reader, TheService, Watcher
from wordloop_server.daemon import messages
from wordloop_server.storage.naming_protocols import BlockSettings
from wordloop_server.storage.session_summary import Session
from wordloop_server.visit.naming_block import BlockAction, NamingBlock
from wordloop_server.visit.sentence_block import SentenceBlock
from wordloop_server.visit.state import State

router = APIRouter(prefix="/api", tags=["visit"])


class NewSession(BaseModel):
    patient: str
    eeg: bool = Field(True, description="Without EEG it needs no amplifier, and can only name.")
    microphone: str | None = Field(None, description="An AUX channel; else the screen's own.")
    picture_marker: str | None = Field(
        None,
        max_length=200,
        description="Markers that match this expression are pictures too. "
        "Its group `item` names the word.",
    )
    outcome_marker: str | None = Field(
        None,
        max_length=200,
        description="Markers that match this one score those pictures, by "
        "the group `outcome`, or by the groups `correct` and `incorrect`.",
    )


class NextPatient(BaseModel):
    patient: str


class ModelChoice(BaseModel):
    version: int | None = Field(description="Null stops predicting.")


class Steering(BaseModel):
    action: BlockAction


@router.get("/state")
async def read_state(service: TheService, _: Watcher) -> State:
    return service.state()


@router.get("/streams")
async def list_streams(service: TheService, _: Reader) -> list[StreamSummary]:
    """Search for LSL streams, which takes a second and a half."""
    return (await service.daemon.ask_for(messages.StreamsFound, messages.ListStreams())).streams


@router.put("/amplifier")
async def connect(choice: SourceChoice, service: TheService, _: Clinician) -> State:
    await service.daemon.ask(messages.Connect(choice=choice))
    return service.state()


@router.delete("/amplifier")
async def disconnect(service: TheService, _: Clinician) -> State:
    await service.daemon.ask(messages.Disconnect())
    return service.state()


@router.post("/sessions", status_code=201)
async def start_session(body: NewSession, service: TheService, user: Clinician) -> Session:
    patient = service.store.patients.get(body.patient).code
    await service.free_the_console()
    start = messages.StartSession(**body.model_dump() | {"patient": patient})
    session = await service.start_session(start) if body.eeg else service.start_without_eeg(patient)
    service.store.audit.add(user.name, "started a session", session)
    return service.store.sessions.get(session)


@router.post("/sessions/{session}/resume")
async def resume_session(session: str, service: TheService, user: Clinician) -> State:
    """Resume a session that a crash interrupted."""
    await service.resume_session(service.store.sessions.get(session).id)
    service.store.audit.add(user.name, "resumed a session", session)
    return service.state()


@router.put("/next-patient")
async def choose_next_patient(body: NextPatient, service: TheService, _: Clinician) -> State:
    """The screen takes their language. Another patient's finished step of a course is closed."""
    patient, session = service.store.patients.get(body.patient).code, service.session.status
    if session and session.patient != patient:
        await service.free_the_console()
    service.visit.expect(patient)
    return service.state()


@router.post("/session/end")
async def end_session(service: TheService, _: Clinician) -> State:
    await service.end_session()
    return service.state()


@router.put("/session/model")
async def use_model(body: ModelChoice, service: TheService, _: Clinician) -> State:
    patient, path = service.live_session().patient or "", None
    if body.version is not None:
        model = service.store.patients.model(patient, body.version)
        path = str(service.store.data.model_file(model.sha256))
    await service.daemon.ask(messages.UseModel(path=path))
    return service.state()


@router.post("/session/naming", status_code=201)
async def start_block(settings: BlockSettings, service: TheService, _: Clinician) -> State:
    service.start_block(settings)
    return service.state()


@router.patch("/session/naming")
async def steer_block(body: Steering, service: TheService, _: Clinician) -> State:
    if not isinstance(service.activity, NamingBlock | SentenceBlock):
        raise Conflict("No naming block is under way.")
    await service.activity.steer(body.action)
    return service.state()


@router.delete("/session/activity")
async def stop_activity(service: TheService, _: Clinician) -> State:
    await service.stop_activity()
    return service.state()
