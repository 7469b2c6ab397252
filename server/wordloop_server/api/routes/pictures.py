"""Picture sets, their words and their images."""

import asyncio
import unicodedata
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import AfterValidator, BaseModel, Field, StringConstraints

from wordloop.errors import Conflict
from wordloop_server.api.access import Clinician, Reader, ReaderOrScreen, TheService
from wordloop_server.api.upload import FILE_AS_BODY, PICTURE, PICTURE_SET, uploaded
from wordloop_server.courses.words import check_renaming, check_unused
from wordloop_server.storage.picture_sets import ListedPicture
from wordloop_server.uploads import readings
from wordloop_server.visit.service import Service
from wordloop_stimuli.images import MEDIA_TYPES

router = APIRouter(prefix="/api", tags=["stimuli"])
_NO_SCRIPTS = {
    "Content-Security-Policy": "sandbox; default-src 'none'; style-src 'unsafe-inline'; "
    "img-src data:"
}
Phrase = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=120),
    AfterValidator(lambda text: unicodedata.normalize("NFC", text)),
]
Owner = Annotated[str | None, Query(description="The patient whose own photographs these are.")]


def _code_of(service: Service, patient: str | None) -> str | None:
    return service.store.patients.get(patient).code if patient else None


class PictureWords(BaseModel):
    """A field that is left out stays as it is."""

    id: str
    target: Phrase | None = None
    also_correct: list[Phrase] = []
    meaning: Phrase | None = None
    patient: str | None = Field(None, description="Whose own photograph it is.")


class SetCopy(BaseModel):
    name: str
    language: str = "en"


@router.get("/picture-sets")
async def list_picture_sets(service: TheService, _: Reader) -> list[str]:
    return service.store.picture_sets.names()


@router.get("/picture-sets/{name}")
async def read_picture_list(
    name: str, service: TheService, _: Reader, language: str = "en"
) -> list[ListedPicture]:
    return service.store.picture_sets.get(name, language)


@router.put("/picture-sets/{name}", status_code=201, openapi_extra=FILE_AS_BODY)
async def add_picture_set(
    name: str, request: Request, service: TheService, user: Clinician, patient: Owner = None
) -> list[ListedPicture]:
    """The body is a zip file of pictures, with an optional table."""
    sets, owner = service.store.picture_sets, _code_of(service, patient)
    sets.check_free(name)
    async with uploaded(request, "The zip file", PICTURE_SET) as upload:
        read = await upload.read(readings.picture_set)
        pictures = [picture.model_copy(update={"patient": owner}) for picture in read]
        await asyncio.to_thread(sets.add, name, pictures, upload.path.parent)
    service.store.audit.add(user.name, "added a picture set", name)
    return sets.get(name)


@router.post("/picture-sets/{name}/copy", status_code=204)
async def copy_picture_set(name: str, body: SetCopy, service: TheService, user: Clinician) -> None:
    service.store.picture_sets.copy(name, body.name, body.language)
    service.store.audit.add(user.name, "added a picture set", body.name)


@router.post("/picture-sets/{name}/pictures", status_code=201, openapi_extra=FILE_AS_BODY)
async def add_picture(
    name: str,
    target: Annotated[Phrase, Query()],
    file_name: str,
    request: Request,
    service: TheService,
    user: Clinician,
    patient: Owner = None,
) -> ListedPicture:
    """The body is one photograph or drawing. Only the suffix of its file's name is used."""
    async with uploaded(request, "The picture", PICTURE) as upload:
        image = await upload.read(readings.picture, Path(file_name).suffix)
    added = service.store.picture_sets.add_picture(name, target, image, _code_of(service, patient))
    service.store.audit.add(user.name, "changed a picture set", name)
    return added


@router.patch("/picture-sets/{name}/pictures")
async def change_words(
    name: str, body: PictureWords, service: TheService, user: Clinician
) -> ListedPicture:
    changes = body.model_dump(
        exclude={"id", *(() if body.target else ("target",))}, exclude_unset=True
    )
    if body.patient:
        changes["patient"] = _code_of(service, body.patient)
        check_unused(service.store, name, body.id, except_by=body.patient)
    async with service.arming.changing_courses():
        if body.target:
            check_renaming(service.store, name, body.id, body.target)
        changed = service.store.picture_sets.change_picture(name, body.id, **changes)
    service.store.audit.add(user.name, "changed a picture set", name)
    return changed


@router.delete("/picture-sets/{name}/pictures", status_code=204)
async def remove_picture(name: str, id: str, service: TheService, user: Clinician) -> None:
    check_unused(service.store, name, id)
    service.store.picture_sets.remove_picture(name, id)
    service.store.audit.add(user.name, "changed a picture set", name)


@router.delete("/picture-sets/{name}", status_code=204)
async def remove_picture_set(name: str, service: TheService, user: Clinician) -> None:
    for course in service.courses.all():
        if course.plan.picture_set == name and not course.ended:
            raise Conflict(f"The course of {course.patient} uses this set. End that course first.")
    service.store.picture_sets.remove(name)
    service.store.audit.add(user.name, "deleted a picture set", name)


@router.get("/images/{name}", response_class=Response)
async def read_image(name: str, service: TheService, _: ReaderOrScreen) -> Response:
    content = service.store.picture_sets.image(name)
    return Response(content, media_type=MEDIA_TYPES[Path(name).suffix], headers=_NO_SCRIPTS)
