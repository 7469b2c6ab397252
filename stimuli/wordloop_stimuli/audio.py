"""Sound files in and out."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from wordloop_stimuli.errors import StimulusError

SUFFIXES = (".wav", ".flac", ".ogg", ".mp3")


@dataclass(frozen=True, eq=False)
class Sound:
    samples: NDArray[np.float32]
    """Mono, with full scale at 1."""
    rate: int

    @property
    def duration(self) -> float:
        return len(self.samples) / self.rate

    def as_wav(self) -> bytes:
        file = io.BytesIO()
        soundfile.write(file, np.clip(self.samples, -1, 1), self.rate, "PCM_16", format="WAV")
        return file.getvalue()


def read_sound(path: Path) -> Sound:
    """Channels are averaged."""
    if not path.is_file():
        raise StimulusError(f"{path}: there is no such file. Check the path.")
    try:
        samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    except soundfile.SoundFileError as error:
        raise StimulusError(
            f"{path} cannot be read as sound ({error}). Give a WAV, FLAC, OGG or MP3 file."
        ) from error
    mono = samples.mean(axis=1)
    if len(mono) < 2 or not np.isfinite(mono).all() or not np.ptp(mono):
        raise StimulusError(
            f"{path} is empty, silent or holds values that are not numbers. Export it again."
        )
    return Sound(mono, int(rate))
