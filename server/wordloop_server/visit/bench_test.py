"""A test pulse, by which an administrator checks a device's wiring with nobody attached."""

from pydantic import BaseModel, ConfigDict, Field

from wordloop.errors import Conflict, InputError, NotFound
from wordloop.session.folder import new_session_id
from wordloop_server.daemon import messages
from wordloop_server.storage.devices import CUE
from wordloop_server.visit.stage import Stage
from wordloop_stimuli.neuromodulation.gate_messages import Arming
from wordloop_stimuli.neuromodulation.protocol import Name, StimulationProtocol
from wordloop_stimuli.neuromodulation.scope import Occasion, Scope


class BenchPulse(BaseModel):
    model_config = ConfigDict(extra="forbid")

    setting: Name
    duration: float = Field(gt=0, le=3600, description="How long that setting stimulates.")
    nobody_attached: bool


async def send_test_pulse(
    stage: Stage, name: str, pulse: BenchPulse, user: str
) -> messages.PulseTested:
    drivers = {device.name: device.driver for device in stage.store.devices.all()}
    if name not in drivers:
        raise NotFound(f"There is no device {name!r}.")
    if drivers[name] == CUE:
        raise InputError("A cue needs a picture, so it cannot be given as a test pulse.")
    if not pulse.nobody_attached:
        raise InputError("Confirm that nobody is attached to the device.")
    if stage.session.status:
        raise Conflict("No test pulse is sent during a patient's session. End it first.")
    protocol = StimulationProtocol(
        name="Test pulse",
        device=name,
        setting=pulse.setting,
        timing="block",
        duration=pulse.duration,
        refractory=1,
        most_per_session=1,
        most_seconds_per_session=pulse.duration,
        most_seconds_per_day=pulse.duration,
    )
    arming = Arming(
        clinician=user,
        scope=Scope(occasion=Occasion(patient=None, session=f"test-{new_session_id()}")),
        model=None,
        validated=False,
        protocol=protocol,
        bench_test=True,
        stop_at_hand=True,
        test_pulse=True,
    )
    stage.store.audit.add(
        user, "asked for a test pulse", f"{name}, {pulse.setting}, with nobody attached"
    )
    return await stage.daemon.ask_for(messages.PulseTested, messages.SendTestPulse(arming=arming))
