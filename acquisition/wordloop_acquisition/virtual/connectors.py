"""How each amplifier's LSL connector lays out and stamps its data."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from wordloop_acquisition import electrodes
from wordloop_acquisition.virtual.patient import Floats

Codes = NDArray[np.int64]
"""The trigger port's value at each sample."""


class Connector(ABC):
    name: str
    manufacturer: str
    cap: str
    sfreq: float
    chunk: int
    microphone: str
    channels: list[tuple[str, str, str]]
    """Label, type and unit."""
    marker_stream: str | None = None

    @abstractmethod
    def pack(self, patient: Floats, codes: Codes) -> Floats:
        """Rows as they are sent, from the patient's electrodes and microphone."""


class ActiChamp(Connector):
    """LSL-actiCHamp with numeric labels, and its trigger and counter channels on."""

    manufacturer, cap, microphone = "Brain Products", "actichamp32", "AUX_1"

    def __init__(self, serial: str, sfreq: float = 500.0) -> None:
        self.name, self.marker_stream = f"actiCHamp-{serial}", f"actiCHampMarkers-{serial}"
        self.sfreq, self.chunk = sfreq, 10
        self.channels = [
            *((str(number), "EEG", "microvolts") for number in range(1, 33)),
            *((f"AUX_{number}", "AUX", "microvolts") for number in range(1, 9)),
            ("Markers", "Markers", ""),
            ("SampleCounter", "SampleCounter", ""),
        ]
        self._code = self._count = 0

    def pack(self, patient: Floats, codes: Codes) -> Floats:
        changes = np.where(np.diff(codes, prepend=self._code) != 0, codes, -1)
        counter = self._count + np.arange(len(codes))
        self._code, self._count = int(codes[-1]), self._count + len(codes)
        return np.column_stack([patient, np.zeros((len(codes), 7)), changes, counter])


class BioSemi(Connector):
    """App-BioSemi on a Mk2 with 64 electrodes and an 8-bit trigger cable."""

    manufacturer, cap, microphone = "BioSemi", "biosemi64", "EX1"
    _MK2, _SPEED_MODE_4, _CMS_IN_RANGE, _UNWIRED = 1 << 23, 1 << 19, 1 << 20, 0xFF00

    def __init__(self, sfreq: float = 2048.0) -> None:
        self.name, self.sfreq, self.chunk = "BioSemi", sfreq, round(0.013 * sfreq)
        self.channels = [
            ("Trig1", "Trigger", "microvolts"),
            *((pin, "EEG", "microvolts") for pin in electrodes.BIOSEMI_PINS[:64]),
            *((f"EX{number}", "EXG", "microvolts") for number in range(1, 9)),
        ]
        self._offsets = np.random.default_rng(0).uniform(-25_000, 25_000, 65)

    def pack(self, patient: Floats, codes: Codes) -> Floats:
        word = codes | self._MK2 | self._SPEED_MODE_4 | self._CMS_IN_RANGE | self._UNWIRED
        counts = np.round((patient + self._offsets) * 32) / 32
        return np.column_stack([word - (1 << 24), counts, np.zeros((len(codes), 7))])


def make_connector(kind: str, serial: str) -> Connector:
    return BioSemi() if kind == "biosemi" else ActiChamp(serial)
