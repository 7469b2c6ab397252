"""Streams a virtual patient over real LSL, as a connector would."""

from typing import Any

import numpy as np

from wordloop_acquisition import electrodes
from wordloop_acquisition.lsl_config import load_pylsl, local_clock
from wordloop_acquisition.virtual.connectors import Connector
from wordloop_acquisition.virtual.patient import Traits, VirtualPatient

_STAMP_JITTER = 0.001
_PULSE_SECONDS = 0.01


class VirtualAmplifier:
    def __init__(
        self, connector: Connector, source_id: str, seed: int = 0, traits: Traits | None = None
    ) -> None:
        pylsl = load_pylsl()
        self._connector = connector
        names = electrodes.cap_names(connector.cap)
        self.patient = VirtualPatient(names, connector.sfreq, seed, traits)
        self._rng = np.random.default_rng(seed)
        self._outlet = pylsl.StreamOutlet(self._describe(source_id))
        self._markers = None
        if connector.marker_stream:
            info = pylsl.StreamInfo(connector.marker_stream, "Markers", 1, 0, "string", source_id)
            self._markers = pylsl.StreamOutlet(info)
        self._start = local_clock()
        self._pulses: list[tuple[int, int]] = []
        self._code = 0

    def sample_at(self, time: float) -> int:
        return round((time - self._start) * self._connector.sfreq)

    def pulse(self, code: int) -> None:
        """Raise the trigger port now."""
        self._pulses.append((max(self.patient.count, self.sample_at(local_clock())), code))

    def send_what_is_due(self) -> float:
        """Send every finished chunk. Returns the seconds until the next."""
        connector = self._connector
        while True:
            due = self._start + (self.patient.count + connector.chunk - 1) / connector.sfreq
            if (wait := due - local_clock()) > 0:
                return wait
            self._send_chunk(due + self._rng.uniform(-_STAMP_JITTER, _STAMP_JITTER))

    def _send_chunk(self, stamp: float) -> None:
        connector = self._connector
        samples = self.patient.count + np.arange(connector.chunk)
        codes = np.zeros(connector.chunk, np.int64)
        width = round(_PULSE_SECONDS * connector.sfreq)
        for start, code in self._pulses:
            codes[(samples >= start) & (samples < start + width)] = code
        self._pulses = [pulse for pulse in self._pulses if pulse[0] + width > samples[-1]]
        rows = connector.pack(self.patient.generate(connector.chunk), codes)
        if self._markers:
            # The real connector gives each marker the stamp of its chunk's last sample.
            for code in codes[np.diff(codes, prepend=self._code) != 0].tolist():
                self._markers.push_sample([str(code)], stamp)
        self._code = int(codes[-1])
        self._outlet.push_chunk(rows.astype(np.float32), stamp)

    def _describe(self, source_id: str) -> Any:
        connector = self._connector
        info = load_pylsl().StreamInfo(
            connector.name, "EEG", len(connector.channels), connector.sfreq, "float32", source_id
        )
        channels = info.desc().append_child("channels")
        for channel in connector.channels:
            entry = channels.append_child("channel")
            for tag, value in zip(("label", "type", "unit"), channel, strict=True):
                entry.append_child_value(tag, value)
        acquisition = info.desc().append_child("acquisition")
        acquisition.append_child_value("manufacturer", connector.manufacturer)
        info.desc().append_child_value("simulated", "true")
        return info
