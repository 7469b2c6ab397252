"""Scripts of sentences, their recorded models and their beats."""

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field, FiniteFloat

from wordloop.errors import Conflict, NotFound
from wordloop_server.api.access import Clinician, Reader, ReaderOrScreen, TheService
from wordloop_server.visit.jobs import Job, ScriptTask
from wordloop_server.visit.service import Service
from wordloop_stimuli.scripts import Beats, Script, Sentence, with_beats
from wordloop_stimuli.stories import find_stories

router = APIRouter(prefix="/api/scripts", tags=["stimuli"])


class ScriptName(BaseModel):
    name: str


class NewScript(ScriptName):
    story: str = Field(description="A recording in the library, with its text attached.")


class BeatTimes(BaseModel):
    seconds: list[FiniteFloat] = Field(min_length=1, max_length=60)


def _check_unused(service: Service, name: str) -> None:
    for course in service.courses.all():
        if course.plan.script == name and not course.ended:
            raise Conflict(
                f"The course of {course.patient} uses this script. End that course, or change a "
                "copy."
            )


@router.get("")
async def list_scripts(service: TheService, _: Reader) -> list[str]:
    return service.store.scripts.names()


@router.post("", status_code=202)
async def make_script(body: NewScript, service: TheService, user: Clinician) -> Job:
    """Cut a story into its sentences, and put beats on their stressed syllables."""
    store = service.store
    store.scripts.check_free(body.name)
    if (story := find_stories(store.data.stories).get(body.story)) is None:
        raise NotFound(f"There is no story {body.story!r}.")
    if not story.textgrid.is_file():
        raise Conflict(f"{story.title} has no text. Attach its sentences first.")
    job = service.start_job(ScriptTask(data_dir=store.data.path, **dict(body)))
    store.audit.add(user.name, "added a script", body.name)
    return job


@router.get("/{name}")
async def read_script(name: str, service: TheService, _: Reader) -> Script:
    return service.store.scripts.get(name)


@router.post("/{name}/copy", status_code=204)
def copy_script(name: str, body: ScriptName, service: TheService, user: Clinician) -> None:
    service.store.scripts.copy(name, body.name)
    service.store.audit.add(user.name, "added a script", body.name)


@router.delete("/{name}", status_code=204)
async def remove_script(name: str, service: TheService, user: Clinician) -> None:
    _check_unused(service, name)
    service.store.scripts.remove(name)
    service.store.audit.add(user.name, "deleted a script", name)


@router.put("/{name}/sentences/{item}/beats")
async def move_beats(
    name: str, item: str, body: BeatTimes, service: TheService, user: Clinician
) -> Sentence:
    """Those on the stressed syllables. The even ones follow from them."""
    _check_unused(service, name)
    moved = service.store.scripts.move_beats(name, item, body.seconds)
    service.store.audit.add(user.name, "changed a script", name)
    return moved


@router.get("/{name}/sentences/{item}/sound", response_class=Response)
def read_model_sentence(
    name: str, item: str, service: TheService, _: ReaderOrScreen, beats: Beats = "none"
) -> Response:
    scripts = service.store.scripts
    sound = with_beats(scripts.model(name, item), scripts.sentence(name, item).beats_for(beats))
    return Response(sound.as_wav(), media_type="audio/wav")
