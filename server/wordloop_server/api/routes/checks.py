"""The checks that come before a visit's work: the signal, the screen and the sound."""

import functools
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from wordloop.errors import Conflict
from wordloop.session.visit_notes import CheckName, Confirmation, Display
from wordloop_acquisition import electrodes
from wordloop_server.api.access import Clinician, Reader, ReaderOrScreen, TheService
from wordloop_server.daemon import messages
from wordloop_server.storage.picture_sets import BUNDLED
from wordloop_server.visit.screen_commands import DrawPicture, PlaySample, Rest
from wordloop_server.visit.state import State
from wordloop_stimuli import stories
from wordloop_stimuli.audio import Sound, read_sound
from wordloop_stimuli.speech.preparation import at_level

router = APIRouter(prefix="/api", tags=["visit"])
Ear = Literal["left", "right", "both"]
_SAMPLE_SECONDS = 4
_SILENT = -120.0


class Excluded(BaseModel):
    electrodes: list[str] = Field(description="All that are left out from now on.")


class Sample(BaseModel):
    what: Literal["picture", "nothing"] | Ear = Field(description="An ear gets a little speech.")


@router.get("/electrode-places")
def read_electrode_places(
    name: Annotated[list[str], Query()], service: TheService, _: Reader
) -> dict[str, tuple[float, float]]:
    """Electrode positions seen from above, for the names that are known. The ears are at x = ±1."""
    amplifier = service.daemon.status.amplifier
    if amplifier and set(name) == set(amplifier.layout.electrodes):  # its cap may give the places
        return electrodes.flat_positions(amplifier.layout.positions)
    return electrodes.flat_positions(electrodes.positions(name))


@router.put("/session/excluded")
async def exclude_electrodes(body: Excluded, service: TheService, user: Clinician) -> State:
    """Exclude electrodes. They are still recorded, but no model reads them."""
    session = service.live_session().id
    await service.daemon.ask(messages.ExcludeElectrodes(names=body.electrodes))
    listed = ", ".join(body.electrodes) or "none"
    service.store.audit.add(user.name, "excluded electrodes", f"session {session}: {listed}")
    return service.state()


@router.put("/session/display")
async def set_display(display: Display, service: TheService, _: Clinician) -> State:
    service.set_display(display)
    return service.state()


@router.put("/session/checks/{check}")
async def confirm_check(check: CheckName, service: TheService, user: Clinician) -> State:
    with service.visit.changing(service.live_session(needs_eeg=False).id) as notes:
        notes.checks[check] = Confirmation(by=user.name)
    service.state_changed()
    return service.state()


@router.post("/screen/instructions", status_code=204)
async def repeat_instructions(service: TheService, _: Clinician) -> None:
    """Give them again before the next picture or part."""
    if service.activity is None:
        raise Conflict("No block or story is under way.")
    service.stage.instructions.wanted_again = True


@router.delete("/screen/instructions", status_code=204)
async def skip_instructions(service: TheService, _: Clinician) -> None:
    await service.stage.instructions.skip()


@router.post("/screen/sample", status_code=204)
async def present_sample(body: Sample, service: TheService, _: Clinician) -> None:
    """Show or play a sample. It is not a trial, and is not recorded."""
    service.check_idle()
    if body.what == "nothing":
        await service.screen.tell(Rest())
    elif body.what == "picture":
        practice = (p for p in service.store.picture_sets.get(BUNDLED) if p.kind == "practice")
        await service.screen.do(DrawPicture(image=next(practice).image, tone=False))
    else:
        address = f"/api/screen/sample/{body.what}/sound"
        await service.screen.do(PlaySample(address=address))


@router.get("/screen/sample/{ear}/sound", response_class=Response)
def read_sample_sound(ear: Ear, _: ReaderOrScreen) -> Response:
    gains = (_SILENT * (ear == "right"), _SILENT * (ear == "left"))
    return Response(_speech_sample().as_wav(gains), media_type="audio/wav")


@functools.cache
def _speech_sample() -> Sound:
    """Return a few words at the level at which a story is played."""
    story = read_sound(stories.BUNDLED)
    level = at_level(story.samples.astype(np.float64), story.rate)
    return Sound(level.samples[: _SAMPLE_SECONDS * story.rate].copy(), story.rate)
