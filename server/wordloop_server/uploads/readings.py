"""What the reader's process does with each kind of upload. It imports only what that one needs."""

import csv
import io
from pathlib import Path
from typing import TYPE_CHECKING

from wordloop.errors import InputError
from wordloop_stimuli.errors import StimulusError

if TYPE_CHECKING:
    from wordloop_server.storage.picture_sets import ListedPicture
    from wordloop_stimuli.images import Image

LONGEST_PHRASE = 10
_LONGEST_WITH_SILENCE = 60


def picture_set(path: Path) -> list["ListedPicture"]:
    """The images are left beside the upload."""
    from wordloop_server.storage.picture_sets import stage
    from wordloop_server.transfer.picture_import import read_picture_set

    return stage(read_picture_set(path), path.parent)


def picture(path: Path, suffix: str) -> "Image":
    from wordloop_stimuli.images import prepare_image

    try:
        return prepare_image(path.read_bytes(), suffix)
    except StimulusError as error:
        raise InputError(f"{path} {error}") from error


def story_text(
    path: Path, sound: Path, tiers: tuple[str | None, str | None], language: str
) -> str | None:
    """The text to align. None for a TextGrid, which is then fit to be stored as it lies."""
    from wordloop_stimuli.documents import read_prose
    from wordloop_stimuli.speech.remarks import without_remarks

    text = read_prose(path, path.read_bytes())
    if "ooTextFile" not in text[:100]:
        if not any(map(str.isalnum, without_remarks(text, language)[0])):
            raise InputError(f"{path} holds no word.")
        return text
    from wordloop.tracking.material import transcript_of
    from wordloop_stimuli.audio import sound_seconds
    from wordloop_stimuli.speech.transcript import write_textgrid

    transcript = transcript_of(sound, sound_seconds(sound), path, tiers)
    if any(tiers):  # so that the choice need not be made again
        write_textgrid(transcript, path)
    return None


def questions(path: Path) -> bytes:
    """As plain CSV, so that the service never opens the workbook itself."""
    from wordloop.tables.writing import as_text
    from wordloop.tracking.material import QUESTION_COLUMNS, read_questions

    rows = [
        [cue, each.text, *each.choices, *(each.pictures or ())]
        for cue, each in read_questions(path)
    ]
    text = io.StringIO()
    csv.writer(text).writerows([QUESTION_COLUMNS, *(map(as_text, row) for row in rows)])
    return text.getvalue().encode()


def cue(path: Path) -> bytes:
    """As a WAV file."""
    from wordloop_stimuli.audio import read_sound

    return read_sound(path, LONGEST_PHRASE).as_wav()


def phrase(path: Path) -> bytes:
    """As a WAV file, without the silence around it."""
    from wordloop_stimuli.audio import read_sound
    from wordloop_stimuli.voice import trimmed

    sound = read_sound(path, _LONGEST_WITH_SILENCE)
    if abs(sound.samples).max() < 0.003:
        raise InputError("The recording is almost silent. Check the microphone, and try again.")
    if (said := trimmed(sound)).duration > LONGEST_PHRASE:
        raise InputError(
            f"The recording lasts {said.duration:.0f} s. Keep it to {LONGEST_PHRASE} s."
        )
    return said.as_wav()
