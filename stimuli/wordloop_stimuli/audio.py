"""Sound files in and out."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from wordloop_stimuli.errors import StimulusError

SUFFIXES = (".wav", ".flac", ".ogg", ".mp3")
LONGEST_SECONDS = 2 * 3600


@dataclass(frozen=True, eq=False)
class Sound:
    samples: NDArray[np.float32]
    """Mono, with full scale at 1."""
    rate: int

    @property
    def duration(self) -> float:
        return len(self.samples) / self.rate

    def as_wav(self, ear_gains: tuple[float, float] | None = None) -> bytes:
        """With gains in dB for the left and right ear, it is stereo."""
        file, samples = io.BytesIO(), self.samples
        if ear_gains:
            samples = np.outer(samples, 10 ** (np.array(ear_gains) / 20)).astype(np.float32)
        soundfile.write(file, np.clip(samples, -1, 1), self.rate, "PCM_16", format="WAV")
        return file.getvalue()


def read_sound(path: Path) -> Sound:
    """Channels are averaged."""
    if not path.is_file():
        raise StimulusError(f"{path}: there is no such file. Check the path.")
    try:
        with soundfile.SoundFile(path) as file:
            rate = file.samplerate
            if file.frames > LONGEST_SECONDS * min(rate, 96_000):
                raise StimulusError(
                    f"{path} lasts {file.frames / rate / 60:.0f} minutes at {rate} Hz; the limit "
                    f"is {LONGEST_SECONDS // 60} minutes at 96 kHz. Cut it into parts."
                )
            blocks = [np.empty(0, np.float32)]
            while len(block := file.read(1 << 20, dtype="float32", always_2d=True)):
                blocks.append(block.mean(axis=1))
    except soundfile.SoundFileError as error:
        raise StimulusError(
            f"{path} cannot be read as sound ({error}). Give a WAV, FLAC, OGG or MP3 file."
        ) from error
    mono = np.concatenate(blocks)
    if len(mono) < 2 or not np.isfinite(mono).all() or not np.ptp(mono):
        raise StimulusError(
            f"{path} is empty, silent or holds values that are not numbers. Export it again."
        )
    return Sound(mono, int(rate))
