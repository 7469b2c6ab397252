"""Assembles the FastAPI application."""

import asyncio
import sqlite3
from collections.abc import Collection
from importlib.metadata import version

from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from wordloop import about
from wordloop.errors import USER_ERRORS, Conflict, NotFound
from wordloop_server.api.access import Reader, Throttle
from wordloop_server.api.guard import Guard
from wordloop_server.api.plain_faults import FieldFault
from wordloop_server.api.reply_notes import ReplyNotes, note_unknown_fields
from wordloop_server.api.routes import (
    accounts,
    checks,
    courses,
    devices,
    listening,
    live,
    metrics,
    pages,
    patients,
    pictures,
    protocols,
    records,
    review,
    rigs,
    scripts,
    sessions,
    stimulation,
    stimuli,
    studies,
    visit,
    voices,
)
from wordloop_server.api.upload import FILE_AS_BODY
from wordloop_server.visit.service import Service

ROUTERS = [
    part.router
    for part in (
        pages,
        accounts,
        records,
        patients,
        sessions,
        rigs,
        visit,
        checks,
        protocols,
        review,
        courses,
        listening,
        pictures,
        stimuli,
        scripts,
        voices,
        stimulation,
        devices,
        studies,
        live,
        metrics,
    )
]


class Problem(BaseModel):
    detail: str
    faults: list[FieldFault] = []


def create_app(service: Service, hosts: Collection[str]) -> FastAPI:
    app = FastAPI(
        title="wordloop",
        version=version("wordloop"),
        description=about.NOTICE,
        openapi_url=None,  # served below, behind a sign-in
        responses={"4XX": {"model": Problem}, 422: {"model": Problem}},
        dependencies=[Depends(note_unknown_fields)],
    )
    app.state.service = service
    app.state.guesses_by_name, app.state.guesses_by_address = Throttle(5), Throttle(20)
    app.state.reading_an_upload = asyncio.Lock()
    routes = (route for router in ROUTERS for route in router.routes)
    uploads = [route for route in routes if getattr(route, "openapi_extra", None) == FILE_AS_BODY]
    app.add_middleware(ReplyNotes)
    app.add_middleware(Guard, hosts=hosts, uploads=uploads)
    for router in ROUTERS:
        app.include_router(router)
    for kind in (*USER_ERRORS, RequestValidationError, UnicodeError, OverflowError):
        app.add_exception_handler(kind, _explain)
    for fault in (OSError, sqlite3.OperationalError):
        app.add_exception_handler(fault, _explain_storage)

    @app.get("/openapi.json", include_in_schema=False)
    async def openapi(_: Reader) -> JSONResponse:
        return JSONResponse(app.openapi())

    return app


async def _explain(request: Request, error: Exception) -> JSONResponse:
    detail, faults = str(error), []
    if isinstance(error, RequestValidationError):
        faults = [FieldFault.of(fault) for fault in error.errors()]
        detail = "; ".join(f"{fault.field or 'body'}: {fault.message}" for fault in faults)
    status = 404 if isinstance(error, NotFound) else 409 if isinstance(error, Conflict) else 422
    problem = Problem(detail=detail.encode(errors="replace").decode(), faults=faults)
    return JSONResponse(problem.model_dump(exclude_defaults=True), status)


async def _explain_storage(request: Request, error: Exception) -> JSONResponse:
    detail = f"That could not be stored ({error}). Free some disk space and try again."
    return JSONResponse({"detail": detail}, 507)
