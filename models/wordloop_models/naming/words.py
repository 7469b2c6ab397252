"""What the word itself says about the probability of naming it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wordloop_models.arrays import Flags, Floats

Covariate = Literal["difficulty", "frequency", "length", "record"]
PRIORS: dict[Covariate, tuple[float, float]] = {
    "difficulty": (-0.45, 0.3),
    "frequency": (0.2, 0.15),
    "length": (-0.15, 0.15),
    "record": (1.0, 0.5),
}
"""The mean and standard deviation of each slope in probits, before a patient's own trials count.

One block is too little to learn that rare, long words are harder, and that is already known.
"""
_CLIP = 4.0


@dataclass(frozen=True)
class Word:
    text: str
    frequency: float | None = None
    """On the Zipf scale. It is 0 if the text is no known word, and None if it was not looked up."""
    difficulty: float | None = None
    """On any scale on which higher is harder."""


@dataclass(frozen=True)
class WordScales:
    """Turns a word into the covariates that one model uses."""

    covariates: dict[Covariate, tuple[float, float]]
    """Each one's mean and standard deviation at calibration."""
    difficulties: dict[str, float]
    """Those given at calibration, for when a word comes again without one."""
    record: dict[str, float]
    """How much more often than usual the patient named each word at calibration."""

    def apply(self, word: Word | None, record: float | None = None) -> Floats:
        """Whatever is not known of the word counts as average."""
        values: dict[Covariate, float | None] = {}
        if word:
            values = _facts(word)
            values["record"] = self.record.get(word.text) if record is None else record
            if word.difficulty is None:
                values["difficulty"] = self.difficulties.get(word.text)
        scores = [
            0.0 if (value := values.get(name)) is None else (value - mean) / spread
            for name, (mean, spread) in self.covariates.items()
        ]
        return np.clip(scores, -_CLIP, _CLIP)


def _facts(word: Word) -> dict[Covariate, float | None]:
    known = bool(word.frequency)
    return {
        "difficulty": word.difficulty,
        "frequency": word.frequency if known else None,
        "length": float(sum(map(str.isalpha, word.text))) if known else None,
    }


def word_covariates(words: Sequence[Word | None], correct: Flags) -> tuple[WordScales, Floats]:
    """The scales, and (trials, covariates) for trials in order of time.

    A trial's record holds only the outcomes before it, so that it cannot give away its own.
    """
    facts, used = [_facts(word) for word in words if word], dict[Covariate, tuple[float, float]]()
    choices: tuple[list[Covariate], ...] = (["difficulty"], ["frequency", "length"])
    for names in choices:
        for name in names:
            known = [value for each in facts if (value := each[name]) is not None]
            if 2 * len(known) >= len(words) and len(set(known)) > 1:
                used[name] = float(np.mean(known)), float(np.std(known))
        if used:
            break
    history, earlier = defaultdict[str, list[bool]](list), []
    for number, (word, outcome) in enumerate(zip(words, correct, strict=True)):
        usual = (correct[:number].sum() + 1) / (number + 2)
        earlier.append(_record(history[word.text], usual) if word and word.text else 0.0)
        if word and word.text:
            history[word.text].append(outcome)
    if history and (used or any(earlier)):
        used["record"] = 0.0, 1.0
    scales = WordScales(
        used,
        {
            word.text: word.difficulty
            for word in words
            if word and word.text and word.difficulty is not None
        },
        {text: _record(own, correct.mean()) for text, own in history.items()},
    )
    rows = [scales.apply(word, record) for word, record in zip(words, earlier, strict=True)]
    return scales, np.reshape(rows, (len(words), len(used)))


def _record(outcomes: Sequence[bool], usual: float) -> float:
    """Shrunk as if the word had also been named once at the usual rate."""
    return float((sum(outcomes) - usual * len(outcomes)) / (len(outcomes) + 1))
