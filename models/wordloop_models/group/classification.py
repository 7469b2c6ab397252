"""How well a cohort's measures tell its patients from its controls."""

import math

import numpy as np

from wordloop_models.arrays import Flags, Floats
from wordloop_models.errors import ModelError
from wordloop_models.group.regression import Effect

_FOLDS = 5


def classification(measures: Floats, is_patient: Flags, n_permutations: int, seed: int) -> Effect:
    """Balanced accuracy on held-out people, who are a row each. Every choice is made in a fold."""
    from sklearn import linear_model, model_selection, pipeline, preprocessing

    sizes = np.bincount(is_patient, minlength=2)
    if sizes.min() < _FOLDS:
        raise ModelError(f"it takes {_FOLDS} people in each group")
    model = pipeline.make_pipeline(
        preprocessing.StandardScaler(),
        linear_model.RidgeClassifierCV(np.logspace(-1, 3, 9), class_weight="balanced"),
    )
    folds = model_selection.StratifiedKFold(_FOLDS, shuffle=True, random_state=seed)

    def shares_right(labels: Flags) -> Floats:
        right = model_selection.cross_val_predict(model, measures, labels, cv=folds) == labels
        return np.array([right[~labels].mean(), right[labels].mean()])

    shares, rng = shares_right(is_patient), np.random.default_rng(seed)
    chance = np.array(
        [shares_right(rng.permutation(is_patient)).mean() for _ in range(n_permutations)]
    )
    p_value = (1 + np.sum(chance >= shares.mean() - 1e-9)) / (1 + n_permutations)
    # Agresti and Caffo's interval. It is approximate, because the folds share their training data.
    padded = (shares * sizes + 1) / (sizes + 2)
    reach = 1.96 / 2 * math.sqrt(np.sum(padded * (1 - padded) / (sizes + 2)))
    interval = max(0.0, float(padded.mean()) - reach), min(1.0, float(padded.mean()) + reach)
    more = {"specificity": float(shares[0]), "sensitivity": float(shares[1])}
    return Effect(float(shares.mean()), interval, float(p_value), more)
