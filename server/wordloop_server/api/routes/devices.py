"""Devices that receive predictions and permits."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from wordloop.errors import InputError
from wordloop_server.api.access import Administrator, Reader, TheService
from wordloop_server.daemon import messages
from wordloop_server.storage.devices import CUE, EXTERNAL, Device
from wordloop_stimuli.neuromodulation.driver import driver_names, load_driver

router = APIRouter(prefix="/api", tags=["devices"])


class DeviceStatus(Device):
    alive: bool
    fault: str | None


class Registered(BaseModel):
    token: str | None = Field(description="For a `websocket` device. It is shown only now.")


@router.get("/drivers")
async def list_drivers(_: Reader) -> list[str]:
    return [EXTERNAL, CUE, *driver_names()]


@router.get("/devices")
async def list_devices(service: TheService, _: Reader) -> list[DeviceStatus]:
    alive, faults = service.daemon.status.gate.devices, service.hosts.faults
    return [
        DeviceStatus(
            **d.model_dump(),
            alive=d.name in alive,
            fault=None if d.name in alive else faults.get(d.name),
        )
        for d in service.store.devices.all()
    ]


@router.post("/devices", status_code=201)
async def add_device(device: Device, service: TheService, user: Administrator) -> Registered:
    if device.driver not in (EXTERNAL, CUE):
        load_driver(device.driver, device.options)
    elif device.options:
        raise InputError(f"A {device.driver} device takes no options.")
    service.store.devices.add(device)
    service.store.audit.add(user.name, "added a device", f"{device.name} ({device.driver})")
    service.hosts.start(device)
    external = device.driver == EXTERNAL
    return Registered(token=service.store.devices.new_token(device.name) if external else None)


@router.delete("/devices/{name}", status_code=204)
async def remove_device(name: str, service: TheService, user: Administrator) -> None:
    """Revokes its token and cuts its connections at once."""
    service.store.devices.remove(name)
    await service.daemon.tell(messages.DropDevice(device=name))
    await service.hosts.stop(name)
    service.store.audit.add(user.name, "deleted a device", name)
