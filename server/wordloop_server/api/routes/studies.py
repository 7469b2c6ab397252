"""Approved protocols and the studies that use them."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from wordloop_server.api.access import Administrator, Reader, TheService
from wordloop_server.storage.studies import ApprovedProtocol, Study
from wordloop_server.studies.outcome import StudyReport, study_report
from wordloop_server.studies.own_effect import OwnEffect, patients_effects
from wordloop_stimuli.neuromodulation.gate_messages import Disarm
from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol

router = APIRouter(prefix="/api", tags=["studies"])


class Approval(BaseModel):
    protocol: StimulationProtocol
    approval: str = Field(
        min_length=1, max_length=500, description="The ethics approval's reference."
    )


class NewStudy(Study):
    seed: int | None = Field(None, ge=0, lt=2**62, description="Whoever knows it is not blind.")


class Unblinding(BaseModel):
    reason: str = Field(min_length=1, max_length=500)


@router.get("/protocols")
async def list_protocols(service: TheService, _: Reader) -> list[ApprovedProtocol]:
    return service.store.studies.protocols()


@router.post("/protocols", status_code=201)
async def approve_protocol(
    body: Approval, service: TheService, user: Administrator
) -> ApprovedProtocol:
    """Once approved, a protocol never changes."""
    service.store.studies.approve(body.protocol, user.name, body.approval)
    service.store.audit.add(user.name, "approved a protocol", body.protocol.name)
    return service.store.studies.protocol(body.protocol.name)


@router.delete("/protocols/{name}", status_code=204)
async def retire_protocol(name: str, service: TheService, user: Administrator) -> None:
    async with service.arming.one_at_a_time:
        service.store.studies.retire(name)
        if service.daemon.status.gate.protocol == name:
            await service.daemon.ask(Disarm(reason="its protocol was retired"))
    service.store.audit.add(user.name, "retired a protocol", name)


@router.get("/studies")
async def list_studies(service: TheService, _: Reader) -> list[Study]:
    return service.store.studies.all()


@router.post("/studies", status_code=201)
async def add_study(body: NewStudy, service: TheService, user: Administrator) -> Study:
    service.store.studies.add(body, body.seed)
    service.store.audit.add(user.name, "added a study", body.name)
    return service.store.studies.get(body.name)


@router.post("/studies/{name}/unblind")
async def unblind(name: str, body: Unblinding, service: TheService, user: Administrator) -> Study:
    """Unblind the whole study. It cannot be undone."""
    studies = service.store.studies
    service.store.audit.add(user.name, "unblinded", f"{studies.get(name).name}: {body.reason}")
    studies.unblind(name)
    service.store.reveal_unblinded()
    return studies.get(name)


@router.get("/studies/{name}/report")
def read_report(name: str, service: TheService, user: Reader) -> StudyReport:
    report = study_report(service.store, name)
    service.store.audit.add(user.name, "exported", f"the report of study {name}")
    return report


@router.get("/patients/{code}/stimulation-effects")
def read_own_effects(code: str, service: TheService, _: Reader) -> list[OwnEffect]:
    """The effect of each protocol that withholds permits at random. Blinded sessions are
    left out."""
    return patients_effects(service.store, service.store.patients.get(code).code)
