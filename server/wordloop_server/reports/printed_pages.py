"""Fills the templates of the pages that are printed. Each page holds its own images."""

import base64
from datetime import datetime
from pathlib import Path
from typing import Any

import jinja2

from wordloop.session.listening import describe_answers
from wordloop.treatment.effects import in_points


def embedded(content: bytes, media_type: str = "image/png") -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def render(name: str, **values: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    filters: dict[str, Any] = {
        "fixed": lambda value, digits=2: "–" if value is None else f"{value:.{digits}f}",
        "answers": describe_answers,
        "points": in_points,
        "percent": lambda share: "–" if share is None else f"{share:.0%}",
        "minutes": lambda seconds: f"{seconds // 60:.0f} min {int(seconds % 60)} s",
        "when": lambda time: f"{datetime.fromisoformat(time).astimezone():%Y-%m-%d %H:%M %Z}",
    }
    environment.filters.update(filters)
    return environment.get_template(name).render(values).encode()
