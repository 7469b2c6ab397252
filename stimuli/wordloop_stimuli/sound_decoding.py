"""Opens a sound file so that all of it is read, whatever length its header gives."""

import contextlib
import io
import logging
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import soundfile

from wordloop_stimuli.errors import StimulusError

LONGEST_SECONDS = 2 * 3600
_HIGHEST_RATE = 96_000
_FORMATS = "mov,mp4,m4a,3gp,matroska,webm,aac,amr,mp3,flac,ogg,wav"
"""ffmpeg may open only these, and so no playlist that names another file or an address."""
_DECODING_SECONDS = 900
_LARGEST_DECODED = 6 << 30
_TAGS = 512
"""Bytes after the sound that are too few to be more of it."""
_SAME_LENGTH = 0.1


@contextlib.contextmanager
def opened_sound(path: Path, longest: float) -> Iterator[soundfile.SoundFile]:
    """libsndfile believes the header. Where that leaves bytes unread, ffmpeg has a second look."""
    if not path.is_file():
        raise StimulusError(f"{path}: there is no such file. Check the path.")
    with contextlib.ExitStack() as stack:
        seconds, is_whole, fault = 0.0, False, "it holds no sound"
        try:
            seconds, is_whole = _as_its_header_says(path, longest)
        except soundfile.SoundFileError as error:
            fault = getattr(error, "error_string", str(error))
        if not is_whole:
            decoded = Path(stack.enter_context(tempfile.TemporaryDirectory()), "decoded.w64")
            if not seconds and _decode(path, decoded, longest + 1, 1):
                raise _too_long(path, longest)  # found at once, without decoding for hours
            found = _decode(path, decoded, 0, longest + 1)
            if found > seconds + _SAME_LENGTH * bool(seconds):
                if found > _allowed(longest, soundfile.info(decoded).samplerate):
                    raise _too_long(path, longest)
                if seconds:
                    logging.getLogger("wordloop.notes").warning(
                        f"{path.name}: its header gives {seconds:.1f} s, but it holds "
                        f"{found:.1f} s. All of it is read."
                    )
                path = decoded
            elif not seconds:
                raise StimulusError(
                    f"{path} cannot be read as sound ({fault}). Give a WAV, FLAC, OGG, MP3 or M4A "
                    "file."
                )
        yield stack.enter_context(soundfile.SoundFile(path))


def _allowed(longest: float, rate: int) -> float:
    return min(longest, LONGEST_SECONDS * _HIGHEST_RATE / rate)


def _too_long(path: Path, longest: float) -> StimulusError:
    limit = f"{longest / 60:g} minutes at 96 kHz" if longest > 60 else f"{longest:g} s"
    return StimulusError(f"{path} is too long: the limit is {limit}. Cut it shorter.")


def _as_its_header_says(path: Path, longest: float) -> tuple[float, bool]:
    """The seconds that libsndfile reads, and whether those use up the file."""
    with path.open("rb") as raw, soundfile.SoundFile(raw) as file:
        most, n_frames = round(_allowed(longest, file.samplerate) * file.samplerate), 0
        if file.frames > most and file.seek(most) == most and len(file.read(1)):
            raise _too_long(path, longest)
        file.seek(0)
        while n_read := len(file.read(1 << 16, dtype="int16")):
            n_frames += n_read
        position, following = raw.tell(), raw.read(5).lstrip(b"\0")[:4]
        n_unread = raw.seek(0, io.SEEK_END) - position
        is_metadata = file.format != "MP3" and following.strip().isalnum() and len(following) == 4
        return n_frames / file.samplerate, n_frames > 0 and (n_unread <= _TAGS or is_metadata)


def _decode(path: Path, decoded: Path, start: float, seconds: float) -> float:
    """Returns how many seconds came out, which is 0 if ffmpeg failed."""
    with path.open("rb") as file:
        is_wav = file.read(12)[8:] == b"WAVE"
    command = [_ffmpeg(), "-y", "-threads", "1", "-format_whitelist", _FORMATS]
    # Without a length, a WAV file's last packet is short, which would count as an error.
    command += ["-ignore_length", "1"] if is_wav else ["-xerror"]
    command += ["-ss", str(start)] if start else []
    command += ["-i", f"file:{path.resolve()}", "-vn", "-c:a", "pcm_f32le", "-t", str(seconds)]
    command += ["-fs", str(_LARGEST_DECODED), str(decoded)]
    nowhere = subprocess.DEVNULL
    try:
        done = subprocess.run(
            command, stdin=nowhere, stdout=nowhere, stderr=nowhere, timeout=_DECODING_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise StimulusError(
            f"{path} took over {_DECODING_SECONDS // 60} minutes to decode. Save it as WAV."
        ) from None
    if done.returncode:
        return 0.0
    if decoded.stat().st_size >= _LARGEST_DECODED:
        raise StimulusError(f"{path} decodes to over {_LARGEST_DECODED >> 30} GB. Save it as mono.")
    return float(soundfile.info(decoded).duration)


def _ffmpeg() -> str:
    """The machine's own comes first, because it gets the system's security updates."""
    import imageio_ffmpeg

    return shutil.which("ffmpeg") or str(imageio_ffmpeg.get_ffmpeg_exe())
