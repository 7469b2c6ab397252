"""Decides whether a model is validated, and whether it still works in later sessions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from scipy.special import ndtri

from wordloop_models.arrays import Flags, Floats
from wordloop_models.naming.metrics import Z_95, Discrimination
from wordloop_models.naming.validation import Validation

Deadline = float | Literal["auto"]
FEWEST_OF_EACH = 10
SIGNIFICANCE = 0.05
MOST_PERMUTATIONS = 50_000
USEFUL_AUC = 0.6
WATCHED_TRIALS = 60
FEWEST_WATCHED = 24
_MODEST_AUC = 0.65
_Z_POWER_80 = 0.8416


@dataclass(frozen=True)
class Verdict:
    validated: bool
    explanation: str
    more_trials: int | None = None
    """About how many more scored trials would settle it, where more would help."""


def level_for(earlier_deadlines: Sequence[Deadline], deadline: Deadline, n_compared: int) -> float:
    """The p that a patient's next test must reach, so that all their tests together risk 5%.

    The earlier tests are those since the last validated model. The levels 0.1 / ((k + 1)(k + 2))
    add up to 0.05. After the first test, the AUCs at `n_compared` other deadlines have been seen,
    so a quarter of each level is shared among those.
    """
    number = len(earlier_deadlines) + 1
    level = 2 * SIGNIFICANCE / ((number + 1) * (number + 2))
    if not earlier_deadlines:
        return level
    return level * (0.75 if deadline == earlier_deadlines[0] else 0.25 / n_compared)


def permutations_for(level: float) -> int:
    """The number of permutations with which p can reach `level` even if one of them does better."""
    return min(math.ceil(2 / level), MOST_PERMUTATIONS)


def judge(
    validation: Validation | None, n_correct: int, n_incorrect: int, level: float = SIGNIFICANCE
) -> Verdict:
    n_trials, fewest = n_correct + n_incorrect, min(n_correct, n_incorrect)
    if validation is None or fewest < FEWEST_OF_EACH:
        rate = (fewest + 1) / (n_trials + 2)
        more = _round_up(max((FEWEST_OF_EACH - fewest) / rate, 40 - n_trials))
        return _not_yet(
            f"there are {n_correct} correct and {n_incorrect} incorrect usable trials, and it "
            f"takes {FEWEST_OF_EACH} of each. About {more} more trials are needed for a first "
            "test; pictures that the patient names about half of the time get there soonest.",
            more,
        )
    auc, (low, high), words = validation.of_eeg.auc, validation.of_eeg.interval, validation.words
    figure = f"AUC {auc:.2f}, 95% interval {low:.2f} to {high:.2f}"
    if words:
        figure = f"for what the EEG adds to the word: {figure}"
    if 1 / (validation.n_permutations + 1) > level:
        needed = math.ceil(1 / level - 1e-9) - 1
        return _not_yet(
            f"{validation.n_permutations} permutations are too few for a significant result. "
            f"Use {needed} or more.",
            None,
        )
    test = f"p = {validation.p_value:.3f}"
    if level < SIGNIFICANCE:
        test = (
            f"p = {validation.p_value:.2g}, where {level:.2g} is needed to allow for "
            "repeated calibrations"
        )
    if auc < USEFUL_AUC and high < _MODEST_AUC:
        return _not_yet(
            f"the EEG says too little about these outcomes ({figure}). "
            "More trials of the same kind are unlikely to change that.",
            0,
        )
    if auc < USEFUL_AUC or low <= 0.5 or validation.p_value > level:
        supposed = auc if auc >= USEFUL_AUC else _MODEST_AUC
        more = _trials_to_show(supposed, n_correct, n_incorrect, level)
        return _not_yet(
            f"its predictions of held-out trials could be due to chance, or are too weak to use "
            f"({figure}, {test}). About {more} more trials would settle whether "
            f"the AUC is really {supposed:.2f}.",
            more,
        )
    if words and validation.held_out.auc <= words.word_alone.auc:
        return _not_yet(
            f"the word alone predicts as well (AUC {words.word_alone.auc:.2f}) as the word and the "
            f"EEG together ({validation.held_out.auc:.2f}). Another session of about 80 trials "
            "would settle it.",
            80,
        )
    if words and words.same_word and (words.same_word_p or 0) > SIGNIFICANCE:
        return _not_yet(
            "the EEG may only be recognising which pictures are hard. It does not clearly tell a "
            f"success from a failure on the same word (AUC {words.same_word.auc:.2f}, "
            f"p = {words.same_word_p:.2f}). Another session of about 80 trials would settle it.",
            80,
        )
    if validation.forward and validation.forward.auc <= 0.5:
        return _not_yet(
            f"it works within sessions ({figure}), but earlier sessions did not predict later "
            f"ones (AUC {validation.forward.auc:.2f}). Another session of about 80 trials "
            "would settle it.",
            80,
        )
    return Verdict(
        True,
        f"The model predicts held-out trials better than {'the word alone' if words else 'chance'} "
        f"({figure}, {test}).",
    )


def _not_yet(reason: str, more_trials: int | None) -> Verdict:
    return Verdict(False, f"No usable model yet: {reason}", more_trials)


def _round_up(trials: float) -> int:
    return 10 * max(1, math.ceil(trials / 10))


def _trials_to_show(auc: float, n_correct: int, n_incorrect: int, level: float) -> int:
    """More trials for 80% power, from the AUC's variance under chance, 1 / (12 n p q)."""
    n_trials = n_correct + n_incorrect
    balance = n_correct * n_incorrect / n_trials**2
    needed = ((max(Z_95, -ndtri(level)) + _Z_POWER_80) / (auc - 0.5)) ** 2 / (12 * balance)
    return _round_up(max(needed - n_trials, n_trials / 4))


@dataclass(frozen=True)
class Watch:
    status: Literal["too early", "working", "unclear", "failing"]
    explanation: str
    recent: Discrimination | None = None


def watch(chances: Floats, correct: Flags, claimed_auc: float | None) -> Watch:
    """Judge a frozen model by its latest scored predictions."""
    chances, correct = chances[-WATCHED_TRIALS:], correct[-WATCHED_TRIALS:]
    if len(correct) < FEWEST_WATCHED or min(correct.sum(), (~correct).sum()) < 5:
        return Watch(
            "too early",
            f"Checking the model takes {FEWEST_WATCHED} scored trials without stimulation, 5 of "
            f"each outcome. There are {len(correct)} so far.",
        )
    recent = Discrimination.of(chances, correct)
    low, high = recent.interval
    figure = f"AUC {recent.auc:.2f} ({low:.2f} to {high:.2f}) over the last {len(correct)} trials"
    if recent.auc < USEFUL_AUC and claimed_auc is not None and high < claimed_auc:
        return Watch(
            "failing",
            f"The model seems to have stopped working: {figure}, against {claimed_auc:.2f} at "
            "calibration. Check the cap, then calibrate again with this session.",
            recent,
        )
    if low > 0.5:
        return Watch("working", f"The model is working: {figure}.", recent)
    return Watch("unclear", f"It is not yet clear whether the model is working: {figure}.", recent)
