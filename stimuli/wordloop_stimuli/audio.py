"""Sound files in and out."""

import contextlib
import io
import logging
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from wordloop_stimuli.errors import StimulusError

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
LONGEST_SECONDS = 2 * 3600
_PHONE_FORMATS = "mov,mp4,m4a,3gp,matroska,webm,aac,amr"
"""ffmpeg may open only these, and so no playlist that names another file or an address."""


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
    """Channels are averaged, except one that is silent or carries triggers."""
    if not path.is_file():
        raise StimulusError(f"{path}: there is no such file. Check the path.")
    try:
        with _opened(path) as file:
            rate = file.samplerate
            if file.frames > LONGEST_SECONDS * min(rate, 96_000):
                raise StimulusError(
                    f"{path} lasts {file.frames / rate / 60:.0f} minutes at {rate} Hz; the limit "
                    f"is {LONGEST_SECONDS // 60} minutes at 96 kHz. Cut it into parts."
                )
            kept = _channels_with_sound(file, path)
            blocks = [np.empty(0, np.float32)]
            while len(block := file.read(1 << 20, dtype="float32", always_2d=True)):
                blocks.append(
                    (block if len(kept) == file.channels else block[:, kept]).mean(axis=1)
                )
    except soundfile.SoundFileError as error:
        raise StimulusError(
            f"{path} cannot be read as sound ({error}). Give a WAV, FLAC, OGG, MP3 or M4A file."
        ) from error
    mono = np.concatenate(blocks)
    if len(mono) < 2 or not np.isfinite(mono).all() or not np.ptp(mono):
        raise StimulusError(
            f"{path} is empty, silent or holds values that are not numbers. Export it again."
        )
    return Sound(mono, int(rate))


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[soundfile.SoundFile]:
    """What phones and browsers record is first decoded by ffmpeg, in a process of its own."""
    with contextlib.ExitStack() as stack:
        try:
            file = soundfile.SoundFile(path)
        except soundfile.SoundFileError:
            decoded = Path(stack.enter_context(tempfile.TemporaryDirectory()), "decoded.w64")
            command = [_ffmpeg(), "-format_whitelist", _PHONE_FORMATS]
            command += ["-xerror", "-i", f"file:{path.resolve()}", "-vn", "-c:a", "pcm_f32le"]
            command += ["-t", str(LONGEST_SECONDS + 1), str(decoded)]
            if subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode:
                raise
            file = soundfile.SoundFile(decoded)
        yield stack.enter_context(file)


def _ffmpeg() -> str:
    """The machine's own comes first, because it gets the system's security updates."""
    import imageio_ffmpeg

    return shutil.which("ffmpeg") or str(imageio_ffmpeg.get_ffmpeg_exe())


def _channels_with_sound(file: soundfile.SoundFile, path: Path) -> list[int]:
    """A trigger line is still for most of the time that the sound is not, or has two levels."""
    if file.channels == 1:
        return [0]
    frame = max(1, file.samplerate // 100)
    changes, products = [np.zeros((0, file.channels))], np.zeros((file.channels,) * 2)
    for block in file.blocks(frame * 6000, dtype="float32", always_2d=True):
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
