"""Each arm's side effects and adverse events, and how well its blind was kept."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel

from wordloop.session.visit_notes import DO_NOT_KNOW, Debriefing
from wordloop_models.group.blinding import BlindingIndex, blinding_index
from wordloop_server.studies.debriefing import OF_THE_STUDY

Guesser = Literal["patient", "clinician"]
_GUESSERS: tuple[Guesser, ...] = ("patient", "clinician")


class ArmTolerability(BaseModel):
    arm: str
    n_sessions: int
    n_asked: int
    """The sessions after which the checklist was filled in."""
    side_effects: dict[str, int]
    """The number of sessions with each, of any severity."""
    n_adverse_events: int
    n_serious: int
    blinding: dict[Guesser, BlindingIndex]


def tolerability(arm: str, n_arms: int, sessions: Sequence[Debriefing | None]) -> ArmTolerability:
    answered = [session for session in sessions if session]
    events = [event for session in answered for event in session.adverse_events]
    felt = (name for s in answered for name, how in s.side_effects.items() if how != "none")
    blinding = {}
    for who in _GUESSERS:
        guesses = [g for s in answered if (g := getattr(s.guesses.get(OF_THE_STUDY), who, None))]
        n_right, n_unsure = guesses.count(arm), guesses.count(DO_NOT_KNOW)
        if guesses:
            n_wrong = len(guesses) - n_right - n_unsure
            blinding[who] = blinding_index(n_right, n_wrong, n_unsure, n_arms)
    return ArmTolerability(
        arm=arm,
        n_sessions=len(sessions),
        n_asked=sum(bool(session.side_effects) for session in answered),
        side_effects=dict(Counter(felt).most_common()),
        n_adverse_events=len(events),
        n_serious=sum(event.serious for event in events),
        blinding=blinding,
    )
