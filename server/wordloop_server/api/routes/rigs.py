"""Saved rigs."""

from fastapi import APIRouter

from wordloop_acquisition.profiles import SourceChoice
from wordloop_server.api.access import Clinician, Reader, TheService

router = APIRouter(prefix="/api/rigs", tags=["rigs"])


@router.get("")
async def list_rigs(service: TheService, _: Reader) -> dict[str, SourceChoice]:
    """The saved rigs. Each can be sent unchanged to `PUT /api/amplifier`."""
    rigs = service.store.rigs
    return {name: rigs.get(name) for name in rigs.names()}


@router.put("/{name}", status_code=204)
async def save_rig(name: str, source: SourceChoice, service: TheService, user: Clinician) -> None:
    service.store.rigs.save(name, source)
    service.store.audit.add(user.name, "saved a rig", name)


@router.delete("/{name}", status_code=204)
async def remove_rig(name: str, service: TheService, user: Clinician) -> None:
    service.store.rigs.remove(name)
    service.store.audit.add(user.name, "deleted a rig", name)
