"""Stories, with their texts and questions."""

import asyncio
from dataclasses import replace
from pathlib import Path

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from wordloop.errors import Conflict, InputError, NotFound
from wordloop.files import keep_file, write_whole
from wordloop_server.api.access import Clinician, Reader, ReaderOrScreen, TheService
from wordloop_server.api.upload import DOCUMENT, FILE_AS_BODY, STORY, TABLE, uploaded
from wordloop_server.storage.data_dir import DataDir, check_name
from wordloop_server.uploads import readings
from wordloop_server.visit.jobs import AlignmentTask, Job
from wordloop_stimuli.audio import SUFFIXES, read_sound, sound_seconds
from wordloop_stimuli.languages import language_file
from wordloop_stimuli.speech.transcript import interval_tiers
from wordloop_stimuli.stories import BUNDLED, Story, find_stories

router = APIRouter(prefix="/api", tags=["stimuli"])


class StorySummary(BaseModel):
    id: str
    title: str
    language: str
    aligned: bool
    has_questions: bool

    @classmethod
    def of(cls, story: Story) -> "StorySummary":
        return cls(
            id=story.id,
            title=story.title,
            language=story.language,
            aligned=story.textgrid.is_file(),
            has_questions=story.questions.is_file(),
        )


@router.get("/stories")
async def list_stories(service: TheService, _: Reader) -> list[StorySummary]:
    stories = find_stories(service.store.data.stories).values()
    return [StorySummary.of(story) for story in stories]


@router.put("/stories/{story}", status_code=201, openapi_extra=FILE_AS_BODY)
async def add_story(
    story: str, request: Request, service: TheService, user: Clinician, language: str = "en"
) -> StorySummary:
    """The body is a sound file, and `story` is its file name."""
    data = service.store.data
    language_file(language)
    if Path(check_name(story)).suffix.lower() not in SUFFIXES:
        raise InputError(f"A story's name must end in one of {', '.join(SUFFIXES)}.")
    if Path(story).stem.casefold() in (
        s.path.stem.casefold() for s in find_stories(data.stories).values()
    ):
        raise Conflict(f"There is already a story {story}. Choose another name.")
    async with uploaded(request, story, STORY) as upload:
        await upload.read(sound_seconds)
        await asyncio.to_thread(keep_file, upload.path, data.stories / story)
    added = find_stories(data.stories)[story]
    write_whole(added.language_note, language.encode())
    service.store.audit.add(user.name, "added a story", story)
    return StorySummary.of(added)


def _own_story(data: DataDir, story: str) -> Story:
    found = find_stories(data.stories).get(story)
    if found is None or found.path == BUNDLED:
        raise NotFound(f"There is no story of your own called {story!r}.")
    return found


@router.delete("/stories/{story}", status_code=204)
async def remove_story(story: str, service: TheService, user: Clinician) -> None:
    """Remove a story. Sessions keep their own copy of what was played."""
    found = _own_story(service.store.data, story)
    for path in (found.textgrid, found.questions, found.language_note, found.path):
        path.unlink(missing_ok=True)
    service.store.audit.add(user.name, "deleted a story", story)


@router.put("/stories/{story}/text", openapi_extra=FILE_AS_BODY)
async def add_story_text(
    story: str,
    request: Request,
    service: TheService,
    _: Clinician,
    language: str | None = None,
    words_tier: str | None = None,
    phones_tier: str | None = None,
) -> Job | None:
    """The body is a TextGrid; or plain text or a .docx, which starts a job to align it."""
    data = service.store.data
    found = _own_story(data, story)
    language_file(language := language or found.language)
    # A TextGrid is checked against the whole of its sound, which takes up to a second a megabyte.
    limits = replace(DOCUMENT, seconds=DOCUMENT.seconds + (found.path.stat().st_size >> 20))
    async with uploaded(request, "The text", limits) as upload:
        tiers = words_tier, phones_tier
        if text := await upload.read(readings.story_text, found.path, tiers, language):
            return service.start_job(
                AlignmentTask(data_dir=data.path, story=story, text=text, language=language)
            )
        await asyncio.to_thread(keep_file, upload.path, found.textgrid)
    write_whole(found.language_note, language.encode())
    return None


@router.post("/textgrid-tiers", openapi_extra=FILE_AS_BODY)
async def list_tiers(request: Request, _: Clinician) -> list[str]:
    """The body is a TextGrid. The answer is its interval tiers, for the user to choose from."""
    async with uploaded(request, "The text", DOCUMENT) as upload:
        return await upload.read(interval_tiers)


@router.put("/stories/{story}/questions", status_code=204, openapi_extra=FILE_AS_BODY)
async def add_story_questions(
    story: str, request: Request, service: TheService, _: Clinician
) -> None:
    """The body is a table of cue, question, right and wrong."""
    found = _own_story(service.store.data, story)
    async with uploaded(request, "The table", TABLE) as upload:
        write_whole(found.questions, await upload.read(readings.questions))


@router.get("/stories/{story}/sound", response_class=Response)
def read_story(story: str, service: TheService, _: ReaderOrScreen) -> Response:
    if (found := find_stories(service.store.data.stories).get(story)) is None:
        raise NotFound(f"There is no story {story!r}.")
    # Decoded here, so that the browser plays the very samples that the envelope came from.
    return Response(read_sound(found.path).as_wav(), media_type="audio/wav")
