"""Writes what the pages are checked against: the OpenAPI document and the shared values."""

import json
import sys
from pathlib import Path
from typing import Any, cast

from pydantic.json_schema import models_json_schema

from wordloop_server.api.app import create_app
from wordloop_server.api.shared_values import shared_module
from wordloop_server.daemon.messages import Spectrum, Traces
from wordloop_server.visit.screen import FromScreen
from wordloop_server.visit.state import TrialChanged


def openapi_document() -> dict[str, Any]:
    """With the WebSockets' messages, which OpenAPI has no place for, among the schemas."""
    document = create_app(cast(Any, None), []).openapi()
    messages = models_json_schema(
        [(model, "serialization") for model in (Spectrum, Traces, FromScreen, TrialChanged)],
        ref_template="#/components/schemas/{model}",
    )[1]["$defs"]
    document["components"]["schemas"] = messages | document["components"]["schemas"]
    return document


if __name__ == "__main__":
    out = Path(sys.argv[1])
    out.mkdir(exist_ok=True)
    (out / "openapi.json").write_text(json.dumps(openapi_document()), encoding="utf-8")
    (out / "shared.js").write_text(shared_module(), encoding="utf-8")
