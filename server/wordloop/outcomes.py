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
    "mixed",
    "formal",
    "perseveration",
    "self-corrected",
]
OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
PictureKind = Literal["concrete", "abstract", "practice", "sentence"]
PICTURE_KINDS: tuple[PictureKind, ...] = get_args(PictureKind)
BLOCK_KINDS = PICTURE_KINDS[:3]
"""Those of a naming block. A sentence belongs to a course of script training."""
Attempt = Literal["first", "repeat", "skipped"]
ATTEMPTS: tuple[Attempt, ...] = get_args(Attempt)
CueLevel = Literal["meaning", "first sound", "written word", "spoken model"]
CUE_LEVELS: tuple[CueLevel, ...] = get_args(CueLevel)
"""The cueing hierarchy, from the least help to the most."""
AUTOMATIC_CUE = "automatic"
"""In a table, a cue that the gate gave before the patient could answer."""
Phase = Literal["baseline", "treatment", "maintenance", "follow-up"]
PHASES: tuple[Phase, ...] = get_args(Phase)


def named_unaided(outcome: Outcome | None, cue: CueLevel | None) -> bool:
    """A clinician gives a cue because the word did not come, so that trial began as a failure."""
    return outcome == "correct" and cue is None
