"""A session's screen and sound delays, as its sensors measured them."""

from dataclasses import dataclass, replace

from wordloop.session.events import PictureShown, SoundTimed
from wordloop.session.folder import SessionFolder
from wordloop_acquisition.profiles import Rig
from wordloop_acquisition.sensors import Timing


@dataclass(frozen=True)
class SessionTiming:
    screen: Timing | None
    sound: Timing | None
    n_pictures: int

    def applied_to(self, rig: Rig) -> Rig:
        return replace(
            rig,
            screen_delay=round(self.screen.delay, 4) if self.screen else rig.screen_delay,
            sound_delay=round(self.sound.delay, 4) if self.sound else rig.sound_delay,
        )


def session_timing(folder: SessionFolder) -> SessionTiming:
    entries = [entry for entry in folder.entries() if isinstance(entry, PictureShown | SoundTimed)]

    def timing(kind: type[PictureShown | SoundTimed]) -> Timing | None:
        sfreq = folder.header.layout.sfreq
        own = [entry for entry in entries if isinstance(entry, kind)]
        return Timing.of(
            [(e.at / sfreq, e.measured_delay) for e in own if e.measured_delay is not None]
        )

    n_pictures = sum(isinstance(entry, PictureShown) for entry in entries)
    return SessionTiming(timing(PictureShown), timing(SoundTimed), n_pictures)
