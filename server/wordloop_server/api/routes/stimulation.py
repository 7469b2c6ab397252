"""Arming and stopping."""

import contextlib
import secrets
import sqlite3
from typing import Self

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, ConfigDict, Field, model_validator

from wordloop_server.api.access import Clinician, ReaderOrScreen, TheService
from wordloop_server.daemon import messages
from wordloop_server.errors import Conflict
from wordloop_server.storage.accounts import OWNER
from wordloop_stimuli.neuromodulation import gate_messages as gate

router = APIRouter(prefix="/api/stimulation", tags=["stimulation"])


class ArmRequest(BaseModel):
    """It spells out what the clinician saw, so that a stale page cannot arm something else."""

    model_config = ConfigDict(extra="forbid")

    patient: str
    session: str
    model: int = Field(description="The version of the model in use.")
    protocol: str
    study: str | None = Field(None, description="With none, it runs closed loop, in the open.")
    shadow: bool = Field(False, description="Log permits and send none.")

    @model_validator(mode="after")
    def _shadow_stands_alone(self) -> Self:
        if self.shadow and self.study:
            raise ValueError("shadow mode cannot be part of a study")
        return self


@router.post("/arm")
async def arm(body: ArmRequest, service: TheService, user: Clinician) -> messages.GateStatus:
    """The caller's console must stay connected to `/api/events`, and answer its heartbeats."""
    store, live = service.store, service.live_session()
    if user.name == OWNER:
        raise HTTPException(403, "Arming needs a person's own account. Add one under Settings.")
    approved, model = (
        store.studies.protocol(body.protocol),
        store.patients.model(body.patient, body.model),
    )
    if approved.retired:
        raise Conflict(f"The protocol {body.protocol} has been retired.")
    if (body.session, model.patient) != (live.id, live.patient):
        raise Conflict("That is not the session being recorded. Look again before you arm.")
    study, allocated = (
        store.studies.get(body.study) if body.study else None,
        store.studies.study_of(live.id),
    )
    if allocated and allocated != study:
        raise Conflict(f"This session belongs to the study {allocated.name}. Arm it under that.")
    if study and study.protocol != body.protocol:
        raise Conflict(f"The study {study.name} uses the protocol {study.protocol}.")
    arming = gate.Arming(
        clinician=user.name,
        patient=model.patient,
        session=live.id,
        model=model.sha256,
        validated=model.validated,
        protocol=approved.protocol,
        study=body.study,
        arm=store.studies.allocate(study, live.id, model.patient) if study else "closed loop",
        shadow=body.shadow,
        blinded=bool(study and study.blinded),
        seed=secrets.randbits(48),
    )
    subject = f"session {live.id}, model {model.version}, protocol {body.protocol}"
    subject += f", study {body.study}" if study else ", shadow" if body.shadow else ""
    # Logged first: what cannot be logged is not armed.
    store.audit.add(user.name, "asked to arm", subject)
    await service.daemon.ask(messages.ArmGate(arming=arming))
    store.audit.add(user.name, "armed", subject)
    return service.daemon.status.gate


@router.post("/disarm")
async def disarm(service: TheService, user: Clinician) -> messages.GateStatus:
    await service.daemon.ask(gate.Disarm(reason=f"disarmed by {user.name}"))
    service.store.audit.add(user.name, "disarmed")
    return service.daemon.status.gate


@router.post("/stop")
async def stop(service: TheService, user: ReaderOrScreen) -> messages.GateStatus:
    """Anyone who is signed in may stop, in any state. It holds until a clinician releases it."""
    try:
        await service.daemon.ask(gate.Stop(by=user.name))
    except Conflict:
        # No daemon is running, so nothing is armed. The next one starts stopped.
        service.store.data.stop_latch.touch(mode=0o600)
        service.daemon.status.gate = messages.GateStatus(
            state="stopped", reason=f"stopped by {user.name}"
        )
    with contextlib.suppress(sqlite3.OperationalError):  # the session's journal has it too
        service.store.audit.add(user.name, "stopped")
    return service.daemon.status.gate


@router.post("/release")
async def release(service: TheService, user: Clinician) -> messages.GateStatus:
    """Lifts Stop. The gate is then disarmed."""
    service.store.audit.add(user.name, "released Stop")
    await service.daemon.ask(gate.Release(by=user.name))
    return service.daemon.status.gate
