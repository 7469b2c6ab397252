"""Checks on every request and WebSocket, before any route is chosen."""

from collections.abc import Collection

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.routing import BaseRoute, Match
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from wordloop_server.api.upload import LARGEST_UPLOAD

LARGEST_BODY = 1 << 20
_HEADERS = {
    # Plotly styles its charts inline; no script may be.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'self'"
    ),
    # Isolation also gives pages a finer clock.
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Embedder-Policy": "require-corp",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(
        self, app: ASGIApp, hosts: Collection[str], uploads: Collection[BaseRoute]
    ) -> None:
        self._uploads = uploads
        self._app, self._hosts = app, {host.lower() for host in hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(scope) if scope["type"] != "lifespan" else None
        await (refusal or self._app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> JSONResponse | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        name, _, port = host.rpartition(":")
        scheme = "https" if scope["scheme"] in ("https", "wss") else "http"
        if (name if port.isdecimal() else host).strip("[]") not in self._hosts:
            return _refuse(403, "This service does not answer to that name. See --name.")
        if headers.get("origin", f"{scheme}://{host}").lower() != f"{scheme}://{host}":
            return _refuse(403, "Pages of other sites may not call this service.")
        if "transfer-encoding" in headers:
            return _refuse(411, "Send the body with a Content-Length.")
        if (size := int(headers.get("content-length", 0))) > LARGEST_BODY:
            is_upload = any(route.matches(scope)[0] == Match.FULL for route in self._uploads)
            if size > (largest := LARGEST_UPLOAD if is_upload else LARGEST_BODY):
                return _refuse(413, f"This request may hold {largest >> 20} MB at most.")
        return None


def _refuse(status: int, detail: str) -> JSONResponse:
    return JSONResponse({"detail": detail}, status)
