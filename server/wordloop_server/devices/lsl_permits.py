"""Permits on an LSL stream. LSL has no authentication, so anyone who can reach it can read it."""

import json
from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field

from wordloop_acquisition.lsl_config import load_pylsl
from wordloop_stimuli.neuromodulation.driver import Driver
from wordloop_stimuli.neuromodulation.protocol import Name


class LslOptions(BaseModel):
    model_config = ConfigDict(extra="forbid")

    settings: list[Name] = Field(min_length=1)
    stream: Name = "wordloop-permits"


class LslPermits(Driver):
    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = LslOptions.model_validate(options)
        self.settings = self._options.settings

    def __enter__(self) -> Self:
        pylsl = load_pylsl()
        # With no source id, an inlet cannot silently reconnect to a later run.
        info = pylsl.StreamInfo(self._options.stream, "Markers", 1, 0, "string", "")
        self._outlet = pylsl.StreamOutlet(info)
        return self

    def ready(self) -> bool:
        return bool(self._outlet.have_consumers())

    def deliver(self, permit: Mapping[str, Any]) -> None:
        self._outlet.push_sample([json.dumps(permit)])

    def halt(self) -> None:
        self._outlet.push_sample([json.dumps({"type": "halt"})])
