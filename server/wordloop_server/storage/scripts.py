"""Scripts of sentences: the bundled one, and those made from a clinic's own recordings."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from wordloop.errors import Conflict, InputError, NotFound
from wordloop.files import read_versioned, write_whole
from wordloop_server.storage.data_dir import DataDir, check_name
from wordloop_stimuli.audio import Sound, read_sound
from wordloop_stimuli.scripts import BUNDLED_SCRIPT, Script, Sentence

EVERYDAY = "Everyday sentences"
_LIST = "script.json"


class Scripts:
    def __init__(self, data: DataDir) -> None:
        self._folder = data.path / "scripts"

    def names(self) -> list[str]:
        return [EVERYDAY, *sorted(path.parent.name for path in self._folder.glob(f"*/{_LIST}"))]

    def get(self, name: str) -> Script:
        return read_versioned(self._folder_of(name) / _LIST, Script, "a script")

    def sentence(self, name: str, item: str) -> Sentence:
        for sentence in self.get(name).sentences:
            if sentence.id == item:
                return sentence
        raise NotFound(f"The script {name} has no sentence {item!r}.")

    def model(self, name: str, item: str) -> Sound:
        stem = self.sentence(name, item).id
        return read_sound(self._folder_of(name) / f"{stem}.{'ogg' if name == EVERYDAY else 'wav'}")

    def check_free(self, name: str) -> None:
        if check_name(name).casefold() in map(str.casefold, self.names()):
            raise Conflict(f"There is already a script {name}. Choose another name.")

    def add(self, name: str, language: str, spoken: Iterable[tuple[Sentence, Sound]]) -> None:
        self.check_free(name)
        spoken = list(spoken)  # so that a faulty sentence leaves nothing behind
        for sentence, sound in spoken:
            write_whole(self._folder / name / f"{sentence.id}.wav", sound.as_wav())
        self._write(name, Script(language=language, sentences=[own for own, _ in spoken]))

    def copy(self, name: str, new_name: str) -> None:
        script = self.get(name)
        self.add(new_name, script.language, ((s, self.model(name, s.id)) for s in script.sentences))

    def move_beats(self, name: str, item: str, beats: list[float]) -> Sentence:
        script, sentence = self._editable(name), self.sentence(name, item)
        if not all(0 <= beat <= sentence.seconds for beat in beats):
            raise InputError(f"A beat must lie within the sentence's {sentence.seconds:g} s.")
        moved = sentence.model_copy(update={"beats": sorted(set(beats))})
        script.sentences[script.sentences.index(sentence)] = moved
        self._write(name, script)
        return moved

    def remove(self, name: str) -> None:
        self._editable(name)
        shutil.rmtree(self._folder / name)

    def _editable(self, name: str) -> Script:
        if name == EVERYDAY:
            raise Conflict("The bundled script cannot be changed. Make a copy, and change that.")
        return self.get(name)

    def _folder_of(self, name: str) -> Path:
        if name not in self.names():
            raise NotFound(f"There is no script {name!r}. There are: {', '.join(self.names())}.")
        return BUNDLED_SCRIPT if name == EVERYDAY else self._folder / name

    def _write(self, name: str, script: Script) -> None:
        write_whole(self._folder / name / _LIST, script.model_dump_json().encode())
