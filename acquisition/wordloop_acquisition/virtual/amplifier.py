"""Streams a virtual patient over real LSL as a connector would, with optional faults."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wordloop_acquisition import caps
from wordloop_acquisition.lsl_config import load_pylsl, local_clock
from wordloop_acquisition.virtual.connectors import Connector
from wordloop_acquisition.virtual.patient import Floats, Response, Traits, VirtualPatient

PICTURE_CODE, STORY_CODE = 1, 2
_PULSE_SECONDS = 0.01
_LIT_SECONDS = 1.0


@dataclass
class Faults:
    """Faults to imitate. They may be changed while the amplifier runs."""

    rate_ratio: float = 1.0
    """The true rate, as a multiple of the declared one. Set it before the start."""
    jitter: float = 0.001
    bursts: bool = False
    """Stamp a chunk's samples 10 µs apart."""
    stamp_shift: float = 0.0
    marker_shift: float = 0.0
    """Added to the stamps of text markers, as when they use Unix time."""
    losing: bool = False
    screen_delay: float = 0.0
    sound_delay: float = 0.0
    declared_unit: str | None = None


class VirtualAmplifier:
    def __init__(
        self,
        connector: Connector,
        source_id: str,
        seed: int = 0,
        traits: Traits | None = None,
        faults: Faults | None = None,
    ) -> None:
        self.connector, self.faults, self._source_id = connector, faults or Faults(), source_id
        self.patient = VirtualPatient(caps.cap_names(connector.cap), connector.sfreq, seed, traits)
        self._rng = np.random.default_rng(seed)
        self._start = local_clock()
        self._pulses: list[tuple[int, int]] = []
        self._lit = 0, 0
        self._sound: tuple[int, Floats] = 0, np.zeros(1)
        self.appear()

    def appear(self) -> None:
        """Start the connector's program."""
        pylsl, connector = load_pylsl(), self.connector
        self._outlet = pylsl.StreamOutlet(self._describe())
        self._markers = None
        if connector.marker_stream:
            info = pylsl.StreamInfo(
                connector.marker_stream, "Markers", 1, 0, "string", self._source_id
            )
            self._markers = pylsl.StreamOutlet(info)

    def vanish(self) -> None:
        self._outlet = self._markers = None

    @property
    def has_reader(self) -> bool:
        return bool(self._outlet and self._outlet.have_consumers())

    def sample_at(self, time: float) -> int:
        return round((time - self._start) * self.connector.sfreq * self.faults.rate_ratio)

    def pulse(self, code: int, sample: int) -> None:
        """Raise the trigger port at that sample, or at once if it has gone by."""
        self._pulses.append((max(self.patient.count, sample), code))

    def show_picture(self, sample: int, target: str | None) -> Response | None:
        """The marker goes at `sample`; the light reaches the patient after the screen's delay."""
        self.pulse(PICTURE_CODE, sample)
        seen = sample + round(self.faults.screen_delay * self.connector.sfreq)
        self._lit = seen, seen + round(_LIT_SECONDS * self.connector.sfreq)
        return self.patient.see_picture(seen, target)

    def play_story(self, sample: int, envelope: Floats, rate: float) -> None:
        self.pulse(STORY_CODE, sample)
        sfreq = self.connector.sfreq
        heard = sample + round(self.faults.sound_delay * sfreq)
        times = np.arange(round(len(envelope) / rate * sfreq)) / sfreq
        outline = np.interp(times, np.arange(len(envelope)) / rate, envelope / envelope.max())
        self._sound = heard, 5000 * outline.clip(min=0) ** (1 / 0.6)
        self.patient.hear(heard, envelope, rate)

    def stop_story(self) -> None:
        self._sound = 0, np.zeros(1)
        self.patient.stop_hearing()

    def send_what_is_due(self) -> float:
        """Send every finished chunk. Returns the seconds until the next."""
        while (
            wait := self._time_of(self.patient.count + self.connector.chunk - 1) - local_clock()
        ) <= 0:
            self.send_chunk()
        return wait

    def send_chunk(self) -> None:
        """Its stamps are those of its samples, so calling this early runs ahead of the clock."""
        connector, faults = self.connector, self.faults
        samples = self.patient.count + np.arange(connector.chunk)
        values = np.column_stack([self.patient.generate(connector.chunk), *self._sensors(samples)])
        rows, texts = connector.process(values, self._port(samples))
        if faults.losing or self._outlet is None:
            return
        stamped = int(samples[-1]) - connector.chunk * connector.stamps_a_chunk_early
        stamp = self._time_of(stamped) + faults.stamp_shift
        stamp += self._rng.uniform(-faults.jitter, faults.jitter)
        if self._markers:
            for text in texts:
                self._markers.push_sample([text], stamp + faults.marker_shift)
        stamps = (stamp + 1e-5 * np.arange(connector.chunk)).tolist() if faults.bursts else stamp
        self._outlet.push_chunk(rows.astype(np.float32), stamps)

    def _time_of(self, sample: int) -> float:
        return self._start + sample / (self.connector.sfreq * self.faults.rate_ratio)

    def _port(self, samples: Any) -> Any:
        codes, width = (
            np.zeros(len(samples), np.int64),
            round(_PULSE_SECONDS * self.connector.sfreq),
        )
        for start, code in self._pulses:
            codes[(samples >= start) & (samples < start + width)] = code
        self._pulses = [pulse for pulse in self._pulses if pulse[0] + width > samples[-1]]
        return codes

    def _sensors(self, samples: Any) -> tuple[Floats, Floats]:
        light, carrier, hiss = self._rng.standard_normal((3, len(samples)))
        lit = (samples >= self._lit[0]) & (samples < self._lit[1])
        start, loudness = self._sound
        place = samples - start
        playing = (place >= 0) & (place < len(loudness))
        sound = np.where(playing, loudness[place.clip(0, len(loudness) - 1)], 0)
        return 20 * light + 10_000 * lit, sound * carrier + 5 * hiss

    def _describe(self) -> Any:
        connector = self.connector
        count = len(connector.channels) + connector.n_undescribed
        info = load_pylsl().StreamInfo(
            connector.name, "EEG", count, connector.sfreq, "float32", self._source_id
        )
        channels = info.desc().append_child("channels")
        for label, kind, unit in connector.channels:
            entry = channels.append_child("channel")
            declared = unit if self.faults.declared_unit is None else self.faults.declared_unit
            for tag, value in (("label", label), ("type", kind), ("unit", declared)):
                entry.append_child_value(tag, value)
        acquisition = info.desc().append_child("acquisition")
        acquisition.append_child_value("manufacturer", connector.manufacturer)
        acquisition.append_child_value("causal_correction", f"{connector.causal_correction:f}")
        info.desc().append_child_value("simulated", "true")
        return info
