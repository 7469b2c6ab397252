"""Faults in how the trials were prepared, which no test of the model would show."""

from collections.abc import Sequence
from itertools import pairwise

from wordloop.naming.trials import RecordedTrial
from wordloop.notes import note
from wordloop_models.naming.calibration import ScoredTrial
from wordloop_models.naming.model import Evidence
from wordloop_models.naming.verdict import FEWEST_OF_EACH, Verdict

LOOKS_AHEAD = (
    "The EEG seems to have been filtered after it was recorded. A zero-phase filter, as in MNE, "
    "looks ahead: it carries later samples, and the patient's speech, back before the deadline. "
    "So the AUC may be far too high, and the model is not fit for live use. Give unfiltered EEG. "
    "If the filter was causal, say so with Rig(causal_filter=True) or `rig save --causal-filter`."
)
_SORTED = (
    "The trials seem to be sorted by outcome, or their outcomes come in long blocks. In that order "
    "an effect cannot be told from slow drift, and more trials would not help. Give the trials in "
    "the order in which they were recorded."
)
_FEWEST_CHANGES = 0.25
"""As a share of the changes of outcome that a random order would have."""


def note_filtering(trials: Sequence[RecordedTrial]) -> bool:
    if filtered := any(trial.recording.layout.looks_ahead for trial in trials):
        note(LOOKS_AHEAD)
    return filtered


def with_cautions(
    evidence: Evidence, trials: Sequence[RecordedTrial], scored: Sequence[ScoredTrial]
) -> Evidence:
    """`scored` are in the order in which the model took them."""
    if note_filtering(trials):
        verdict = Verdict(False, f"No usable model yet. {LOOKS_AHEAD}")
        warnings = [*evidence.warnings, "A zero-phase filter looks ahead, past the deadline."]
        return evidence.model_copy(update={"verdict": verdict, "warnings": warnings})
    if not evidence.verdict.validated and _is_sorted([trial.correct for trial in scored]):
        note(_SORTED)
        verdict = Verdict(False, f"No usable model yet. {_SORTED}")
        return evidence.model_copy(update={"verdict": verdict})
    return evidence


def _is_sorted(correct: Sequence[bool]) -> bool:
    n_correct, n_incorrect = sum(correct), len(correct) - sum(correct)
    if min(n_correct, n_incorrect) < FEWEST_OF_EACH:
        return False
    by_chance = 2 * n_correct * n_incorrect / len(correct)
    return sum(a != b for a, b in pairwise(correct)) < _FEWEST_CHANGES * by_chance
