"""Patients and their models."""

import asyncio
import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Request
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat

from wordloop.errors import Conflict, NotFound
from wordloop.naming.calibration import CalibrationOptions, families_named
from wordloop.session.model_file import read_model
from wordloop_models.naming.energy import DEADLINES
from wordloop_models.naming.model import Evidence, Provenance
from wordloop_server.api.access import Administrator, Clinician, Reader, TheService
from wordloop_server.api.upload import FILE_AS_BODY, TABLE, uploaded
from wordloop_server.storage.clinical_score import ClinicalScore, doubt_about_date
from wordloop_server.storage.patients import ModelVersion, Patient
from wordloop_server.transfer.clinical_scores import read_scores
from wordloop_server.transfer.erasure import erase_patient
from wordloop_server.visit.jobs import CalibrationTask, Job
from wordloop_stimuli.languages import language_file

router = APIRouter(prefix="/api", tags=["patients"])


class NewPatient(BaseModel):
    code: str = Field(description="A study code, never a name: letters, digits, - and _.")
    language: str = "en"


class PatientLanguage(BaseModel):
    language: str = Field(description="A code such as `es`. The screen and the words follow it.")


class NewScore(BaseModel):
    model_config = ConfigDict(str_strip_whitespace=True)

    date: datetime.date
    test: str = Field(min_length=1, max_length=100)
    score: FiniteFloat
    confirmed: bool = Field(False, description="Store it even if its date is unlikely.")


class CalibrationRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    sessions: list[str] | None = Field(None, description="With none, all that have scored trials.")
    deadline: Annotated[float, Field(ge=DEADLINES[0], le=DEADLINES[1])] | Literal["auto"] = Field(
        1.0,
        description="In seconds. `auto` takes the latest that the patient's voice onsets allow, or "
        "an earlier one that the trials show to be nearly as good.",
    )
    families: list[str] = Field([], description="Such as `evoked`. With none, the usual ones.")
    template: str | None = Field(None, description="The name of a saved naming template.")
    use_words: bool = Field(True, description="Whether to predict from the word too.")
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
    language_file(body.language)
    patient = service.store.patients.add(body.code)
    service.store.patients.set_language(patient.code, body.language)
    service.store.audit.add(user.name, "added a patient", f"patient {patient.code}")
    return patient


@router.get("/patients/{code}/language")
async def read_language(code: str, service: TheService, _: Reader) -> PatientLanguage:
    patients = service.store.patients
    return PatientLanguage(language=patients.language(patients.get(code).code))


@router.put("/patients/{code}/language", status_code=204)
async def set_language(code: str, body: PatientLanguage, service: TheService, _: Clinician) -> None:
    patient, live = service.store.patients.get(code).code, service.session.status
    if live and live.patient == patient:
        display = service.visit.notes(live.id).display
        service.set_display(display.model_copy(update={"language": body.language}))
    service.store.patients.set_language(patient, body.language)
    if service.visit.expected == patient:
        service.visit.expect(patient)


@router.delete("/patients/{code}", status_code=204)
async def delete_patient(code: str, service: TheService, user: Administrator) -> None:
    """Delete a patient with all of their sessions, models, voices and scores. It cannot be
    undone."""
    await service.free_the_console()
    patient, live, job = (
        service.store.patients.get(code).code,
        service.session.status,
        service.job,
    )
    if not service.daemon.up.is_set() or (
        live and (live.patient or "").casefold() == patient.casefold()
    ):
        raise Conflict(f"{patient} may be being recorded. End the session first.")
    if job and job.patient == patient:
        await service.background.cancel("job")
        service.job = None
    await asyncio.to_thread(erase_patient, service.store, patient, user.name)


@router.get("/patients/{code}/scores")
async def list_clinical_scores(code: str, service: TheService, _: Reader) -> list[ClinicalScore]:
    return service.store.patients.scores(code)


@router.post("/patients/{code}/scores", status_code=201)
async def add_clinical_score(
    code: str, body: NewScore, service: TheService, user: Clinician
) -> ClinicalScore:
    """Add a score, replacing any of the same date and test."""
    if not body.confirmed and (doubt := doubt_about_date(body.date)):
        raise Conflict(f"{doubt} Check it, and confirm it if it is right.")
    score = ClinicalScore(patient=service.store.patients.get(code).code, **body.model_dump())
    service.store.patients.add_scores([score])
    service.store.audit.add(user.name, "added a clinical score", f"patient {score.patient}")
    return score


@router.delete("/patients/{code}/scores", status_code=204)
async def remove_clinical_score(
    code: str, date: datetime.date, test: str, service: TheService, user: Clinician
) -> None:
    patient = service.store.patients.get(code).code
    service.store.patients.remove_score(patient, date, test)
    service.store.audit.add(user.name, "deleted a clinical score", f"patient {patient}")


@router.post("/clinical-scores", status_code=201, openapi_extra=FILE_AS_BODY)
async def add_clinical_scores(
    request: Request, service: TheService, user: Clinician
) -> list[ClinicalScore]:
    """The body is a table of patient, date, test and score."""
    patients = service.store.patients
    async with uploaded(request, "The table", TABLE) as upload:
        scores = await upload.read(read_scores, [patient.code for patient in patients.all()])
    await asyncio.to_thread(patients.add_scores, scores)
    service.store.audit.add(user.name, "imported clinical scores", f"{len(scores)} rows")
    return scores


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
        evidence=model.reported_evidence,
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
        s.id
        for s in sessions
        if s.eeg and s.n_scored and (body.sessions is None or s.id in body.sessions)
    ]
    if not chosen:
        raise Conflict(
            f"Patient {patient} has no scored trials with EEG yet. Run a naming block first."
        )
    families_named(body.families)
    options = CalibrationOptions(
        **body.model_dump(exclude={"sessions", "template"}),
        language=store.patients.language(patient),
        template=store.naming_templates.read(body.template) if body.template else None,
    )
    job = service.start_job(
        CalibrationTask(data_dir=store.data.path, patient=patient, sessions=chosen, options=options)
    )
    store.audit.add(user.name, "calibrated", f"patient {patient}")
    return job


@router.delete("/job", status_code=204)
async def cancel_job(service: TheService, _: Clinician) -> None:
    await service.background.cancel("job")
