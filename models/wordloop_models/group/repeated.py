"""Tests of several conditions within people. Values are (people, conditions, ...)."""

import math
from typing import Any

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import connected_components

from wordloop_models.arrays import Flags, Floats
from wordloop_models.errors import ModelError
from wordloop_models.group.regression import Effect

FEWEST_PEOPLE = 3


def paired_difference(values: Floats) -> Effect:
    """The first of two conditions less the second, by t test."""
    if len(values) < FEWEST_PEOPLE:
        raise ModelError(f"it takes {FEWEST_PEOPLE} people with both conditions")
    differences = values[:, 0] - values[:, 1]
    error = differences.std(ddof=1) / math.sqrt(len(values))
    return Effect.of(differences.mean(), error, len(values) - 1)


def _effects_and_residuals(values: Floats) -> tuple[Floats, Floats]:
    within = values - values.mean(axis=1, keepdims=True)
    effects = within.mean(axis=0)
    return effects, within - effects


def dependent_f(values: Floats) -> Floats:
    effects, residuals = _effects_and_residuals(values)
    error = np.maximum(np.sum(residuals**2, axis=(0, 1)), 1e-300) / (len(values) - 1)
    return np.asarray(len(values) * np.sum(effects**2, axis=0) / error)


def repeated_anova(values: Floats) -> tuple[float, float]:
    """F and its p-value, with Greenhouse and Geisser's correction."""
    if len(values) < FEWEST_PEOPLE:
        raise ModelError(f"it takes {FEWEST_PEOPLE} people with every condition")
    residuals = _effects_and_residuals(values)[1]
    if np.abs(residuals).max() < 1e-12:
        raise ModelError("some values do not vary")
    products, f = residuals.T @ residuals, float(dependent_f(values))
    freedom = np.trace(products) ** 2 / np.sum(products**2)
    return f, float(stats.f.sf(f, freedom, freedom * (len(values) - 1)))


def f_clusters(
    values: Floats, adjacency: Any, n_permutations: int, seed: int
) -> tuple[Floats, Flags, float]:
    """F at each point, the cluster of the greatest mass, and its p-value.

    `adjacency` is a sparse matrix over the points. Conditions are shuffled within each person,
    which MNE's cluster test cannot do for more than two.
    """
    (n_people, n_conditions), neighbours = values.shape[:2], adjacency.tocsr()
    points = values.reshape(n_people, n_conditions, -1)
    critical = stats.f.ppf(0.95, n_conditions - 1, (n_conditions - 1) * (n_people - 1))

    def heaviest(f: Floats) -> Flags:
        chosen = f > critical
        if chosen.any():
            labels = connected_components(neighbours[chosen][:, chosen], directed=False)[1]
            chosen[chosen.copy()] = labels == np.bincount(labels, f[chosen]).argmax()
        return np.asarray(chosen)

    rng, people = np.random.default_rng(seed), np.arange(n_people)[:, np.newaxis]
    orders = np.tile(np.arange(n_conditions), (n_permutations, n_people, 1))
    orders[1:] = rng.permuted(orders[1:], axis=-1)
    maps = (dependent_f(points[people, order]) for order in orders)
    masses = np.array([f[heaviest(f)].sum() for f in maps])
    f = dependent_f(values)
    return f, heaviest(f.ravel()).reshape(f.shape), float(np.mean(masses >= masses[0]))
