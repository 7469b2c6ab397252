"""From a patient's prepared trials and their outcomes to a validated model."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wordloop_models.naming import evidence
from wordloop_models.naming.blend import Blend, TrainingSet, fit_blend
from wordloop_models.naming.families import FAMILIES, correlations
from wordloop_models.naming.features import Scaler
from wordloop_models.naming.model import Evidence, NamingModel, Readout, WordReadout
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
from wordloop_models.naming.words import Word, WordScales, word_covariates


@dataclass(frozen=True)
class ScoredTrial:
    correct: bool
    session: int
    word: Word | None = None


@dataclass(frozen=True)
class Fitting:
    families: Collection[str] = tuple(FAMILIES)
    n_permutations: int = 200
    seed: int = 0
    level: float = SIGNIFICANCE
    learning_curve: bool = False
    language: str = "en"


def training_sets(
    candidates: Sequence[Prepared], scored: Mapping[int, ScoredTrial], families: Collection[str]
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
            {name: own for name, own in each.features.families.items() if name in families},
            correct,
            sessions,
            items,
            covariates,
            list(scales.covariates),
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
    sets, used, scales = training_sets(candidates, scored, fitting.families)
    correct, chosen = sets[0].correct, len(candidates) - 1
    validation = readout = words = None
    described: dict[str, Any] = {}
    if sets[0].fewest >= FEWEST_TO_FIT:
        validation = validate(sets, fitting.n_permutations, fitting.seed, progress)
        blends = [fit_blend(each, correct[np.newaxis]) for each in sets]
        chosen = int(choose_deadline(blends)[0])
        blend = alone = blends[chosen]
        if scales.covariates:
            alone = fit_blend(sets[chosen].without_words(), correct[np.newaxis])
            words = WordReadout(
                scales=scales,
                language=fitting.language,
                word_weights=(blend.word_weights - blend.expected)[0].tolist(),
                weights=blend.weights[0].tolist(),
                offset=blend.offset[0],
            )
        readout = Readout(
            mean=alone.scaler.mean.tolist(),
            scale=alone.scaler.scale.tolist(),
            weights=alone.weights[0].tolist(),
            offset=alone.offset[0],
        )
        described = _describe(candidates[chosen], sets[chosen], used, blend)
        if validation.of_eeg.interval[0] <= 0.5:  # noise has no place, so it gets no warning
            described["warnings"] = []
        if fitting.learning_curve:
            described["learning"] = [*learning_curve(sets), validation.held_out]
    prepared, counts = candidates[chosen], (int(correct.sum()), int((~correct).sum()))
    return NamingModel(
        settings=prepared.settings,
        decision_time=prepared.decision_time,
        electrodes=prepared.electrodes,
        whitening=prepared.whitening,
        readout=readout,
        words=words,
        evidence=Evidence(
            verdict=judge(validation, *counts, fitting.level),
            validation=validation,
            n_correct=counts[0],
            n_incorrect=counts[1],
            bad_electrodes=prepared.bad_electrodes,
            deadline_was_chosen=len(candidates) > 1,
            **described,
        ),
    )


def _describe(
    prepared: Prepared, trials: TrainingSet, used: list[int], blend: Blend
) -> dict[str, Any]:
    names, features = [electrode.name for electrode in prepared.electrodes], prepared.features
    links = correlations(blend.scaler.apply(trials.rows), trials.correct[np.newaxis])[0]
    etes = links[features.families["single ETE"]].reshape(len(names), -1)
    shares = dict(zip(trials.families, blend.shares[0].tolist(), strict=True))
    z_scores = links * np.sqrt(len(used))
    families = {
        name: evidence.family_evidence(names, features, own, blend.weights[0], z_scores)
        for name, own in trials.families.items()
    }
    muscle = np.array([prepared.muscle[number] for number in used])
    for session in np.unique(trials.sessions):  # muscle tone differs from day to day
        own = trials.sessions == session
        muscle[own] = Scaler.fit(muscle[own]).apply(muscle[own])
    return {
        "family_shares": shares,
        "families": families,
        "best_ete": evidence.best_ete(names, features.ete_cells, etes),
        "ete_map": evidence.ete_map(names, features.ete_cells, etes),
        "warnings": [
            *evidence.eye_warnings(families, shares),
            *evidence.muscle_warnings(names, muscle, trials.correct, float(np.abs(etes).max())),
        ],
    }
