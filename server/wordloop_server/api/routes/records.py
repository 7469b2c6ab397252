"""What only an administrator may take away: the audit log, and a backup."""

import contextlib
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import FileResponse
from starlette.types import Receive, Scope, Send

from wordloop.tables.writing import csv_of
from wordloop_server.api.access import Administrator, TheService
from wordloop_server.api.downloads import download
from wordloop_server.storage.audit import AuditLine
from wordloop_server.transfer.backup import back_up

router = APIRouter(prefix="/api", tags=["records"])
Search = Annotated[str, Query(max_length=200, description="Words that each line must hold.")]


class _PassingFile(FileResponse):
    """Its folder is removed however the download ends."""

    folder: contextlib.ExitStack

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self.folder:
            await super().__call__(scope, receive, send)


@router.get("/audit")
def read_audit_log(
    service: TheService,
    _: Administrator,
    count: Annotated[int, Query(ge=1, le=1000)] = 100,
    before: int | None = None,
    search: Search = "",
) -> list[AuditLine]:
    """Newest first. `before` is an id, for the next page."""
    return service.store.audit.latest(count, before, search)


@router.get("/audit.csv", response_class=Response)
def export_audit_log(service: TheService, user: Administrator, search: Search = "") -> Response:
    """Oldest first."""
    audit = service.store.audit
    audit.add(user.name, "exported", "the audit log")
    lines = (dict(line).values() for line in reversed(audit.latest(None, search=search)))
    return download(csv_of([*AuditLine.model_fields], lines))


@router.get("/backup", response_class=FileResponse)
def download_backup(service: TheService, user: Administrator) -> FileResponse:
    """The whole data folder, for `wordloop restore`. It holds voices, and every blinded arm."""
    store, name = service.store, f"wordloop-{datetime.now():%Y%m%d-%H%M%S}.zip"
    store.audit.add(user.name, "downloaded a backup")
    with contextlib.ExitStack() as stack:
        path = stack.enter_context(store.data.scratch()) / name
        if lacking := back_up(store.data, path).lacking:
            more = f" It lacks {len(lacking) - 1} more; see lacking.txt." if lacking[1:] else ""
            service.consoles.notice(f"The backup is incomplete. {lacking[0]}{more}")
        response = _PassingFile(path, media_type="application/zip", filename=name)
        response.folder = stack.pop_all()
    return response
