"""Picture sets: the bundled one, and those that users have added."""

import contextlib
import re
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from wordloop.errors import Conflict, NotFound
from wordloop.files import read_versioned, write_whole
from wordloop.outcomes import PictureKind
from wordloop_server.storage.data_dir import DataDir, check_name
from wordloop_stimuli.images import Image
from wordloop_stimuli.languages import language_codes, language_file
from wordloop_stimuli.pictures import Picture, bundled_pictures, emoji_image, emoji_name

BUNDLED = "OpenMoji"


class ListedPicture(BaseModel):
    id: str
    kind: PictureKind
    target: str | None
    also_correct: list[str]
    image: str
    difficulty: float | None = None
    """On any scale on which higher is harder."""
    meaning: str | None = None
    """The first cue of the hierarchy, such as "It barks"."""
    patient: str | None = None
    """Whose own photograph it is. Nobody else is shown it, and it is deleted with them."""

    @classmethod
    def of(cls, picture: Picture) -> "ListedPicture":
        return cls(
            id=picture.id,
            kind="practice" if picture.practice else "concrete" if picture.target else "abstract",
            target=picture.target,
            also_correct=list(picture.also_correct),
            image=picture.image.name,
            difficulty=picture.difficulty,
            meaning=picture.meaning,
        )


def stage(pictures: Iterable[Picture], folder: Path) -> list[ListedPicture]:
    """Set the images aside, so that a set with a faulty picture leaves none of them behind."""
    listed = []
    for picture in pictures:
        (folder / picture.image.name).write_bytes(picture.image.content)
        listed.append(ListedPicture.of(picture))
    return listed


class PictureSet(BaseModel):
    version: Literal[1] = 1
    pictures: list[ListedPicture]


class PictureSets:
    def __init__(self, data: DataDir) -> None:
        self._sets, self._images = data.path / "picture-sets", data.path / "images"

    def names(self) -> list[str]:
        return [BUNDLED, *sorted(path.stem for path in self._sets.glob("*.json"))]

    def get(self, name: str, language: str = "en") -> list[ListedPicture]:
        """Only the bundled set has words in several languages."""
        if name == BUNDLED:
            return [ListedPicture.of(picture) for picture in bundled_pictures(language).values()]
        if name not in self.names():
            raise NotFound(
                f"There is no picture set {name!r}. There are: {', '.join(self.names())}."
            )
        return read_versioned(self._sets / f"{name}.json", PictureSet, "a picture set").pictures

    def for_patient(self, name: str, patient: str | None, language: str) -> list[ListedPicture]:
        allowed = ("", (patient or "").casefold())
        return [p for p in self.get(name, language) if (p.patient or "").casefold() in allowed]

    def check_free(self, name: str) -> None:
        if check_name(name).casefold() in map(str.casefold, self.names()):
            raise Conflict(f"There is already a picture set {name}. Choose another name.")

    def add(self, name: str, pictures: list[ListedPicture], staged: Path) -> None:
        """`pictures` and their images in `staged` come from `stage`."""
        self.check_free(name)
        self._note_owners(pictures)
        for image in {picture.image for picture in pictures}:
            write_whole(self._images / image, (staged / image).read_bytes())
        self._write(name, pictures)

    def copy(self, name: str, new_name: str, language: str) -> None:
        self.check_free(new_name)
        self._write(new_name, self.get(name, language))

    def add_picture(
        self, name: str, target: str, image: Image, patient: str | None = None
    ) -> ListedPicture:
        pictures = self._editable(name)
        taken = {picture.id for picture in pictures}
        ids = (target, *(f"{target} ({n})" for n in range(2, len(taken) + 2)))
        new = ListedPicture.of(Picture(next(i for i in ids if i not in taken), target, image))
        new.patient = patient
        self._note_owners([new])
        write_whole(self._images / image.name, image.content)
        self._write(name, [*pictures, new])
        return new

    def change_picture(self, name: str, item: str, **changes: object) -> ListedPicture:
        """Its id stays, so that a renamed word keeps its history."""
        pictures = self._editable(name)
        for place, picture in enumerate(pictures):
            if picture.id == item and picture.kind != "abstract":
                pictures[place] = picture.model_copy(update=changes)
                self._write(name, pictures)
                return pictures[place]
        raise NotFound(f"The set {name} has no word {item!r}.")

    def remove_picture(self, name: str, item: str) -> None:
        """Its image is kept, because sessions refer to it."""
        pictures = self._editable(name)
        if len(left := [picture for picture in pictures if picture.id != item]) == len(pictures):
            raise NotFound(f"The set {name} has no picture {item!r}.")
        self._write(name, left)

    def erase_own(self, patient: str) -> None:
        """Delete a patient's photographs from every set, and any set that held nothing else."""
        owned = self._owned_by(patient)
        images, still_used = {path.name for path in owned.glob("*")}, set[str]()
        for name in self.names()[1:]:
            pictures = self.get(name)
            left = [p for p in pictures if (p.patient or "").casefold() != patient.casefold()]
            still_used |= {picture.image for picture in left}
            if pictures and not left:
                self.remove(name)
            elif left != pictures:
                self._write(name, left)
        for image in images - still_used:
            (self._images / image).unlink(missing_ok=True)
        if owned.exists():
            shutil.rmtree(owned)

    def _owned_by(self, patient: str) -> Path:
        return self._images / f"of-{patient.casefold()}"

    def _note_owners(self, pictures: list[ListedPicture]) -> None:
        """Apart from the sets, so that a photograph is found even after its set is removed."""
        for picture in pictures:
            if (
                picture.patient
                and not (mark := self._owned_by(picture.patient) / picture.image).exists()
            ):
                write_whole(mark, b"")

    def _editable(self, name: str) -> list[ListedPicture]:
        if name == BUNDLED:
            raise Conflict("The bundled set cannot be changed. Make a copy of it, and change that.")
        return self.get(name)

    def _write(self, name: str, pictures: list[ListedPicture]) -> None:
        self._note_owners(pictures)
        content = PictureSet(pictures=pictures).model_dump_json(indent=1).encode()
        write_whole(self._sets / f"{name}.json", content)

    def remove(self, name: str) -> None:
        """Remove a set. Its images are kept, because sessions refer to them."""
        self.get(name)
        if name == BUNDLED:
            raise Conflict("The bundled set cannot be removed.")
        (self._sets / f"{name}.json").unlink()

    def images_for(self, choices: Sequence[str], language: str) -> list[str] | None:
        """An image for each emoji or word, or for none: one alone would be a clue."""
        known = language if language in language_codes() else "en"
        articles = language_file(known).reading.articles
        by_word = {
            picture.target.casefold(): picture.image
            for name in self.names()
            for picture in self.get(name, known)
            if picture.target and not picture.patient
        }

        def image_of(choice: str) -> str | None:
            first, _, rest = (text := choice.casefold().strip(" .")).partition(" ")
            if emoji := emoji_name(choice):
                return f"emoji-{emoji}.svg"
            return by_word.get(text) or (by_word.get(rest) if first in articles else None)

        images = [image for choice in choices if (image := image_of(choice))]
        return images if len(set(images)) == len(choices) else None

    def image(self, name: str) -> bytes:
        if emoji := re.fullmatch(r"emoji-([0-9A-F-]{4,80})\.svg", name):
            with contextlib.suppress(FileNotFoundError):
                return emoji_image(emoji[1]).content
        for picture in bundled_pictures().values():
            if picture.image.name == name:
                return picture.image.content
        if re.fullmatch(r"[0-9a-f]{64}\.(png|svg)", name) and (self._images / name).is_file():
            return (self._images / name).read_bytes()
        raise NotFound("There is no such image.")
