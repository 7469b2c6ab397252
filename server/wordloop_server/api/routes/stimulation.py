"""Arming and stopping."""

import contextlib
import sqlite3

from fastapi import APIRouter, HTTPException

from wordloop_server.api.access import Clinician, Reader, Stopper, TheService
from wordloop_server.daemon import messages
from wordloop_server.storage.accounts import OWNER
from wordloop_server.visit.arm_request import ArmRequest, Cautions
from wordloop_stimuli.neuromodulation import gate_messages as gate

router = APIRouter(prefix="/api/stimulation", tags=["stimulation"])


@router.get("/cautions")
async def read_cautions(service: TheService, _: Reader) -> Cautions:
    return service.arming.cautions()


@router.post("/arm")
async def arm(body: ArmRequest, service: TheService, user: Clinician) -> messages.GateStatus:
    """The caller's console must stay connected to `/api/events`, and answer its heartbeats."""
    service.live_session()
    if user.name == OWNER:
        raise HTTPException(403, "Arming needs a person's own account. Add one under Settings.")
    await service.arming.arm(body, user.name)
    return service.arming.status()


@router.post("/disarm")
async def disarm(service: TheService, user: Clinician) -> messages.GateStatus:
    await service.daemon.ask(gate.Disarm(reason=f"disarmed by {user.name}"))
    service.store.audit.add(user.name, "disarmed")
    return service.daemon.status.gate


@router.post("/stop")
async def stop(service: TheService, user: Stopper) -> messages.GateStatus:
    """Anyone who is signed in may stop, in any state. It holds until a clinician releases it."""
    await service.stop(user.name)
    with contextlib.suppress(sqlite3.Error):  # the session's journal has it too
        service.store.audit.add(user.name, "stopped")
    return service.daemon.status.gate


@router.post("/release")
async def release(service: TheService, user: Clinician) -> messages.GateStatus:
    """Lifts Stop. The gate is then disarmed."""
    service.store.audit.add(user.name, "released Stop")
    await service.daemon.ask(gate.Release(by=user.name))
    return service.daemon.status.gate
