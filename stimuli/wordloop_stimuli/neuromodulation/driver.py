"""What a device driver provides. This class is public: plug-ins subclass it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from importlib.metadata import entry_points
from typing import Any, Self

from pydantic import ValidationError

from wordloop_stimuli.errors import StimulusError

ENTRY_POINT = "wordloop.drivers"


class Driver(ABC):
    """Built from the device's options, which must not touch the hardware; then opened by `with`."""

    settings: Sequence[str]
    """The names of what the device can deliver."""
    can_halt = False
    """True only if `halt` really ends a delivery that has begun."""

    @abstractmethod
    def __init__(self, options: Mapping[str, Any]) -> None:
        """Raise ValueError, naming the option, if one is wrong."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.halt()

    def ready(self) -> bool:
        """Asked four times a second. While False, no heartbeat is sent and the gate disarms."""
        return True

    @abstractmethod
    def deliver(self, permit: Mapping[str, Any]) -> None:
        """Start `permit["setting"]` and return within 0.2 s; None is sham. Raise if it fails."""

    def halt(self) -> None:  # noqa: B027 (many devices cannot be interrupted)
        """End any delivery at once, and be idle."""


def driver_names() -> list[str]:
    return sorted(entry_points(group=ENTRY_POINT).names)


def load_driver(name: str, options: Mapping[str, Any]) -> Driver:
    if name not in driver_names():
        raise StimulusError(f"There is no driver {name!r}. Installed: {', '.join(driver_names())}.")
    try:
        driver: Driver = entry_points(group=ENTRY_POINT)[name].load()(options)
    except ValueError as error:
        told = f"The {name} driver cannot use these options: {_in_words(error)}"
        raise StimulusError(told) from error
    return driver


def _in_words(error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    faults = (
        [*map(str, fault["loc"]), fault["msg"].removeprefix("Value error, ")]
        for fault in error.errors()
    )
    return "; ".join(": ".join(parts) for parts in faults) + "."
