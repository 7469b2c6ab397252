"""The pages and their scripts. They hold no data, so anyone may load them."""

from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, RedirectResponse

from wordloop.errors import NotFound
from wordloop_server.api.access import TheService, set_cookie
from wordloop_server.api.shared_values import shared_module

router = APIRouter(include_in_schema=False)
_WEB = Path(__file__).parents[2] / "web"
# Spelt out, because on Windows the registry can give scripts the wrong type.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_STATIC = {p.relative_to(_WEB).as_posix(): p for p in _WEB.rglob("*") if p.suffix in _TYPES}
_STATIC["plotly.js"] = Path(str(files("plotly") / "package_data" / "plotly.min.js"))


@router.get("/")
async def console(request: Request, service: TheService, token: str = "") -> Response:
    if not token:
        return FileResponse(_WEB / "console.html")
    accounts = service.store.accounts
    user = accounts.redeem("link", token)
    response = RedirectResponse("/" if user else "/?used", 303)
    if user:
        service.store.audit.add(user.name, "signed in", "by a one-time link")
        set_cookie(request, response, "sign-in", accounts.issue("sign-in", user.name))
    return response


@router.get("/screen")
async def screen() -> FileResponse:
    return FileResponse(_WEB / "screen.html")


@router.get("/static/shared.js")
async def shared_values() -> Response:
    return Response(
        shared_module(), media_type=_TYPES[".js"], headers={"Cache-Control": "no-cache"}
    )


@router.get("/static/{name:path}")
async def static(name: str) -> FileResponse:
    if name not in _STATIC:
        raise NotFound("There is no such file.")
    path = _STATIC[name]
    return FileResponse(path, media_type=_TYPES[path.suffix], headers={"Cache-Control": "no-cache"})
