"""The patient's microphone, as the screen's browser sends it."""

import struct
from collections import deque

import numpy as np

from wordloop_acquisition.ring import Ring
from wordloop_models.arrays import Floats
from wordloop_models.naming.room import RoomListener

KEPT_SECONDS = 40
RATES = (8_000, 192_000)
_HEADER = struct.Struct("<dI")
"""The LSL time at which the chunk's last sample was heard, and the rate. 16-bit samples follow."""


class Microphone:
    """Continuous audio, aligned to the LSL clock by the recent chunks with the least delay."""

    def __init__(self) -> None:
        self.rate = 0
        self._ring = Ring(1, 1, np.int16)
        self._origins: deque[float] = deque(maxlen=50)
        self._last_sound = 0
        self._room: RoomListener | None = None
        self._room_start = 0

    def listen_afresh(self) -> None:
        """Reset for a new session, in which a voice must be heard again."""
        self._room = None

    def hear(self, chunk: bytes) -> None:
        if len(chunk) <= _HEADER.size or len(chunk) % 2:
            raise ValueError("A microphone chunk is a header and whole 16-bit samples.")
        time, rate = _HEADER.unpack_from(chunk)
        if not RATES[0] <= rate <= RATES[1] or not np.isfinite(time):
            raise ValueError(f"A microphone chunk cannot have the rate {rate} and time {time}.")
        samples = np.frombuffer(chunk, "<i2", offset=_HEADER.size)
        if rate != self.rate:
            self.rate, self._ring, self._last_sound = (
                rate,
                Ring(KEPT_SECONDS * rate, 1, np.int16),
                0,
            )
            self._origins.clear()
            self.listen_afresh()
        if self._room is None:
            self._room, self._room_start = RoomListener(rate), self._ring.count
        self._room.feed(samples / 32768.0)
        self._ring.write(samples[:, np.newaxis])
        if samples.any():
            self._last_sound = self._ring.count
        # Delays only ever add, so the earliest estimate is the best.
        self._origins.append(time - self._ring.count / rate)

    @property
    def heard_until(self) -> float | None:
        """A muted microphone sends zeros, which do not count as hearing."""
        return min(self._origins) + self._last_sound / self.rate if self._last_sound else None

    @property
    def voice_heard(self) -> bool:
        return self._room is not None and self._room.hearing == "ready"

    def heard_speech(self, shown: float, *, for_sure: bool = False) -> bool:
        """Whether speech was heard since just before a picture that appeared at this LSL time."""
        if self._room is None:
            return False
        seconds = shown - min(self._origins) - self._room_start / self.rate
        return self._room.heard_speech(seconds, for_sure=for_sure)

    def peak(self, seconds: float) -> float:
        ring = self._ring
        recent = ring.read(max(ring.oldest, ring.count - round(seconds * self.rate)), ring.count)
        return round(float(np.abs(recent / 32768.0).max(initial=0)), 3)

    def clip(self, start: float, stop: float) -> Floats | None:
        """Return the audio that has arrived for this stretch, or None if its start is no longer
        held."""
        if not self._origins:
            return None
        first, last = (round((time - min(self._origins)) * self.rate) for time in (start, stop))
        if not self._ring.oldest <= first < min(last, self._ring.count):
            return None
        return self._ring.read(first, min(last, self._ring.count))[:, 0] / 32768.0
