"""From a patient's prepared trials and their outcomes to a validated model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wordloop_models.naming.blend import TrainingSet, fit_blend
from wordloop_models.naming.description import describe
from wordloop_models.naming.energy import ENERGY
from wordloop_models.naming.families import TEMPLATE
from wordloop_models.naming.model import Evidence, NamingModel, Readout, WordReadout
from wordloop_models.naming.parts import stored
from wordloop_models.naming.preparation import Prepared
from wordloop_models.naming.validation import (
    FEWEST_TO_FIT,
    Progress,
    choose_deadline,
    learning_curve,
    no_progress,
    validate,
)
from wordloop_models.naming.verdict import SIGNIFICANCE, judge
from wordloop_models.naming.whitening import POWER
from wordloop_models.naming.words import Word, WordScales, word_covariates


@dataclass(frozen=True)
class ScoredTrial:
    correct: bool
    session: int
    word: Word | None = None


@dataclass(frozen=True)
class Fitting:
    n_permutations: int = 200
    seed: int = 0
    level: float = SIGNIFICANCE
    learning_curve: bool = False
    language: str = "en"


def training_sets(
    candidates: Sequence[Prepared], scored: Mapping[int, ScoredTrial]
) -> tuple[list[TrainingSet], list[int], WordScales]:
    """Of the trials that every candidate can use, whose numbers are returned too."""
    used = [number for number in scored if all(number in each.rows for each in candidates)]
    words = [scored[number].word for number in used]
    correct = np.array([scored[number].correct for number in used], dtype=bool)
    sessions = np.array([scored[number].session for number in used])
    texts = [f"word {w.text}" if w and w.text else str(n) for n, w in zip(used, words, strict=True)]
    items = np.unique(texts, return_inverse=True)[1]
    scales, covariates = word_covariates(words, correct)
    sets = [
        TrainingSet(
            np.array([each.rows[number] for number in used]),
            each.features.families,
            correct,
            sessions,
            items,
            covariates,
            list(scales.covariates),
            {TEMPLATE: each.parts.template.skill} if each.parts.template else {},
        )
        for each in candidates
    ]
    return sets, used, scales


def calibrate(
    candidates: Sequence[Prepared],
    scored: Mapping[int, ScoredTrial],
    fitting: Fitting,
    progress: Progress = no_progress,
) -> NamingModel:
    """Given several candidates, earliest first, it chooses the deadline.

    Too few trials give a model that says so and predicts nothing.
    """
    sets, used, scales = training_sets(candidates, scored)
    correct, chosen = sets[0].correct, len(candidates) - 1
    validation = readout = words = None
    described: dict[str, Any] = {}
    if sets[0].fewest >= FEWEST_TO_FIT:
        validation = validate(sets, fitting.n_permutations, fitting.seed, progress)
        blends = [fit_blend(each, correct[np.newaxis]) for each in sets]
        chosen = int(choose_deadline([b.inner_scores for b in blends], correct[np.newaxis])[0])
        blend = alone = blends[chosen]
        if scales.covariates:
            alone = fit_blend(sets[chosen].without_words(), correct[np.newaxis])
            words = WordReadout(
                scales=scales,
                language=fitting.language,
                word_weights=(blend.word_weights - blend.expected)[0].tolist(),
                weights=stored(blend.weights[0]),
                offset=blend.offset[0],
            )
        readout = Readout(
            mean=stored(alone.scaler.mean),
            scale=stored(alone.scaler.scale),
            weights=stored(alone.weights[0]),
            offset=alone.offset[0],
        )
        described = describe(candidates[chosen], sets[chosen], used, blend)
        if validation.of_eeg.interval[0] <= 0.5:  # noise has no place, so it gets no warning
            described["warnings"] = []
        if fitting.learning_curve:
            described["learning"] = [*learning_curve(sets), validation.held_out]
    prepared, counts = candidates[chosen], (int(correct.sum()), int((~correct).sum()))
    return NamingModel(
        settings=prepared.parts.settings,
        decision_time=prepared.clean.decision_time,
        electrodes=prepared.electrodes(),
        families=list(prepared.features.families),
        whitening=prepared.parts.whitening,
        filter_banks=prepared.parts.filter_banks,
        covariances=prepared.parts.covariances,
        template=prepared.parts.template,
        levels={n: stored(own) for n, own in prepared.levels.items() if n not in (ENERGY, POWER)},
        readout=readout,
        words=words,
        evidence=Evidence(
            verdict=judge(validation, *counts, fitting.level),
            validation=validation,
            n_correct=counts[0],
            n_incorrect=counts[1],
            bad_electrodes=prepared.clean.bad,
            deadline_was_chosen=len(candidates) > 1,
            **described,
        ),
    )
