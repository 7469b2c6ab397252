"""Stories and recorded cues."""

import asyncio
import contextlib
import tempfile
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from wordloop.errors import Conflict, InputError, NotFound
from wordloop.files import write_whole
from wordloop.tracking.material import read_passage, read_questions
from wordloop_server.api.access import Clinician, Reader, ReaderOrScreen, TheService
from wordloop_server.storage.data_dir import DataDir, check_name
from wordloop_server.visit.jobs import AlignmentTask, Job
from wordloop_stimuli.audio import SUFFIXES, read_sound
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.stories import BUNDLED, Story, find_stories
from wordloop_stimuli.text import decode_text

router = APIRouter(prefix="/api", tags=["stimuli"])
FILE_AS_BODY: dict[str, Any] = {
    "requestBody": {
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
    }
}
_LONGEST_CUE = 10


class StorySummary(BaseModel):
    id: str
    title: str
    aligned: bool
    has_questions: bool

    @classmethod
    def of(cls, story: Story) -> "StorySummary":
        return cls(
            id=story.id,
            title=story.title,
            aligned=story.textgrid.is_file(),
            has_questions=story.questions.is_file(),
        )


@contextlib.asynccontextmanager
async def uploaded(request: Request, data: DataDir, name: str) -> AsyncIterator[Path]:
    """The request's body as a file. A message about it speaks of `name`, not of where it lay."""
    with tempfile.TemporaryDirectory(dir=data.path) as scratch:
        path = Path(scratch) / "upload"
        with path.open("wb") as file:
            async for piece in request.stream():
                file.write(piece)
        try:
            yield path
        except (InputError, StimulusError) as error:
            raise type(error)(str(error).replace(str(path), name)) from error


def _cue_files(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in folder.glob("*") if path.suffix.lower() in SUFFIXES}


def _cue_file(data: DataDir, word: str) -> Path:
    if (path := _cue_files(data.cues).get(word)) is None:
        raise NotFound(f"There is no recorded cue for {word!r}.")
    return path


def _as_wav(path: Path) -> Response:
    """Decoded here, so that the browser plays the very samples that the envelope came from."""
    return Response(read_sound(path).as_wav(), media_type="audio/wav")


@router.get("/cues")
async def list_cues(service: TheService, _: ReaderOrScreen) -> list[str]:
    """The target words that have a recorded cue."""
    return sorted(_cue_files(service.store.data.cues))


@router.get("/cues/{word}/sound", response_class=Response)
def read_cue(word: str, service: TheService, _: ReaderOrScreen) -> Response:
    return _as_wav(_cue_file(service.store.data, word))


@router.delete("/cues/{word}", status_code=204)
async def remove_cue(word: str, service: TheService, user: Clinician) -> None:
    _cue_file(service.store.data, word).unlink()
    service.store.audit.add(user.name, "deleted a cue", word)


@router.put("/cues/{word}", status_code=204, openapi_extra=FILE_AS_BODY)
async def add_cue(word: str, request: Request, service: TheService, user: Clinician) -> None:
    """The body is a sound file. It replaces an earlier cue for that target word."""
    data, earlier = service.store.data, _cue_files(service.store.data.cues).get(check_name(word))
    async with uploaded(request, data, "The cue") as path:
        sound = await asyncio.to_thread(read_sound, path)
    if sound.duration > _LONGEST_CUE:
        raise InputError(f"The cue lasts {sound.duration:.0f} s. Keep it to {_LONGEST_CUE} s.")
    write_whole(data.cues / f"{word}.wav", sound.as_wav())
    if earlier and earlier.suffix.lower() != ".wav":
        earlier.unlink()
    service.store.audit.add(user.name, "added a cue", word)


@router.get("/stories")
async def list_stories(service: TheService, _: Reader) -> list[StorySummary]:
    stories = find_stories(service.store.data.stories).values()
    return [StorySummary.of(story) for story in stories]


@router.put("/stories/{story}", status_code=201, openapi_extra=FILE_AS_BODY)
async def add_story(
    story: str, request: Request, service: TheService, user: Clinician
) -> StorySummary:
    """The body is a sound file, and `story` is its file name."""
    data = service.store.data
    if Path(check_name(story)).suffix.lower() not in SUFFIXES:
        raise InputError(f"A story's name must end in one of {', '.join(SUFFIXES)}.")
    if Path(story).stem.casefold() in (
        s.path.stem.casefold() for s in find_stories(data.stories).values()
    ):
        raise Conflict(f"There is already a story {story}. Choose another name.")
    async with uploaded(request, data, story) as path:
        await asyncio.to_thread(read_sound, path)
        await asyncio.to_thread(lambda: write_whole(data.stories / story, path.read_bytes()))
    service.store.audit.add(user.name, "added a story", story)
    return StorySummary.of(find_stories(data.stories)[story])


def _own_story(data: DataDir, story: str) -> Story:
    found = find_stories(data.stories).get(story)
    if found is None or found.path == BUNDLED:
        raise NotFound(f"There is no story of your own called {story!r}.")
    return found


@router.delete("/stories/{story}", status_code=204)
async def remove_story(story: str, service: TheService, user: Clinician) -> None:
    """Remove a story. Sessions keep their own copy of what was played."""
    found = _own_story(service.store.data, story)
    for path in (found.textgrid, found.questions, found.path):
        path.unlink(missing_ok=True)
    service.store.audit.add(user.name, "deleted a story", story)


@router.put("/stories/{story}/text", openapi_extra=FILE_AS_BODY)
async def add_story_text(
    story: str, request: Request, service: TheService, _: Clinician
) -> Job | None:
    """The body is a TextGrid, or English text, which starts a job to align it."""
    data = service.store.data
    found = _own_story(data, story)
    async with uploaded(request, data, "The text") as path:
        text = decode_text(path, path.read_bytes())
        if "ooTextFile" not in text[:100]:
            return service.start_job(AlignmentTask(data_dir=data.path, story=story, text=text))
        await asyncio.to_thread(read_passage, found.path, path)
        write_whole(found.textgrid, path.read_bytes())
    return None


@router.put("/stories/{story}/questions", status_code=204, openapi_extra=FILE_AS_BODY)
async def add_story_questions(
    story: str, request: Request, service: TheService, _: Clinician
) -> None:
    """The body is a table of cue, question, right and wrong."""
    found = _own_story(service.store.data, story)
    async with uploaded(request, service.store.data, "The table") as path:
        read_questions(path)
        write_whole(found.questions, path.read_bytes())


@router.get("/stories/{story}/sound", response_class=Response)
def read_story(story: str, service: TheService, _: ReaderOrScreen) -> Response:
    if (found := find_stories(service.store.data.stories).get(story)) is None:
        raise NotFound(f"There is no story {story!r}.")
    return _as_wav(found.path)
