"""Approved protocols and the studies that use them."""

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from wordloop_server.api.access import Administrator, Reader, TheService
from wordloop_server.api.downloads import download
from wordloop_server.api.routes.devices import device_statuses
from wordloop_server.api.study_archive import study_archive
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


class StudyStatus(Study):
    arm_titles: dict[str, str]
    patients: list[str]
    sessions: list[str]
    n_deleted: int = Field(description="Patients who were deleted after they had been enrolled.")


class Unblinding(BaseModel):
    reason: str = Field(min_length=1, max_length=500)


@router.get("/protocols")
async def list_protocols(service: TheService, _: Reader) -> list[ApprovedProtocol]:
    return service.store.studies.protocols()


@router.post("/protocols", status_code=201)
async def approve_protocol(
    body: Approval, request: Request, service: TheService, user: Administrator
) -> ApprovedProtocol:
    """Once approved, a protocol never changes. The reply names an unknown device or setting."""
    protocol = body.protocol
    device = next((own for own in device_statuses(service) if own.name == protocol.device), None)
    if device is None:
        request.state.notes.append(
            f"There is no device {protocol.device!r} yet, so this cannot be armed."
        )
    elif lacking := set(protocol.settings) - set(device.settings or protocol.settings):
        request.state.notes.append(
            f"{device.name} has no setting {min(lacking)!r}, so this cannot be armed. "
            f"It offers: {', '.join(device.settings or ())}."
        )
    service.store.studies.approve(body.protocol, user.name, body.approval)
    service.store.audit.add(user.name, "approved a protocol", body.protocol.name)
    return service.store.studies.protocol(body.protocol.name)


@router.delete("/protocols/{name}", status_code=204)
async def retire_protocol(name: str, service: TheService, user: Administrator) -> None:
    async with service.arming.one_at_a_time:
        service.store.studies.retire(name)
        if any(protocol.name == name for protocol in service.daemon.status.armed_with):
            await service.daemon.ask(Disarm(reason="its protocol was retired", unasked=True))
    service.store.audit.add(user.name, "retired a protocol", name)


@router.get("/studies")
async def list_studies(service: TheService, _: Reader) -> list[StudyStatus]:
    studies = service.store.studies
    return [
        StudyStatus(
            **dict(study),
            arm_titles=studies.arm_titles(study),
            patients=sorted({allocation.patient for allocation in given}),
            sessions=[allocation.session for allocation in given],
            n_deleted=len(studies.deleted_enrolments(study)),
        )
        for study in studies.all()
        for given in [studies.allocations(study)]
    ]


@router.post("/studies", status_code=201)
async def add_study(body: NewStudy, service: TheService, user: Administrator) -> Study:
    service.store.studies.add(body, body.seed)
    service.store.audit.add(user.name, "added a study", body.name)
    return service.store.studies.get(body.name)


@router.post("/studies/{name}/unblind")
async def unblind(name: str, body: Unblinding, service: TheService, user: Administrator) -> Study:
    """Unblind the whole study, which also closes it. It cannot be undone."""
    studies = service.store.studies
    service.store.audit.add(user.name, "unblinded", f"{studies.get(name).name}: {body.reason}")
    studies.unblind(name)
    service.store.reveal_unblinded()
    return studies.get(name)


@router.post("/studies/{name}/close")
async def close_study(name: str, service: TheService, user: Administrator) -> Study:
    """It enrols no more sessions, and stays blinded. A session that has its arm may finish."""
    studies = service.store.studies
    async with service.arming.one_at_a_time:
        service.store.audit.add(user.name, "closed a study", studies.get(name).name)
        studies.close(name)
    return studies.get(name)


@router.get("/studies/{name}/data.zip", response_class=Response)
def export_study(name: str, service: TheService, user: Reader) -> Response:
    """Its sessions, trials, deliveries and adverse events. No blinded arm is in it."""
    study = service.store.studies.get(name)
    service.store.audit.add(user.name, "exported", f"the data of study {study.name}")
    return download(study_archive(service.store, study), "application/zip")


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
