"""Blends the model families by how well each predicts trials that it was not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wordloop_models.arrays import Flags, Floats, Indices
from wordloop_models.naming.families import FAMILIES, log_evidence, soft_choice
from wordloop_models.naming.features import Scaler
from wordloop_models.naming.probit import fit_probit

INNER_FOLDS = 8
_PROBIT_PRECISION = np.array([0.5, 4.0])
"""The priors of the intercept and slope. That of the slope shrinks a fit that is good by luck."""
_SMALLEST_SLOPE = 0.01


@dataclass(frozen=True, eq=False)
class Blend:
    """One fitted model for each labelling."""

    scaler: Scaler
    weights: Floats
    offset: Floats
    shares: Floats
    """Shape (labellings, families)."""

    def probits(self, rows: Floats) -> Floats:
        """Shape (labellings, trials). The normal CDF turns them into probabilities of success."""
        return self.weights @ self.scaler.apply(rows).T + self.offset[:, np.newaxis]


def contiguous_folds(n_trials: int, n_folds: int) -> list[Indices]:
    return np.array_split(np.arange(n_trials), min(n_folds, n_trials))


def fit_blend(rows: Floats, correct: Flags, families: Sequence[slice]) -> Blend:
    """Fit (trials, features) to (labellings, trials). Every choice uses these trials alone."""
    scaler = Scaler.fit(rows)
    features = scaler.apply(rows)
    views = [np.ascontiguousarray(features[:, columns]) for columns in families]
    held_out = np.stack(
        [_held_out_scores(name, view, correct) for name, view in zip(FAMILIES, views, strict=True)],
        axis=1,
    )
    spread = np.maximum(held_out.std(axis=2), 1e-9)
    held_out /= spread[..., np.newaxis]
    labels = correct - correct.mean(axis=1, keepdims=True)
    label_spread = np.maximum(labels.std(axis=1, keepdims=True), 1e-9)
    skill = np.einsum("lfn,ln->lf", held_out, labels) / len(rows) / label_spread
    shares = soft_choice(np.sign(skill) * log_evidence(skill, len(rows)))
    blended = np.einsum("lf,lfn->ln", shares, held_out)
    design = np.stack([np.ones_like(blended), blended], axis=-1)
    offset, slope = fit_probit(design, correct, _PROBIT_PRECISION).T
    gains = np.maximum(slope, _SMALLEST_SLOPE)[:, np.newaxis] * shares / spread
    weights = []
    for gain, fit, view in zip(gains.T, FAMILIES.values(), views, strict=True):
        family_weights, family_offset = fit(view, correct)
        weights.append(gain[:, np.newaxis] * family_weights)
        offset = offset + gain * family_offset
    return Blend(scaler, np.hstack(weights), offset, shares)


def _held_out_scores(family: str, features: Floats, correct: Flags) -> Floats:
    scores = np.empty(correct.shape)
    for fold in contiguous_folds(len(features), INNER_FOLDS):
        training = np.delete(features, fold, axis=0)
        # Left in, the training mean would push each fold's scores against its own outcomes.
        centre = training.mean(axis=0)
        weights, offset = FAMILIES[family](training - centre, np.delete(correct, fold, axis=1))
        scores[:, fold] = weights @ (features[fold] - centre).T + offset[:, np.newaxis]
    return scores
