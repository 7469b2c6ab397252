"""Listens to a session's microphone on one of the amplifier's AUX channels."""

import numpy as np

from wordloop.session.events import PictureShown
from wordloop_acquisition.layout import Samples
from wordloop_models.naming.room import Hearing, RoomListener


class AuxMicrophone:
    def __init__(self, column: int, sfreq: float, first: int) -> None:
        """`first` is the session's number of the first sample that it will be given."""
        self._column, self._sfreq, self._first = column, sfreq, first
        self._room = RoomListener(sfreq)
        self._reported: set[int] = set()
        self.hearing: Hearing = self._room.hearing
        """Any thread may read this."""

    def feed(self, samples: Samples, *, story_is_playing: bool) -> None:
        audio = samples[:, self._column].astype(np.float64)
        self._room.feed(audio, may_be_a_voice=not story_is_playing)
        self.hearing = self._room.hearing

    def newly_spoken_over(self, undecided: list[PictureShown]) -> list[int]:
        """The trials in which speech has now been heard for the first time."""
        trials = [
            picture.trial
            for picture in undecided
            if picture.onset is not None and picture.trial not in self._reported
            if self._room.heard_speech((picture.onset - self._first) / self._sfreq)
        ]
        self._reported.update(trials)
        return trials
