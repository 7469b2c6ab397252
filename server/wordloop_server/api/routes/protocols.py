"""Naming and listening protocols that a clinic has saved."""

from fastapi import APIRouter

from wordloop.tracking.preset import Preset
from wordloop_server.api.access import Clinician, Reader, TheService
from wordloop_server.storage.listening_protocols import Presets
from wordloop_server.storage.naming_protocols import BlockSettings, SavedBlock

router = APIRouter(prefix="/api", tags=["protocols"])


class ListedPreset(Preset):
    own: bool
    """It was saved here, so it can be changed or removed."""


@router.get("/naming-protocols")
async def list_naming_protocols(service: TheService, _: Reader) -> dict[str, BlockSettings]:
    """The saved naming protocols. Each can be sent unchanged to `POST /api/session/naming`."""
    saved = service.store.naming_protocols
    return {name: saved.read(name).settings for name in saved.names()}


@router.put("/naming-protocols/{name}", status_code=204)
async def save_naming_protocol(
    name: str, settings: BlockSettings, service: TheService, user: Clinician
) -> None:
    service.order_pictures(settings, None)  # refuses a set that is missing or too small
    service.store.naming_protocols.write(name, SavedBlock(settings=settings))
    service.store.audit.add(user.name, "saved a naming protocol", name)


@router.delete("/naming-protocols/{name}", status_code=204)
async def remove_naming_protocol(name: str, service: TheService, user: Clinician) -> None:
    service.store.naming_protocols.remove(name)
    service.store.audit.add(user.name, "deleted a naming protocol", name)


@router.get("/presets")
async def list_presets(service: TheService, _: Reader) -> dict[str, ListedPreset]:
    presets = Presets(service.store.data)
    return {
        name: ListedPreset(**dict(preset), own=name in presets.names())
        for name, preset in presets.all().items()
    }


@router.put("/presets/{name}", status_code=204)
async def save_preset(name: str, preset: Preset, service: TheService, user: Clinician) -> None:
    Presets(service.store.data).save(name, preset)
    service.store.audit.add(user.name, "saved a listening protocol", name)


@router.delete("/presets/{name}", status_code=204)
async def remove_preset(name: str, service: TheService, user: Clinician) -> None:
    Presets(service.store.data).remove(name)
    service.store.audit.add(user.name, "deleted a listening protocol", name)
