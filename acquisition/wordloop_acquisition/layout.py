"""What each column of a stream or recording holds."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wordloop_acquisition import electrodes
from wordloop_acquisition.electrodes import Position
from wordloop_acquisition.errors import AcquisitionError

Role = Literal["eeg", "trigger", "aux", "counter", "unused"]
Profile = Literal["actichamp", "biosemi", "generic"]
TriggerSteps = Literal["rising", "any"]
Samples = NDArray[np.float32]
"""Shape (samples, channels). EEG is in microvolts; trigger codes are unscaled."""
_WHOLE_CODES = ("STI101", "STI014", "Status")


@dataclass(frozen=True)
class Channel:
    name: str
    role: Role
    scale: float = 1.0
    """The factor for the raw values. For a voltage, it gives microvolts."""
    position: Position | None = None
    """From the cap, for an electrode whose name does not imply its position."""


@dataclass(frozen=True)
class Layout:
    sfreq: float
    channels: tuple[Channel, ...]
    profile: Profile = "generic"
    simulated: bool = False
    notes: tuple[str, ...] = ()
    """What was assumed or left out, for the operator to read."""
    trigger_mask: int | None = None
    trigger_codes: dict[str, str] = field(default_factory=dict)
    played: bool = False
    """True if a recording is being played back, and this is not live EEG."""
    trigger_steps: TriggerSteps = "rising"
    looks_ahead: bool = False
    """True if the EEG was filtered afterwards, so that a sample may depend on later ones."""

    @property
    def is_live(self) -> bool:
        return not (self.simulated or self.played)

    def matches(self, other: "Layout") -> bool:
        """Whether a recording with one layout can be continued with the other."""
        same = ("sfreq", "channels", "simulated", "played")
        return all(getattr(self, name) == getattr(other, name) for name in same)

    def aux_column(self, name: str | None, purpose: str) -> int | None:
        if name is None:
            return None
        known = [self.names[column] for column in self.columns("aux")]
        if name not in known:
            raise AcquisitionError(
                f"There is no AUX channel {name!r} for the {purpose}. "
                f"AUX channels: {', '.join(known) or 'none'}."
            )
        return self.names.index(name)

    def columns(self, role: Role) -> list[int]:
        return [index for index, channel in enumerate(self.channels) if channel.role == role]

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @property
    def electrodes(self) -> list[str]:
        return [channel.name for channel in self.channels if channel.role == "eeg"]

    @property
    def positions(self) -> dict[str, Position]:
        eeg = [channel for channel in self.channels if channel.role == "eeg"]
        own = {channel.name: channel.position for channel in eeg if channel.position}
        return own or electrodes.positions(self.electrodes)

    @property
    def trigger_column(self) -> int | None:
        """The trigger channel with the whole code, if single trigger lines are recorded too."""
        columns = self.columns("trigger")
        whole = [c for c in columns if self.channels[c].name.replace(" ", "") in _WHOLE_CODES]
        return next(iter(whole or columns), None)

    def scaled(self, values: NDArray[np.generic]) -> Samples:
        """Convert to microvolts. Files and streams both use this, so they agree to the last bit."""
        if self._scales is None and values.dtype == np.float32:
            return np.array(values, np.float32, order="C")
        with np.errstate(over="ignore"):
            scaled = values.astype(np.float64) * (1.0 if self._scales is None else self._scales)
            return np.ascontiguousarray(scaled, dtype=np.float32)

    @cached_property
    def _scales(self) -> NDArray[np.float64] | None:
        scales = np.array([channel.scale for channel in self.channels])
        return None if (scales == 1).all() else scales


@dataclass(frozen=True)
class Marker:
    sample: int
    label: str
