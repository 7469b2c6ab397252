"""What the patient's screen is told. Labs write screens of their own, so the keys never change."""

from typing import ClassVar, Literal

from pydantic import BaseModel

from wordloop.session.visit_notes import Display


class ScreenCommand(BaseModel):
    patience: ClassVar[float] = 3.0
    """Seconds to wait for the screen's answer."""
    do: str


class Pong(ScreenCommand):
    do: Literal["pong"] = "pong"
    sent: float
    time: float
    display: Display


class Rest(ScreenCommand):
    do: Literal["rest"] = "rest"
    message: str | None = None
    """A key of a language file's [screen]."""
    progress: float | None = None


class Instruct(ScreenCommand):
    patience = 600.0  # the patient may ask to hear each instruction many times
    do: Literal["instruct"] = "instruct"
    messages: list[str]
    pattern: str | None
    """The image that stands for the abstract pictures."""


class Preload(ScreenCommand):
    patience = 60.0
    do: Literal["preload"] = "preload"
    images: list[str]
    words: list[str | None]


class ShowCross(ScreenCommand):
    do: Literal["cross"] = "cross"
    progress: float | None = None
    word: str | None = None
    """The next picture's, so that its cue can be made ready."""
    language: str | None = None


class DrawPicture(ScreenCommand):
    do: Literal["picture"] = "picture"
    image: str
    tone: bool


class ShowHint(ScreenCommand):
    """A level of the cueing hierarchy, which the clinician gives."""

    do: Literal["hint"] = "hint"
    word: str
    text: str
    recorded: bool


class ShowCue(ScreenCommand):
    """A cue that the gate has permitted."""

    patience = 0.4
    do: Literal["cue"] = "cue"
    word: str
    text: str
    recorded: bool
    duration: float
    expires: float


class EndCue(ScreenCommand):
    do: Literal["end cue"] = "end cue"


class PlaySample(ScreenCommand):
    patience = 10.0
    do: Literal["sample"] = "sample"
    address: str


class LoadSound(ScreenCommand):
    patience = 120.0
    do: Literal["load sound"] = "load sound"
    address: str
    progress: float


class PlaySound(ScreenCommand):
    do: Literal["play"] = "play"


class ShowSentence(ScreenCommand):
    do: Literal["sentence"] = "sentence"
    text: str
    turn: Literal["listen", "speak"]


class AskQuestion(ScreenCommand):
    do: Literal["ask"] = "ask"
    number: int
    kind: str
    text: str
    choices: tuple[str, ...]
    ends: tuple[str, str] | None
    language: str
    images: list[str] | None
