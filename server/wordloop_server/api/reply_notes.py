"""Tells the caller, in the reply, what was ignored or assumed in their request."""

import dataclasses
import difflib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from fastapi.requests import HTTPConnection, Request
from pydantic import BaseModel
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HEADER, KEY = "Wordloop-Notes", "request_notes"
_MOST_NOTES, _LONGEST_NOTE = 10, 400


class ReplyNotes:
    """They go in a header, since a reply may be a list or empty, and also in any JSON object."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        notes: list[str] = []
        scope["state"] = {**scope.get("state", {}), "notes": notes}
        held: list[Message] = []

        async def send_with_notes(message: Message) -> None:
            if notes and message["type"] == "http.response.start":
                held.append(message)
                return
            if held:
                told = [note[:_LONGEST_NOTE] for note in notes[:_MOST_NOTES]]
                headers, body = MutableHeaders(scope=held[0]), message.get("body", b"")
                headers[HEADER] = json.dumps(told)
                is_json = headers.get("content-type") == "application/json"
                if is_json and body.startswith(b"{") and not message.get("more_body"):
                    message["body"] = json.dumps(json.loads(body) | {KEY: told}).encode()
                    headers["content-length"] = str(len(message["body"]))
                await send(held.pop())
            await send(message)

        await self._app(scope, receive, send_with_notes)


async def note_unknown_fields(connection: HTTPConnection) -> None:
    """A program that sends extra fields must keep working, but a misspelt one must be named."""
    field = getattr(connection.scope.get("route"), "body_field", None)
    if field is None or not isinstance(connection, Request):
        return
    if "json" not in connection.headers.get("content-type", "json"):  # the route refuses it
        return
    try:
        sent = await connection.json()
    except ValueError:
        return
    understood, faults = field.validate(sent, {}, loc=())
    if not faults:
        connection.state.notes += _unknown(sent, understood, "")


def _unknown(sent: Any, understood: Any, place: str) -> Iterator[str]:
    if isinstance(sent, list) and isinstance(understood, list | tuple):
        for number, both in enumerate(zip(sent, understood, strict=False)):
            yield from _unknown(*both, f"{place}{number}.")
    if not isinstance(sent, dict):
        return
    if isinstance(understood, BaseModel) or dataclasses.is_dataclass(understood):
        known: Mapping[str, Any] = vars(understood)
        for name in sent:
            if name not in known:
                meant = difflib.get_close_matches(name[:50].lower(), list(known), 1)
                hint = f" Did you mean `{meant[0]}`?" if meant else ""
                yield f"The field `{place}{name}` is unknown, and was ignored.{hint}"
    else:
        known = understood if isinstance(understood, Mapping) else {}
    for name in sent:
        yield from _unknown(sent[name], known.get(name), f"{place}{name}.")
