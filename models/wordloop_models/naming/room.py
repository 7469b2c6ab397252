"""Whether anyone is speaking, judged against the room's own noise over the session.

The moments before a picture cannot give that noise, because the patient may be talking then.
"""

import statistics
from collections import deque
from typing import Literal

import numpy as np
from scipy import signal

from wordloop_models.arrays import Floats
from wordloop_models.naming.clicks import find_clicks, sharp_frames
from wordloop_models.naming.voice import EARLIEST, SUSTAINED, rumble_filter

Hearing = Literal["nothing", "no voice yet", "ready"]
"""A microphone is `ready` once it has shown both a quiet room and a voice."""

BEFORE_PICTURE = 0.5
"""Speech this many seconds before a picture counts as speech during its trial."""
_FRAME = 0.01
_BLOCK_FRAMES = 5
_STEADY_BLOCKS, _STEADY_DB = 20, 7.0
"""Only a whole second within this range can be the empty room. Speech is steady for less."""
_FLOOR_SECONDS = 120.0
_MURMUR_DB, _SOUND_DB, _VOICE_DB = 6.0, 12.0, 18.0
_VOICE_SECONDS = (0.15, 4.0)
_SAME_ROOM_DB = 10.0
_SILENCE_DB = -200.0
_KEPT_SECONDS = 10.0


class RoomListener:
    """Times are seconds from the first sample that it was given."""

    def __init__(self, rate: float) -> None:
        self._hop = max(2, round(_FRAME * rate))
        self._rate, self._frame = rate, self._hop / rate
        self._sections, self._steady_state = rumble_filter(rate)
        self._state: Floats | None = None
        self._unread: list[Floats] = []
        self._levels: deque[float] = deque(maxlen=round(_KEPT_SECONDS / self._frame))
        self._sharp: deque[bool] = deque(maxlen=self._levels.maxlen)
        self._n_frames = 0
        self._block_power = 0.0
        self._blocks: deque[float] = deque(maxlen=_STEADY_BLOCKS)
        self._quietest: deque[tuple[int, float]] = deque()
        """The frame and level of each steady stretch that no later one is quieter than."""
        self._loud_frames = 0
        self._floor_at_voice: float | None = None

    @property
    def floor(self) -> float | None:
        """In dB: the quietest steady stretch of the last two minutes."""
        return self._quietest[0][1] if self._quietest else None

    @property
    def hearing(self) -> Hearing:
        """If the noise floor moves far, as when a plug is pulled, a voice must be heard again."""
        if self._blocks and self._blocks[-1] <= _SILENCE_DB:
            return "nothing"
        floor, proven = self.floor, self._floor_at_voice
        if floor is None or proven is None or abs(floor - proven) > _SAME_ROOM_DB:
            return "no voice yet"
        return "ready"

    def feed(self, audio: Floats, *, may_be_a_voice: bool = True) -> None:
        """While wordloop itself plays speech, a sound proves nothing about the microphone."""
        audio = np.concatenate([*self._unread, np.nan_to_num(audio)])
        whole = len(audio) // self._hop * self._hop
        self._unread = [audio[whole:]]
        if not whole:
            return
        if self._state is None:
            self._state = self._steady_state * audio[0]
        filtered, self._state = signal.sosfilt(self._sections, audio[:whole], zi=self._state)
        powers = np.mean(filtered.reshape(-1, self._hop) ** 2, axis=1)
        self._sharp.extend(sharp_frames(filtered.reshape(-1, self._hop), self._rate).tolist())
        # A flat input leaves rounding errors behind the filter, which are not a room.
        flat = np.ptp(audio[:whole].reshape(-1, self._hop), axis=1) == 0
        for power in np.where(flat, 0.0, powers).tolist():
            self._take(power, may_be_a_voice=may_be_a_voice)

    def heard_speech(self, picture_at: float, *, for_sure: bool = False) -> bool:
        """Whether there was speech from just before the picture until now. The picture's tone and
        a coil's clicks are ignored. A sound that may still prove to be a click counts, unless
        `for_sure`."""
        floor, levels = self.floor, list(self._levels)
        if floor is None or not self._is_speech(levels, floor, picture_at):
            return False
        recent = self._place(picture_at - 2 * BEFORE_PICTURE)
        own = np.array(levels[recent:])
        clicks, unsure = find_clicks(own, np.array(self._sharp, bool)[recent:], floor)
        own[clicks | unsure if for_sure else clicks] = floor
        return self._is_speech(levels[:recent] + own.tolist(), floor, picture_at)

    def _place(self, time: float) -> int:
        return max(0, round(time / self._frame) - (self._n_frames - len(self._levels)))

    def _is_speech(self, levels: list[float], floor: float, picture_at: float) -> bool:
        start, tone, after = (self._place(picture_at + s) for s in (-BEFORE_PICTURE, 0, EARLIEST))
        lasting, run = round(SUSTAINED / self._frame), 0
        for level in [*levels[start:tone], _SILENCE_DB, *levels[after:]]:
            run = run + 1 if level > floor + _SOUND_DB else 0
            if run >= lasting:
                return True
        # Speech too soft for that still raises most of the trial above the floor.
        trial = levels[start:]
        return len(trial) > lasting and statistics.median(trial) > floor + _MURMUR_DB

    def _take(self, power: float, *, may_be_a_voice: bool) -> None:
        self._levels.append(_decibels(power))
        self._n_frames += 1
        self._block_power += power / _BLOCK_FRAMES
        if self._n_frames % _BLOCK_FRAMES == 0:
            self._blocks.append(_decibels(self._block_power))
            self._block_power = 0.0
            self._follow_floor()
            self._look_for_a_voice(may_be_a_voice=may_be_a_voice)

    def _follow_floor(self) -> None:
        blocks, quietest = self._blocks, self._quietest
        steady = len(blocks) == _STEADY_BLOCKS and max(blocks) - min(blocks) <= _STEADY_DB
        if steady and min(blocks) > _SILENCE_DB:
            level = sum(blocks) / len(blocks)
            while quietest and quietest[-1][1] >= level:
                quietest.pop()
            quietest.append((self._n_frames, level))
        while quietest and (self._n_frames - quietest[0][0]) * self._frame > _FLOOR_SECONDS:
            quietest.popleft()

    def _look_for_a_voice(self, *, may_be_a_voice: bool) -> None:
        """A voice lasts longer than a click, and unlike a new source of noise it ends."""
        if (floor := self.floor) is None:
            self._loud_frames = 0
            return
        if self._blocks[-1] > floor + _VOICE_DB:
            self._loud_frames += _BLOCK_FRAMES
            return
        seconds, self._loud_frames = self._loud_frames * self._frame, 0
        if may_be_a_voice and _VOICE_SECONDS[0] - 1e-6 <= seconds <= _VOICE_SECONDS[1]:
            self._floor_at_voice = floor


def _decibels(power: float) -> float:
    return max(10 * float(np.log10(power)), _SILENCE_DB) if power > 0 else _SILENCE_DB
