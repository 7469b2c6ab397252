"""Receives a request's body as a file, and has the reader's process read it."""

import contextlib
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

from fastapi import HTTPException, Request

from wordloop.errors import InputError
from wordloop.notes import note
from wordloop.tables.cells import LARGEST_TABLE
from wordloop_server.uploads.reader import PastALimit, read_in_child
from wordloop_stimuli.documents import LARGEST_DOCUMENT
from wordloop_stimuli.images import LARGEST_FILE

FILE_AS_BODY: dict[str, Any] = {
    "requestBody": {
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
    }
}
"""A route with this as its `openapi_extra` may take a large body."""
LARGEST_UPLOAD = 500 << 20

Result = TypeVar("Result")
Others = ParamSpec("Others")


@dataclass(frozen=True)
class UploadLimits:
    size: int
    seconds: float


PICTURE_SET = UploadLimits(LARGEST_UPLOAD, 1800)
STORY = UploadLimits(LARGEST_UPLOAD, 300)
PHRASE = UploadLimits(LARGEST_UPLOAD, 30)
PICTURE = UploadLimits(LARGEST_FILE, 30)
TABLE = UploadLimits(LARGEST_TABLE, 30)
DOCUMENT = UploadLimits(LARGEST_DOCUMENT, 30)


@dataclass(frozen=True)
class Upload:
    path: Path
    name: str
    limits: UploadLimits
    request: Request

    async def read(
        self,
        function: Callable[Concatenate[Path, Others], Result],
        *arguments: Others.args,
        **options: Others.kwargs,
    ) -> Result:
        """One at a time, so that several uploads together stay within the limit on memory."""
        work = partial(function, self.path, *arguments, **options)
        async with self.request.app.state.reading_an_upload:
            try:
                reading = await read_in_child(work, self.path.parent, self.limits.seconds)
            except PastALimit as error:
                told = f"{self.name} {error}, which is the limit. Make it smaller or simpler."
                raise InputError(told) from None
        if reading.fault:
            raise InputError(self._by_its_name(reading.fault))
        for told in dict.fromkeys(reading.notes):
            note(self._by_its_name(told))
            self.request.state.notes.append(self._by_its_name(told))
        return cast("Result", reading.result)

    def _by_its_name(self, message: str) -> str:
        return message.replace(str(self.path), self.name).replace(self.path.name, self.name)


@contextlib.asynccontextmanager
async def uploaded(request: Request, name: str, limits: UploadLimits) -> AsyncIterator[Upload]:
    """A message about the file speaks of `name`, not of where it lay."""
    if int(request.headers.get("content-length", 0)) > limits.size:
        raise HTTPException(413, f"{name} is over {limits.size >> 20} MB. Make it smaller.")
    with request.app.state.service.store.data.scratch() as scratch:
        path = scratch / "uploaded-file"
        with path.open("wb") as file:
            async for piece in request.stream():
                file.write(piece)
        yield Upload(path, name, limits, request)
