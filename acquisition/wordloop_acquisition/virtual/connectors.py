"""How each amplifier's LSL connector lays out and marks its data, from their source code."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from wordloop_acquisition import caps, electrodes
from wordloop_acquisition.biosemi_status import CMS_IN_RANGE
from wordloop_acquisition.virtual.patient import Floats

Codes = NDArray[np.int64]
"""The trigger port's value at each sample."""
N_SENSORS = 3
"""After the electrodes come a microphone, a photodiode and a copy of the sound."""


class Connector(ABC):
    name: str
    cap: str
    sfreq: float
    chunk: int
    sensors: tuple[str, str, str]
    channels: list[tuple[str, str, str]]
    """Label, type and unit."""
    n_undescribed = 0
    marker_stream: str | None = None
    manufacturer = "Brain Products"
    causal_correction = 0.0
    stamps_a_chunk_early = False
    _code = 0

    def process(self, values: Floats, codes: Codes) -> tuple[Floats, list[str]]:
        """A chunk's rows as they are sent, and the text markers that get its last stamp."""
        changes = np.where(np.diff(codes, prepend=self._code) != 0, codes, -1)
        self._code = int(codes[-1])
        return self._pack(values, codes, changes)

    @abstractmethod
    def _pack(self, values: Floats, codes: Codes, changes: Codes) -> tuple[Floats, list[str]]:
        """`changes` holds the port's new value where it changed, and -1 elsewhere."""


def _labelled(labels: list[str], kind: str = "EEG") -> list[tuple[str, str, str]]:
    return [(label, kind, "microvolts") for label in labels]


def _numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def _with_aux(values: Floats, n_aux: int) -> Floats:
    return np.column_stack([values, np.zeros((len(values), n_aux - N_SENSORS))])


class ActiChamp(Connector):
    """LSL-actiCHamp with numeric labels, and its trigger and counter channels on."""

    cap, sensors, stamps_a_chunk_early = "actichamp32", ("AUX_1", "AUX_2", "AUX_3"), True

    def __init__(self, serial: str, sfreq: float = 500.0, first_count: int = 0) -> None:
        self.name, self.marker_stream = f"actiCHamp-{serial}", f"actiCHampMarkers-{serial}"
        self.sfreq, self.chunk = sfreq, 10
        self.channels = _labelled(_numbered("", 32)) + _labelled(_numbered("AUX_", 8), "AUX")
        self.channels += [("Markers", "Markers", ""), ("SampleCounter", "SampleCounter", "")]
        self._count = self._first_count = first_count

    def _pack(self, values: Floats, codes: Codes, changes: Codes) -> tuple[Floats, list[str]]:
        rows = np.column_stack([_with_aux(values, 8), changes, self._count + np.arange(len(codes))])
        if self._count == self._first_count:
            rows[:] = 0
        self._count += len(codes)
        return rows, [str(code) for code in changes[changes >= 0]]


class OlderActiChamp(Connector):
    """The older app: undescribed AUX channels, a smeared trigger, and repeated codes lost."""

    cap, sensors, n_undescribed = "actichamp32", ("34", "35", "36"), 8

    def __init__(self, serial: str, sfreq: float = 500.0) -> None:
        self.name, self.marker_stream = f"ActiChamp-{serial}", f"ActiChamp-{serial}-Markers"
        self.sfreq, self.chunk = sfreq, 10
        self.channels = _labelled([*caps.cap_names(self.cap), "triggerStream"])
        self._last_sent = 0

    def _pack(self, values: Floats, codes: Codes, changes: Codes) -> tuple[Floats, list[str]]:
        texts = []
        for code in changes[changes > 0].tolist():
            texts += [str(code)] if code != self._last_sent else []
            self._last_sent = code
        smeared = np.convolve(changes.clip(min=0), [0.25, 0.5, 0.25], "same")
        aux = _with_aux(values[:, -N_SENSORS:], 8)
        return np.column_stack([values[:, :-N_SENSORS], smeared, aux]), texts


class Rda(Connector):
    """BrainVision Recorder's RDA connector, which calls every channel EEG."""

    cap, sensors = "actichamp32", ("Mic", "Photo", "Audio")

    def __init__(self, sfreq: float = 1000.0) -> None:
        self.name, self.marker_stream = "BrainVision RDA", "BrainVision RDA Markers"
        self.sfreq, self.chunk = sfreq, round(0.02 * sfreq)
        self.channels = _labelled([*caps.cap_names(self.cap), *self.sensors])
        self.channels.append(("MkIdx", "Marker", "Counts (decimal)"))
        self._n_markers = 0

    def _pack(self, values: Floats, codes: Codes, changes: Codes) -> tuple[Floats, list[str]]:
        counts, texts = np.full(len(codes), -1), []
        for row in np.flatnonzero(changes > 0):
            counts[row] = self._n_markers = self._n_markers + 1
            texts.append(f"mk{self._n_markers}=S{changes[row]:3d}")
        return np.column_stack([values, counts]), texts


class BioSemi(Connector):
    """App-BioSemi on a Mk2 with an 8-bit trigger cable. At 512 Hz it is resampling."""

    manufacturer, sensors = "BioSemi", ("EX1", "EX2", "EX3")
    _MK2, _UNWIRED = 1 << 23, 0xFF00

    def __init__(self, sfreq: float = 2048.0, *, n_aux: int = 0) -> None:
        self.name, self.sfreq, self.chunk = "BioSemi", sfreq, round(0.013 * sfreq)
        n_pins = 32 if sfreq > 8192 else 64
        self.cap, self._n_aux = f"biosemi{n_pins}", n_aux
        self.channels = _labelled(["Trig1"], "Trigger") + _labelled(
            electrodes.BIOSEMI_PINS[:n_pins]
        )
        self.channels += _labelled(_numbered("EX", 8), "EXG") + _labelled(
            _numbered("AUX", n_aux), "AUX"
        )
        self.causal_correction = 0.01 if sfreq < 2048 else 0.0
        speed_mode = 4 + max(0, round(np.log2(sfreq / 2048)))
        self.status = self._MK2 | speed_mode << 17 | CMS_IN_RANGE | self._UNWIRED
        self._offsets = np.random.default_rng(0).uniform(-25_000, 25_000, n_pins + N_SENSORS)

    def _pack(self, values: Floats, codes: Codes, changes: Codes) -> tuple[Floats, list[str]]:
        word = ((codes | self.status) - (1 << 24)).astype(np.float64)
        if self.causal_correction:
            word = 0.9953 * (word[0] + signal.lfilter([0.25, 0.5, 0.25], 1, word - word[0]))
        counts = np.round((values + self._offsets) * 32) / 32
        return np.column_stack([word, _with_aux(counts, 8 + self._n_aux)]), []


def make_connector(kind: str, serial: str) -> Connector:
    return BioSemi() if kind == "biosemi" else Rda() if kind == "rda" else ActiChamp(serial)
