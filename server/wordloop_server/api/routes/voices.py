"""Recordings of words, instructions and questions."""

from pathlib import Path
from typing import Literal

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from wordloop.errors import NotFound
from wordloop.files import write_whole
from wordloop.tracking.material import read_questions
from wordloop_server.api.access import Clinician, Reader, ReaderOrScreen, TheService
from wordloop_server.api.upload import FILE_AS_BODY, PHRASE, uploaded
from wordloop_server.storage.data_dir import check_name
from wordloop_server.storage.voices import Speaker, Voices
from wordloop_server.uploads import readings
from wordloop_stimuli.audio import read_sound
from wordloop_stimuli.languages import language_file
from wordloop_stimuli.stories import find_stories
from wordloop_stimuli.voice import screen_phrases

router = APIRouter(prefix="/api", tags=["stimuli"])
PhraseKind = Literal["instruction", "question", "word"]


class SpokenPhrase(BaseModel):
    text: str
    kind: PhraseKind
    speaker: Speaker | None
    """Null if it has no recording, and is only shown."""


@router.get("/phrases")
def list_phrases(language: str, service: TheService, _: Reader) -> list[SpokenPhrase]:
    """All that the screen may say to a patient of this language."""
    store, sets = service.store, service.store.picture_sets
    stories = [s for s in find_stories(store.data.stories).values() if s.language == language]
    asked = [q for s in stories if s.questions.is_file() for _, q in read_questions(s.questions)]
    words = {p.target for name in sets.names() for p in sets.get(name, language) if p.target}
    texts: dict[PhraseKind, list[str]] = {
        "instruction": screen_phrases(language),
        "question": [text for question in asked for text in (question.text, *question.choices)],
        "word": sorted(words, key=str.casefold),
    }
    return [
        SpokenPhrase(text=text, kind=kind, speaker=found[0] if found else None)
        for kind, own in texts.items()
        for text in dict.fromkeys(own)
        for found in [store.voices.find(language, text)]
    ]


@router.get("/phrases/sound", response_class=Response, responses={204: {"description": "None"}})
def read_phrase(language: str, text: str, service: TheService, _: ReaderOrScreen) -> Response:
    sound = service.store.voices.sound(language, text)
    return Response(sound.as_wav(), media_type="audio/wav") if sound else Response(status_code=204)


@router.put("/phrases/recording", status_code=204, openapi_extra=FILE_AS_BODY)
async def record_phrase(
    language: str, text: str, request: Request, service: TheService, user: Clinician
) -> None:
    """The body is a sound file, or what a browser has recorded."""
    language_file(language)
    async with uploaded(request, "The recording", PHRASE) as upload:
        service.store.voices.record(language, text, await upload.read(readings.phrase))
    service.store.audit.add(user.name, "recorded a phrase", language)


@router.delete("/phrases/recording", status_code=204)
async def remove_phrase(language: str, text: str, service: TheService, user: Clinician) -> None:
    service.store.voices.remove(language, text)
    service.store.audit.add(user.name, "deleted a recorded phrase", language)


def _cue_file(voices: Voices, word: str) -> Path:
    if (path := voices.cues().get(word)) is None:
        raise NotFound(f"There is no recorded cue for {word!r}.")
    return path


@router.get("/cues")
async def list_cues(service: TheService, _: ReaderOrScreen) -> list[str]:
    """The target words that have a recorded cue."""
    return sorted(service.store.voices.cues())


@router.get("/cues/{word}/sound", response_class=Response)
def read_cue(word: str, service: TheService, _: ReaderOrScreen) -> Response:
    return Response(
        read_sound(_cue_file(service.store.voices, word)).as_wav(), media_type="audio/wav"
    )


@router.delete("/cues/{word}", status_code=204)
async def remove_cue(word: str, service: TheService, user: Clinician) -> None:
    _cue_file(service.store.voices, word).unlink()
    service.store.audit.add(user.name, "deleted a cue", word)


@router.put("/cues/{word}", status_code=204, openapi_extra=FILE_AS_BODY)
async def add_cue(word: str, request: Request, service: TheService, user: Clinician) -> None:
    """The body is a sound file. It replaces an earlier cue for that target word."""
    data, earlier = service.store.data, service.store.voices.cues().get(check_name(word))
    async with uploaded(request, "The cue", PHRASE) as upload:
        write_whole(data.cues / f"{word}.wav", await upload.read(readings.cue))
    if earlier and earlier.suffix.lower() != ".wav":
        earlier.unlink()
    service.store.audit.add(user.name, "added a cue", word)
