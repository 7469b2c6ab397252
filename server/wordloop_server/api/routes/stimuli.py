"""Pictures, stories and recorded cues."""

from pathlib import Path

from fastapi import APIRouter, Response
from pydantic import BaseModel

from wordloop_server.api.access import Reader, ReaderOrScreen, TheService
from wordloop_server.errors import NotFound
from wordloop_server.outcomes import PictureKind
from wordloop_server.service.naming_block import kind_of
from wordloop_stimuli.audio import SUFFIXES, read_sound
from wordloop_stimuli.pictures import bundled_pictures
from wordloop_stimuli.stories import find_stories

router = APIRouter(prefix="/api", tags=["stimuli"])


class PictureSummary(BaseModel):
    id: str
    kind: PictureKind
    target: str | None
    also_correct: list[str]


class StorySummary(BaseModel):
    id: str
    title: str


def cue_files(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in folder.glob("*") if path.suffix.lower() in SUFFIXES}


def _as_wav(path: Path) -> Response:
    """Decoded here, so that the browser plays the very samples that the envelope came from."""
    return Response(read_sound(path).as_wav(), media_type="audio/wav")


@router.get("/pictures")
async def list_pictures(_: Reader) -> list[PictureSummary]:
    return [
        PictureSummary(id=p.id, kind=kind_of(p), target=p.target, also_correct=list(p.also_correct))
        for p in bundled_pictures().values()
    ]


@router.get("/pictures/{item}/image", response_class=Response)
async def read_picture(item: str, _: ReaderOrScreen) -> Response:
    if item not in bundled_pictures():
        raise NotFound(f"There is no picture {item!r}.")
    return Response(bundled_pictures()[item].svg, media_type="image/svg+xml")


@router.get("/cues")
async def list_cues(service: TheService, _: ReaderOrScreen) -> list[str]:
    """The items that have a recorded cue."""
    return sorted(cue_files(service.store.data.cues))


@router.get("/cues/{item}/sound", response_class=Response)
def read_cue(item: str, service: TheService, _: ReaderOrScreen) -> Response:
    if (path := cue_files(service.store.data.cues).get(item)) is None:
        raise NotFound(f"There is no recorded cue for {item!r}.")
    return _as_wav(path)


@router.get("/stories")
async def list_stories(service: TheService, _: Reader) -> list[StorySummary]:
    stories = find_stories(service.store.data.stories).values()
    return [StorySummary(id=story.id, title=story.title) for story in stories]


@router.get("/stories/{story}/sound", response_class=Response)
def read_story(story: str, service: TheService, _: ReaderOrScreen) -> Response:
    if (found := find_stories(service.store.data.stories).get(story)) is None:
        raise NotFound(f"There is no story {story!r}.")
    return _as_wav(found.path)
