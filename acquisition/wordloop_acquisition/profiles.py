"""Turns what a connector or file says about its channels into a `Layout`."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

from wordloop_acquisition import electrodes
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.layout import Channel, Layout, Profile, Role
from wordloop_acquisition.units import microvolts_per

_TRIGGER_TYPES = {"trigger", "stim", "marker", "markers", "trg"}
_TRIGGER_NAME = re.compile(r"trig(ger)?\d*|status|sti ?\d+|stim|markers?|mkidx", re.IGNORECASE)
_AUX_NAME = re.compile(
    r"(aux|exg?|aib|erg)[ _]?\d.*|.*(eog|ecg|ekg|emg|gsr|resp|temp|photo|audio|mic).*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Description:
    """A source's own account of itself. Unknown entries are empty strings."""

    name: str
    sfreq: float
    labels: tuple[str, ...]
    types: tuple[str, ...]
    units: tuple[str, ...]
    manufacturer: str = ""
    simulated: bool = False
    triggers_filtered: bool = False


@dataclass(frozen=True)
class Rig:
    """What only the operator can know."""

    profile: Profile | None = None
    cap: str | None = None
    unit: str | None = None


@dataclass(frozen=True)
class SourceChoice:
    stream: str
    source_id: str | None = None
    markers: str | None = None
    rig: Rig = field(default_factory=Rig)


def detect_profile(description: Description) -> Profile:
    told = f"{description.name} {description.manufacturer}".lower()
    if "biosemi" in told or electrodes.are_biosemi_pins(description.labels):
        return "biosemi"
    if any(word in told for word in ("actichamp", "brain products", "brainvision rda")):
        return "actichamp"
    return "generic"


def make_layout(description: Description, rig: Rig) -> Layout:
    profile = rig.profile or detect_profile(description)
    notes: list[str] = []
    channels = [
        Channel(label.strip() or str(index + 1), _role(label, kind))
        for index, (label, kind) in enumerate(
            zip(description.labels, description.types, strict=True)
        )
    ]
    channels = _name_electrodes(channels, rig.cap, description.name, notes)
    if description.triggers_filtered:
        channels = [replace(c, role="unused") if c.role == "trigger" else c for c in channels]
        notes.append("The connector resamples, which destroys trigger codes. They are not read.")
    repeated = [name for name, count in Counter(c.name for c in channels).items() if count > 1]
    if repeated:
        raise AcquisitionError(
            f"{description.name}: more than one channel is called {', '.join(repeated)}. "
            "Channels are matched by name, so give each its own."
        )
    scaled = _scale(channels, description, rig.unit, notes)
    return Layout(description.sfreq, scaled, profile, description.simulated, tuple(notes))


def _role(label: str, declared: str) -> Role:
    kind, label = declared.strip().lower(), label.strip()
    if "samplecounter" in (kind, label.lower()):
        return "counter"
    if kind in _TRIGGER_TYPES or _TRIGGER_NAME.fullmatch(label):
        return "trigger"
    # Several connectors and file formats call every channel EEG, so the name counts too.
    return "eeg" if kind in ("eeg", "") and not _AUX_NAME.fullmatch(label) else "aux"


def _name_electrodes(
    channels: list[Channel], cap: str | None, source: str, notes: list[str]
) -> list[Channel]:
    labels = [channel.name for channel in channels if channel.role == "eeg"]
    pins = electrodes.are_biosemi_pins(labels)
    if pins:
        names = {label: label for label in labels if label in electrodes.BIOSEMI_PINS}
    else:
        names = {label: name for label in labels if (name := electrodes.standard_name(label))}
    named = not pins and len(names) * 2 > len(labels)
    if named and cap:
        notes.append("The channels have their own electrode names, so the cap was not applied.")
    if not pins and not named:
        names = {label: label for label in labels}
    beyond_cap: set[str] = set()
    if cap and not named:
        wired = electrodes.cap_names(cap)
        if len(wired) > len(names):
            raise AcquisitionError(
                f"{source} has {len(names)} EEG channels, but that cap has {len(wired)}. "
                "Choose the right cap, or send more channels from the amplifier's program."
            )
        beyond_cap = set(list(names)[len(wired) :])
        names = dict(zip(names, wired, strict=False))
    elif not named and labels:
        notes.append("The channels have no 10-20 names. Choose a cap to give them places.")

    def rename(channel: Channel) -> Channel:
        if channel.role != "eeg":
            return channel
        if channel.name in beyond_cap:
            return Channel(f"pin {channel.name}", "unused")
        if channel.name in names:
            return Channel(names[channel.name], "eeg")
        return Channel(channel.name, "aux")

    return [rename(channel) for channel in channels]


def _scale(
    channels: list[Channel], description: Description, unit: str | None, notes: list[str]
) -> tuple[Channel, ...]:
    if unit and microvolts_per(unit) is None:
        raise AcquisitionError(f"{unit!r} is not a unit of voltage. Use uV, mV or V.")
    scaled = []
    for channel, declared in zip(channels, description.units, strict=True):
        scale = microvolts_per(unit if unit and channel.role == "eeg" else declared)
        if channel.role in ("trigger", "counter"):
            scale = 1.0
        note = "The EEG has no known unit and is read as microvolts."
        if scale is None and channel.role == "eeg" and note not in notes:
            notes.append(note)
        scaled.append(replace(channel, scale=scale or 1.0))
    return tuple(scaled)
