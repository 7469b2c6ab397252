"""What the patient's screen can say: a clinic's own recordings, and the bundled English voice."""

from pathlib import Path
from typing import Literal

import numpy as np

from wordloop.errors import NotFound
from wordloop.files import write_whole
from wordloop_server.storage.data_dir import DataDir
from wordloop_stimuli.audio import SUFFIXES, Sound, read_sound
from wordloop_stimuli.languages import language_file
from wordloop_stimuli.speech.preparation import at_level
from wordloop_stimuli.voice import BUNDLED_VOICE, phrase_name

Speaker = Literal["own", "cue", "bundled"]


class Voices:
    def __init__(self, data: DataDir) -> None:
        self._data = data

    def cues(self) -> dict[str, Path]:
        """Uploaded recordings of target words. They serve in any language, at their own level."""
        return {p.stem: p for p in self._data.cues.glob("*") if p.suffix.lower() in SUFFIXES}

    def find(self, language: str, text: str) -> tuple[Speaker, Path] | None:
        name = phrase_name(text)
        found: list[tuple[Speaker, Path]] = [("own", self._own(language, text))]
        found += [("cue", path) for word, path in self.cues().items() if phrase_name(word) == name]
        found += [("bundled", BUNDLED_VOICE / f"{name}.ogg")] if language == "en" else []
        return next((each for each in found if each[1].is_file()), None)

    def sound(self, language: str, text: str) -> Sound | None:
        """As loud as a story, for which the volume was set."""
        if (found := self.find(language, text)) is None:
            return None
        sound = read_sound(found[1])
        return (
            sound if found[0] == "cue" else at_level(sound.samples.astype(np.float64), sound.rate)
        )

    def record(self, language: str, text: str, wav: bytes) -> None:
        write_whole(self._own(language, text), wav)

    def remove(self, language: str, text: str) -> None:
        if not (path := self._own(language, text)).is_file():
            raise NotFound(f"There is no recording of your own for {text!r}.")
        path.unlink()

    def _own(self, language: str, text: str) -> Path:
        language_file(language)
        return self._data.path / "voices" / language / f"{phrase_name(text)}.wav"
