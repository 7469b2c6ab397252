"""Listens to a session's microphone on one of the amplifier's AUX channels."""

import numpy as np

from wordloop.session.events import PictureShown
from wordloop_acquisition.timeline import Block
from wordloop_models.naming.room import Hearing, RoomListener


class AuxMicrophone:
    def __init__(self, column: int, sfreq: float, first: int) -> None:
        """`first` is the session's number of the first sample that it will be given."""
        self._column, self._sfreq, self._first = column, sfreq, first
        self._room = RoomListener(sfreq)
        self._reported: set[int] = set()
        self.hearing: Hearing = self._room.hearing
        """Any thread may read this."""
        self.heard_until: float | None = None
        self._seconds = 0.0

    def feed(self, block: Block, *, story_is_playing: bool) -> None:
        audio = block.samples[:, self._column].astype(np.float64)
        self.heard_until = float(block.stamps[-1])
        self._seconds += len(audio) / self._sfreq
        self._room.feed(audio, may_be_a_voice=not story_is_playing)
        self.hearing = self._room.hearing

    def heard_speech(self, since: float, *, for_sure: bool) -> bool:
        """From just before this LSL time, or from just before now if that has yet to come."""
        ago = max(0.0, (self.heard_until or since) - since)
        return self._room.heard_speech(self._seconds - ago, for_sure=for_sure)

    def newly_spoken_over(self, undecided: list[PictureShown]) -> list[int]:
        """The trials in which speech has now been heard for the first time."""
        trials = [
            picture.trial
            for picture in undecided
            if picture.onset is not None and picture.trial not in self._reported
            if self._room.heard_speech((picture.onset - self._first) / self._sfreq, for_sure=True)
        ]
        self._reported.update(trials)
        return trials
