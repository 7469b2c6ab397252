"""Naming and listening protocols, templates and norms that a clinic has saved."""

from fastapi import APIRouter, Request

from wordloop.naming import templates as naming_templates
from wordloop.tracking.norms import read_norms
from wordloop.tracking.preset import Preset
from wordloop.tracking.templates import read_template
from wordloop_server.api.access import Clinician, Reader, TheService
from wordloop_server.api.upload import DOCUMENT, FILE_AS_BODY, uploaded
from wordloop_server.storage.listening_protocols import Presets
from wordloop_server.storage.naming_protocols import BlockSettings, SavedBlock
from wordloop_server.visit.block_order import order_pictures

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
    order_pictures(service.store, settings, None)  # refuses a set that is missing or too small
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


@router.get("/tracking-templates")
async def list_templates(service: TheService, _: Reader) -> dict[str, int]:
    """Each saved template, with the number of listeners that it was made from."""
    saved = service.store.templates
    return {name: saved.read(name).n_listeners for name in saved.names()}


@router.put("/tracking-templates/{name}", status_code=204, openapi_extra=FILE_AS_BODY)
async def save_template(name: str, request: Request, service: TheService, user: Clinician) -> None:
    """The body is a file from `wordloop story template`."""
    async with uploaded(request, "The file", DOCUMENT) as upload:
        service.store.templates.write(name, await upload.read(read_template))
    service.store.audit.add(user.name, "saved a tracking template", name)


@router.delete("/tracking-templates/{name}", status_code=204)
async def remove_template(name: str, service: TheService, user: Clinician) -> None:
    """Remove a template. Sessions keep their own copy of the one that they used."""
    service.store.templates.remove(name)
    service.store.audit.add(user.name, "deleted a tracking template", name)


@router.get("/norms")
async def list_norms(service: TheService, _: Reader) -> dict[str, int]:
    """Each saved file of norms, with its number of controls."""
    return {name: service.store.norms.read(name).n_controls for name in service.store.norms.names()}


@router.put("/norms/{name}", status_code=204, openapi_extra=FILE_AS_BODY)
async def save_norms(name: str, request: Request, service: TheService, user: Clinician) -> None:
    """The body is the norms.json of `wordloop cohort`."""
    async with uploaded(request, "The file", DOCUMENT) as upload:
        service.store.norms.write(name, await upload.read(read_norms))
    service.store.audit.add(user.name, "saved norms", name)


@router.delete("/norms/{name}", status_code=204)
async def remove_norms(name: str, service: TheService, user: Clinician) -> None:
    service.store.norms.remove(name)
    service.store.audit.add(user.name, "deleted norms", name)


@router.get("/naming-templates")
async def list_naming_templates(service: TheService, _: Reader) -> dict[str, int]:
    """Each saved template, with the number of patients that it was made from."""
    saved = service.store.naming_templates
    return {name: saved.read(name).n_patients for name in saved.names()}


@router.put("/naming-templates/{name}", status_code=204, openapi_extra=FILE_AS_BODY)
async def save_naming_template(
    name: str, request: Request, service: TheService, user: Clinician
) -> None:
    """The body is a file from `wordloop naming template`."""
    async with uploaded(request, "The file", DOCUMENT) as upload:
        service.store.naming_templates.write(
            name, await upload.read(naming_templates.read_template)
        )
    service.store.audit.add(user.name, "saved a naming template", name)


@router.delete("/naming-templates/{name}", status_code=204)
async def remove_naming_template(name: str, service: TheService, user: Clinician) -> None:
    """Remove a template. Models keep what they need of the one that they used."""
    service.store.naming_templates.remove(name)
    service.store.audit.add(user.name, "deleted a naming template", name)
