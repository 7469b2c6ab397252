"""The demo's stimulator, which stimulates nobody."""

from collections.abc import Mapping
from typing import Any

from wordloop_stimuli.neuromodulation.driver import Driver


class VirtualStimulator(Driver):
    settings = ("burst", "sham burst")
    can_halt = True

    def __init__(self, options: Mapping[str, Any]) -> None:
        if options:
            raise ValueError("it takes none")

    def deliver(self, permit: Mapping[str, Any]) -> None:
        if permit["setting"] not in (None, *self.settings):
            raise ValueError(f"it has no setting {permit['setting']!r}")
