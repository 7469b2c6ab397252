"""Turns what a connector or file says about its channels into a `Layout`."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Literal

from wordloop_acquisition import caps, electrodes
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.layout import Channel, Layout, Profile, Role, TriggerSteps
from wordloop_acquisition.units import microvolts_per

MOST_CHANNELS = 1024
MOST_VALUES_PER_SECOND = 5_000_000
LONGEST_DELAY = 0.25
_TRIGGER_TYPES = {"trigger", "stim", "marker", "markers", "trg"}
_TRIGGER_NAME = re.compile(
    r"(dig )?d?trig(ger)?(stream)?[ _]?\d*|status|sti ?\d+|stim|markers?|mkidx", re.IGNORECASE
)
_AUX_NAME = re.compile(
    r"(aux|exg?|aib|erg)[ _]?\d.*|.*(eog|ecg|ekg|emg|gsr|resp|temp|photo|audio|mic).*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Description:
    """What a stream or file declares about itself. Unknown entries are empty strings."""

    name: str
    sfreq: float
    labels: tuple[str, ...]
    types: tuple[str, ...]
    units: tuple[str, ...]
    kind: str = ""
    manufacturer: str = ""
    simulated: bool = False
    triggers_filtered: bool = False
    played: bool = False
    factors: tuple[float, ...] = ()
    """What each channel's values must be multiplied by to be in its unit."""
    source_id: str = ""

    @property
    def stamps_a_chunk_early(self) -> bool:
        """LSL-actiCHamp reads the clock before it waits for a chunk."""
        return self.name.startswith("actiCHamp-")


@dataclass(frozen=True)
class Rig:
    """Facts about the recording set-up that a file or stream does not state.

    Parameters
    ----------
    profile : {"actichamp", "biosemi", "generic"}, optional
        The amplifier. It is detected if it is not given.
    cap : str, optional
        For channels without 10-20 names: a cap such as "biosemi64" or "acticap32", the path of a
        montage file, or the electrodes in pin order with commas between them.
    unit : {"uV", "mV", "V"}, optional
        The true unit of the EEG, if the declared one is wrong.
    mains : {50, 60}, optional
        The mains frequency in Hz.
    trigger_mask : int, optional
        The bits that carry trigger codes. By default a BioSemi's unwired upper bits are ignored.
        The bits are shifted down, unless the mask has 32 of them, such as 0xFFFFFFFE.
    trigger_codes : dict of str to str
        A label for each trigger code.
    microphone, photodiode, audio_copy : str, optional
        The AUX channels that record the patient's voice, the screen's light and the sound played.
    screen_delay, sound_delay : float
        Seconds from a marker to the picture's light, or to the sound.
    stream : str, optional
        The stream of an XDF file that holds the EEG.
    trigger_steps : {"rising", "any"}
        Which steps of the trigger port are markers. "any" is for a port that is never reset.
    causal_filter : bool
        True if whatever filtered the EEG was causal, as an amplifier is. Otherwise EEG that was
        filtered after it was recorded gives no validated naming model.
    """

    profile: Profile | None = None
    cap: str | None = None
    unit: str | None = None
    mains: Literal[50, 60] | None = None
    trigger_mask: int | None = None
    trigger_codes: dict[str, str] = field(default_factory=dict)
    microphone: str | None = None
    photodiode: str | None = None
    audio_copy: str | None = None
    screen_delay: float = 0.0
    sound_delay: float = 0.0
    stream: str | None = None
    trigger_steps: TriggerSteps = "rising"
    causal_filter: bool = False

    def __post_init__(self) -> None:
        if not all(abs(delay) <= LONGEST_DELAY for delay in (self.screen_delay, self.sound_delay)):
            raise AcquisitionError(f"A rig's delays are in seconds, and {LONGEST_DELAY} at most.")
        if self.mains not in (None, 50, 60):
            raise AcquisitionError("Mains is 50 or 60 Hz.")
        mask = self.trigger_mask
        if mask is not None and not (0 < mask < 1 << 24 or mask >> 24 == 0xFF):
            raise AcquisitionError(
                "A trigger mask has 1 to 24 bits, such as 0xFF00, or 32, such as 0xFFFFFFFE."
            )

    @property
    def sensors(self) -> dict[str, str]:
        """Each named AUX channel, by its purpose."""
        named = {
            "microphone": self.microphone,
            "photodiode": self.photodiode,
            "audio copy": self.audio_copy,
        }
        return {purpose: name for purpose, name in named.items() if name}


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
    n_channels = len(description.labels)
    if (
        n_channels > MOST_CHANNELS
        or not 0 < n_channels * description.sfreq <= MOST_VALUES_PER_SECOND
    ):
        raise AcquisitionError(
            f"{description.name} has {n_channels} channels at {description.sfreq:g} Hz. The limits "
            f"are {MOST_CHANNELS} channels and {MOST_VALUES_PER_SECOND:,} values a second. "
            "Use fewer channels or a lower rate."
        )
    profile = rig.profile or detect_profile(description)
    notes: list[str] = []
    channels = [
        Channel(name, _role(label, "aux" if label in rig.sensors.values() else kind))
        for name, label, kind in zip(
            _distinct(description.labels, notes), description.labels, description.types, strict=True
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
    layout = Layout(
        description.sfreq,
        scaled,
        profile,
        description.simulated,
        tuple(notes),
        rig.trigger_mask,
        rig.trigger_codes,
        description.played,
        rig.trigger_steps,
    )
    if len(layout.columns("trigger")) > 1 and (column := layout.trigger_column) is not None:
        note = f"Of its trigger channels, only {layout.names[column]} is read."
        layout = replace(layout, notes=(*layout.notes, note))
    for purpose, name in rig.sensors.items():
        layout.aux_column(name, purpose)
    return layout


def _distinct(labels: tuple[str, ...], notes: list[str]) -> list[str]:
    """Spare channels often share a label. Two electrodes of one name are refused later."""
    names = [label.strip() or str(index + 1) for index, label in enumerate(labels)]
    shared = [n for n, count in Counter(names).items() if count > 1]
    if spare := [name for name in shared if not electrodes.standard_name(name)]:
        notes.append(f"Channels that share the label {', '.join(spare)} were given their numbers.")
    return [f"{name} ({n})" if name in spare else name for n, name in enumerate(names, start=1)]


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
    are_pins = electrodes.are_biosemi_pins(labels)
    own = {} if are_pins else _own_names(labels, notes)
    pins = [label for label in labels if label in electrodes.BIOSEMI_PINS or not are_pins]
    shipped = list(own.values())[:32] == caps.CONNECTOR_LABELS
    overruled = shipped and cap and not cap.startswith("biosemi")
    if own and not overruled:
        if cap:
            notes.append("The channels have their own electrode names, so the cap was not applied.")
        elif shipped:
            notes.append(
                "These are the labels that LSL-actiCHamp ships with, which fit an R-Net. With an "
                "actiCAP they are wrong: choose its cap."
            )
        renamed = {label: Channel(name, "eeg") for label, name in own.items()}
    elif cap:
        renamed = _apply_cap(pins, caps.read_cap(cap), source, are_pins=are_pins or shipped)
        if shipped and [renamed[pin].name for pin in pins[:32]] != caps.CONNECTOR_LABELS:
            notes.append("The cap's names replace the labels that the connector ships with.")
    else:
        renamed = {pin: Channel(pin, "eeg") for pin in pins}
        if labels:
            notes.append("The channels have no 10-20 names. Choose a cap to give them places.")
    return [renamed.get(c.name, Channel(c.name, "aux")) if c.role == "eeg" else c for c in channels]


def _own_names(labels: list[str], notes: list[str]) -> dict[str, str]:
    """Map labels to 10-20 names, if most are such names against a common or mastoid reference."""
    parts = {label: electrodes.split_label(label) for label in labels}
    references = Counter(reference for name, reference in parts.values() if name)
    common = {r for r, count in references.items() if count * 2 > len(labels)}
    names = {
        label: name
        for label, (name, reference) in parts.items()
        if name and (reference in common or electrodes.standard_name(label))
    }
    if len(names) * 2 <= len(labels):
        return {}
    if len(used := {parts[label][1].upper() for label in names} - {""}) > 1:
        notes.append(f"The electrodes have different references: {', '.join(sorted(used))}.")
    return names


def _apply_cap(
    pins: list[str], cap: caps.Cap, source: str, *, are_pins: bool
) -> dict[str, Channel]:
    if len(cap) > len(pins):
        raise AcquisitionError(
            f"{source} has {len(pins)} EEG channels, but that cap has {len(cap)}. "
            "Choose the right cap, or send more channels from the amplifier's program."
        )
    derived = [pin for pin in pins if all(electrodes.split_label(pin))]
    if not are_pins and len(derived) * 2 > len(pins):
        raise AcquisitionError(
            f"{source} holds a bipolar montage, such as {derived[0]}, which no cap describes. "
            "Leave the cap out, or export the EEG against one reference."
        )
    wired = [Channel(name, "eeg", position=place) for name, place in cap.items()]
    spare = [Channel(f"pin {pin}", "unused") for pin in pins[len(wired) :]]
    return dict(zip(pins, wired + spare, strict=True))


def _scale(
    channels: list[Channel], description: Description, unit: str | None, notes: list[str]
) -> tuple[Channel, ...]:
    if unit and microvolts_per(unit) is None:
        raise AcquisitionError(f"{unit!r} is not a unit of voltage. Use uV, mV or V.")
    scaled = []
    factors = description.factors or (1.0,) * len(channels)
    for channel, declared, factor in zip(channels, description.units, factors, strict=True):
        scale = microvolts_per(unit if unit and channel.role == "eeg" else declared)
        if channel.role in ("trigger", "counter"):
            scale = factor = 1.0
        note = "The EEG has no known unit and is read as microvolts."
        if scale is None and channel.role == "eeg" and note not in notes:
            notes.append(note)
        scaled.append(replace(channel, scale=(scale or 1.0) * factor))
    return tuple(scaled)
