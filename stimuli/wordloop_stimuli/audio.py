"""Sound files in and out."""

import io
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.sound_decoding import LONGEST_SECONDS, opened_sound

SUFFIXES = (
    ".wav",
    ".flac",
    ".ogg",
    ".mp3",
    ".m4a",
    ".mp4",
    ".aac",
    ".opus",
    ".webm",
    ".3gp",
    ".amr",
)
_AT_ONCE = 1 << 21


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


def read_sound(path: Path, longest: float = LONGEST_SECONDS) -> Sound:
    """Channels are averaged, except one that is silent or carries triggers."""
    with opened_sound(path, longest) as file:
        return Sound(np.concatenate([*_mono_blocks(file, path)]), int(file.samplerate))


def sound_seconds(path: Path) -> float:
    """Checks the file as `read_sound` does, without holding it in memory."""
    with opened_sound(path, LONGEST_SECONDS) as file:
        return sum(map(len, _mono_blocks(file, path))) / int(file.samplerate)


def _mono_blocks(file: soundfile.SoundFile, path: Path) -> Iterator[NDArray[np.float32]]:
    kept, extremes = _channels_with_sound(file, path), []
    while len(block := file.read(_AT_ONCE // file.channels, dtype="float32", always_2d=True)):
        mono = (block if len(kept) == file.channels else block[:, kept]).mean(axis=1)
        extremes += [mono.min(), mono.max()]
        yield mono
    if not extremes or not np.isfinite(extremes).all() or not np.ptp(extremes):
        raise StimulusError(
            f"{path} is empty, silent or holds values that are not numbers. Export it again."
        )


def _channels_with_sound(file: soundfile.SoundFile, path: Path) -> list[int]:
    """A trigger line is still for most of the time that the sound is not, or has two levels."""
    if file.channels == 1:
        return [0]
    frame = max(1, file.samplerate // 100)
    changes, products = [np.zeros((0, file.channels))], np.zeros((file.channels,) * 2)
    for block in file.blocks(
        frame * max(1, _AT_ONCE // file.channels // frame), dtype="float32", always_2d=True
    ):
        steps = np.nan_to_num(np.diff(block, axis=0, prepend=block[:1])).astype(np.float64)
        products += steps.T @ steps
        whole = steps[: len(steps) // frame * frame].reshape(-1, frame, file.channels)
        changes.append(np.median(np.abs(whole), axis=1))
    file.seek(0)
    levels = np.vstack(changes)
    busy = (levels > np.maximum(levels.max(axis=0, initial=0) / 30, 1e-4)).sum(axis=0)
    main = int(busy.argmax())
    alike = products[main] / np.sqrt(products[main, main] * np.diag(products) + 1e-30)
    kept = [n for n in range(file.channels) if busy[n] >= busy[main] / 4 or alike[n] > 0.5]
    told = logging.getLogger("wordloop.notes").warning
    if left := [str(n + 1) for n in range(file.channels) if n not in kept]:
        told(
            f"{path.name}: channel {', '.join(left)} is silent or holds triggers, and is left out."
        )
    if (alike[kept] < -0.5).any():
        told(f"{path.name}: its channels cancel each other, so only channel {main + 1} is used.")
        return [main]
    if (alike[kept] < 0.2).any():
        told(f"{path.name}: its channels hold different sounds, and are mixed into one.")
    return kept
