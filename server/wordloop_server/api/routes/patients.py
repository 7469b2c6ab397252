"""Patients and their models."""

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from wordloop_models.naming.energy import DEADLINES
from wordloop_models.naming.model import Evidence, Provenance
from wordloop_server.api.access import Clinician, Reader, TheService
from wordloop_server.errors import Conflict, NotFound
from wordloop_server.offline.calibrate import CalibrationOptions
from wordloop_server.service.calibration_job import Job, Order
from wordloop_server.storage.model_file import read_model
from wordloop_server.storage.patients import ModelVersion, Patient

router = APIRouter(prefix="/api", tags=["patients"])


class NewPatient(BaseModel):
    code: str = Field(description="A study code, never a name: letters, digits, - and _.")


class CalibrationRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    sessions: list[str] | None = Field(None, description="With none, all that have scored trials.")
    deadline: float = Field(1.0, ge=DEADLINES[0], le=DEADLINES[1])
    permutations: int = Field(200, ge=0, le=10_000)
    seed: int = Field(0, ge=0)
    exclude: list[str] = Field([], description="Electrodes to leave out.")
    keep: list[str] = Field([], description="Electrodes to use though they look bad.")


class ModelDetail(ModelVersion):
    deadline: float
    electrodes: list[str]
    evidence: Evidence
    provenance: Provenance


@router.get("/patients")
async def list_patients(service: TheService, _: Reader) -> list[Patient]:
    return service.store.patients.all()


@router.post("/patients", status_code=201)
async def add_patient(body: NewPatient, service: TheService, user: Clinician) -> Patient:
    patient = service.store.patients.add(body.code)
    service.store.audit.add(user.name, "added a patient", patient.code)
    return patient


@router.get("/patients/{code}/models")
async def list_models(code: str, service: TheService, _: Reader) -> list[ModelVersion]:
    return service.store.patients.models(code)


@router.get("/patients/{code}/models/{version}")
def read_model_detail(code: str, version: int, service: TheService, _: Reader) -> ModelDetail:
    listed = service.store.patients.model(code, version)
    model = read_model(service.store.data.model_file(listed.sha256))
    return ModelDetail(
        **listed.model_dump(),
        deadline=model.settings.deadline,
        electrodes=model.electrode_names,
        evidence=model.evidence,
        provenance=model.provenance,
    )


@router.post("/patients/{code}/models", status_code=202)
async def calibrate(
    code: str, body: CalibrationRequest, service: TheService, user: Clinician
) -> Job:
    """Starts a calibration. `GET /api/state` shows its progress."""
    store = service.store
    patient = store.patients.get(code).code
    sessions = store.sessions.all(patient)
    if unknown := set(body.sessions or ()) - {session.id for session in sessions}:
        raise NotFound(f"Patient {patient} has no session {', '.join(sorted(unknown))}.")
    chosen = [
        s.id for s in sessions if s.n_scored and (body.sessions is None or s.id in body.sessions)
    ]
    if not chosen:
        raise Conflict(f"Patient {patient} has no scored trials yet. Run a naming block first.")
    for session in chosen:
        store.sessions.export_labels(session)
    options = CalibrationOptions(**body.model_dump(exclude={"sessions"}))
    job = service.calibrate(
        Order(data_dir=store.data.path, patient=patient, sessions=chosen, options=options)
    )
    store.audit.add(user.name, "calibrated", patient)
    return job


@router.delete("/calibration", status_code=204)
async def cancel_calibration(service: TheService, _: Clinician) -> None:
    await service.cancel("calibration")
