"""Trigger boxes that set eight TTL lines from one byte on a serial port."""

import contextlib
import subprocess
import sys
import time
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from wordloop_stimuli.neuromodulation import serial_port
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


class SerialTtl(Driver):
    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = SerialOptions.model_validate(options)
        self.settings = list(self._options.codes)

    def __enter__(self) -> Self:
        options = self._options
        baud = options.baud or BAUD[options.box]
        with contextlib.ExitStack() as stack:
            # In a session of its own, so that a signal to this process's group spares it.
            command = [
                sys.executable,
                "-m",
                serial_port.__name__,
                options.port,
                str(baud),
                str(options.idle),
            ]
            pipe = subprocess.PIPE
            self._guard = stack.enter_context(
                subprocess.Popen(
                    command, bufsize=0, stdin=pipe, stdout=pipe, start_new_session=True
                )
            )
            assert self._guard.stdout is not None
            self._guard.stdout.readline()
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
            self._write(code)
            time.sleep(options.pulse)
        finally:
            self.halt()
        self._guard.stdin.write(b"0")

    def halt(self) -> None:
        self._write(self._options.idle)

    def _write(self, byte: int) -> None:
        self._link.write(bytes([byte]))
        self._link.flush()
