"""The stories that can be played: the bundled one, and any sound file in a folder."""

from dataclasses import dataclass
from pathlib import Path

from wordloop_stimuli.audio import SUFFIXES

BUNDLED = Path(__file__).with_name("assets") / "the-blue-bicycle.ogg"


@dataclass(frozen=True)
class Story:
    id: str
    title: str
    path: Path

    @property
    def textgrid(self) -> Path:
        """Where its timing lies, if it has been aligned."""
        return self.path.with_suffix(".TextGrid")

    @property
    def language_note(self) -> Path:
        return self.path.with_suffix(".language")

    @property
    def language(self) -> str:
        return (
            self.language_note.read_text("utf-8").strip() if self.language_note.is_file() else "en"
        )

    @property
    def questions(self) -> Path:
        return self.path.with_suffix(".csv")


def find_stories(folder: Path) -> dict[str, Story]:
    own = sorted(path for path in folder.glob("*") if path.suffix.lower() in SUFFIXES)
    stories = [Story(BUNDLED.stem, "The Blue Bicycle (4.5 min, synthetic voice)", BUNDLED)]
    stories += [Story(path.name, path.name, path) for path in own]
    return {story.id: story for story in stories}
