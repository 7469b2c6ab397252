"""Devices that receive predictions and permits."""

import contextlib

from fastapi import APIRouter
from pydantic import BaseModel, Field

from wordloop.errors import USER_ERRORS, InputError
from wordloop_server.api.access import Administrator, Reader, TheService
from wordloop_server.daemon import messages
from wordloop_server.storage.devices import CUE, EXTERNAL, Device
from wordloop_server.visit.bench_test import BenchPulse, send_test_pulse
from wordloop_server.visit.service import Service
from wordloop_stimuli.neuromodulation.driver import driver_names, load_driver

router = APIRouter(prefix="/api", tags=["devices"])


class DeviceStatus(Device):
    alive: bool
    fault: str | None
    settings: list[str] | None = Field(description="Null until a `websocket` device connects.")
    can_halt: bool = Field(description="Whether it can end a delivery that has begun.")


class Registered(BaseModel):
    token: str | None = Field(description="For a `websocket` device. It is shown only now.")


@router.get("/drivers")
async def list_drivers(_: Reader) -> list[str]:
    return [EXTERNAL, CUE, *driver_names()]


def device_statuses(service: Service) -> list[DeviceStatus]:
    status, statuses = service.daemon.status, []
    for device in service.store.devices.all():
        offer, alive = status.offers.get(device.name), device.name in status.gate.devices
        if offer is None and device.driver not in (EXTERNAL, CUE):
            with contextlib.suppress(*USER_ERRORS):  # its fault says why
                driver = load_driver(device.driver, device.options)
                offer = messages.DeviceOffer(settings=[*driver.settings], can_halt=driver.can_halt)
        statuses.append(
            DeviceStatus(
                **device.model_dump(),
                alive=alive,
                fault=None if alive else service.hosts.faults.get(device.name),
                settings=offer.settings if offer else None,
                can_halt=bool(offer and offer.can_halt),
            )
        )
    return statuses


@router.get("/devices")
async def list_devices(service: TheService, _: Reader) -> list[DeviceStatus]:
    return device_statuses(service)


@router.post("/devices/{name}/test-pulse")
async def pulse_on_the_bench(
    name: str, body: BenchPulse, service: TheService, user: Administrator
) -> messages.PulseTested:
    """One permit through the gate, outside any session. The caller's console must be connected."""
    async with service.arming.one_at_a_time:
        return await send_test_pulse(service.stage, name, body, user.name)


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
