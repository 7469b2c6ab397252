"""Trigger boxes that set eight TTL lines from one byte on a serial port."""

import contextlib
import subprocess
import time
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from wordloop_stimuli.neuromodulation import serial_port
from wordloop_stimuli.neuromodulation.detached import start_detached
from wordloop_stimuli.neuromodulation.driver import Driver
from wordloop_stimuli.neuromodulation.protocol import Name

Byte = Annotated[int, Field(ge=0, le=255)]
BAUD = {"triggerbox": 9600, "triggerbox-plus": 2_000_000, "biosemi": 115_200, "generic": 115_200}


class SerialOptions(BaseModel):
    model_config = ConfigDict(extra="forbid")

    port: str = Field(min_length=1)
    box: Literal["triggerbox", "triggerbox-plus", "biosemi", "generic"] = "generic"
    codes: dict[Name, Byte] = Field(min_length=1)
    """The byte that starts each setting."""
    idle: Byte = 0
    pulse: float = Field(0.01, ge=0.001, le=0.1)
    baud: int | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _codes_differ(self) -> Self:
        if len({self.idle, *self.codes.values()}) <= len(self.codes):
            raise ValueError("each code must differ from the others and from idle")
        return self

    @model_validator(mode="after")
    def _box_can_hold_idle(self) -> Self:
        if self.box == "biosemi" and self.idle:
            raise ValueError(
                "the BioSemi interface returns its lines to 0 by itself after 8 ms, so writing the "
                f"idle byte {self.idle} would be a pulse. Set idle to 0, and use an inverter or "
                "another box for an active-low input"
            )
        return self


class SerialTtl(Driver):
    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = SerialOptions.model_validate(options)
        self.settings = list(self._options.codes)

    def __enter__(self) -> Self:
        options = self._options
        baud = options.baud or BAUD[options.box]
        with contextlib.ExitStack() as stack:
            arguments, pipe = [options.port, str(baud), str(options.idle)], subprocess.PIPE
            self._guard = stack.enter_context(
                start_detached(serial_port.__name__, arguments, bufsize=0, stdin=pipe, stdout=pipe)
            )
            assert self._guard.stdout is not None
            if not self._guard.stdout.readline():
                raise OSError("the process that guards its port did not start")
            self._link = stack.enter_context(serial_port.open_quietly(options.port, baud))
            self.halt()
            self._opened = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        with self._opened:
            self.halt()

    def ready(self) -> bool:
        self._link.read(self._link.in_waiting)  # raises if the box was unplugged
        return self._guard.poll() is None

    def deliver(self, permit: Mapping[str, Any]) -> None:
        options, setting = self._options, permit["setting"]
        code = options.idle if setting is None else options.codes[setting]
        assert self._guard.stdin is not None
        self._guard.stdin.write(b"1")
        try:
            serial_port.write_byte(self._link, code)
            time.sleep(options.pulse)
        finally:
            self.halt()
        self._guard.stdin.write(b"0")

    def halt(self) -> None:
        serial_port.write_byte(self._link, self._options.idle)
