"""How a naming attempt is scored."""

from typing import Literal, get_args

Outcome = Literal[
    "correct",
    "incorrect",
    "semantic",
    "phonemic",
    "superordinate",
    "neologism",
    "unrelated",
    "circumlocution",
    "no response",
]
OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
PictureKind = Literal["concrete", "abstract", "practice"]
PICTURE_KINDS: tuple[PictureKind, ...] = get_args(PictureKind)
