"""Whether a measure of each person predicts how fast they learn, by a logistic mixed model."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, sparse, special

from wordloop_models.arrays import Floats, Indices
from wordloop_models.errors import ModelError
from wordloop_models.group.regression import Effect, design

_LARGEST_LOG_ODDS = 15.0


@dataclass(frozen=True, eq=False)
class LearningTrials:
    """A row for each attempt at an item. People and items are numbered from 0."""

    correct: Floats
    words: Floats
    visits: Floats
    people: Indices
    items: Indices


class LearningFit:
    """Random intercepts for people and items, and a slope of visit for each person.

    It maximises Laplace's approximation, as lme4's glmer does with nAGQ = 0. statsmodels has only a
    variational fit of such a model, whose intervals are far too narrow.
    """

    def __init__(self, trials: LearningTrials, fixed: Floats) -> None:
        self._trials, self._fixed = trials, sparse.csr_array(fixed)
        rows, ones = np.arange(len(fixed)), np.ones(len(fixed))
        self._people, self._items = (
            sparse.csr_array((ones, (rows, groups))) for groups in (trials.people, trials.items)
        )
        self._n_fixed, n_random = fixed.shape[1], 2 * self._people.shape[1] + self._items.shape[1]
        self._penalty = np.append(np.zeros(self._n_fixed), np.ones(n_random))
        self._solution = np.zeros(len(self._penalty))
        start = np.array([1.0, 0.0, 0.3, 0.5])
        best = optimize.minimize(
            self._deviance, start, method="BFGS", options={"gtol": 1e-3, "eps": 1e-5}
        )
        self.spreads = best.x
        """The Cholesky factor of the people's intercept and slope, then the items' deviation."""
        self._deviance(best.x)
        self.estimates = self._solution[: self._n_fixed]
        self.errors = np.sqrt(np.diag(np.linalg.inv(self._curvature))[: self._n_fixed])

    def _deviance(self, spreads: Floats) -> float:
        trials, (level, shared, slope, item) = self._trials, spreads
        visits = trials.visits[:, np.newaxis]
        random = [self._people * (level + shared * visits), self._people * (slope * visits)]
        columns = sparse.hstack([self._fixed, *random, self._items * item], format="csr")

        def cost(solution: Floats) -> float:
            odds = columns @ solution
            fit = trials.correct @ odds - trials.words @ np.logaddexp(0, odds)
            return float(self._penalty @ solution**2 - 2 * fit)

        for _ in range(50):
            chances = special.expit(columns @ self._solution)
            weights = trials.words * chances * (1 - chances)
            self._curvature = (columns.T @ (columns * weights[:, np.newaxis])).toarray()
            self._curvature += np.diag(self._penalty + 1e-10)
            gradient = columns.T @ (trials.correct - trials.words * chances)
            step = np.linalg.solve(self._curvature, gradient - self._penalty * self._solution)
            if np.abs(step).max() < 1e-8:
                break
            before = cost(self._solution)
            while cost(self._solution + step) > before + 1e-7:
                step /= 2
            self._solution = self._solution + step
        inner = linalg.cholesky(self._curvature[self._n_fixed :, self._n_fixed :])
        return cost(self._solution) + 2 * float(np.log(np.diag(inner)).sum())


def learning_effects(
    trials: LearningTrials, predictor: Floats, covariates: Floats
) -> dict[str, Effect]:
    """In log odds, for each visit and each standard deviation of the predictor."""
    scales = np.where(covariates.std(axis=0) > 0, covariates.std(axis=0), 1)
    standard = (predictor - predictor.mean()) / (predictor.std(ddof=1) or 1.0)
    between = design(standard, covariates / scales)
    if not np.ptp(trials.visits):
        raise ModelError("it takes a baseline and a treatment probe")
    own = between[trials.people]
    fit = LearningFit(trials, np.column_stack([trials.visits, trials.visits * own[:, 0], own]))
    if not np.abs(fit.estimates).max() < _LARGEST_LOG_ODDS:
        raise ModelError("nearly all answers are alike, so the model has no finite fit")
    # The evidence lies in the people, whose spread maximum likelihood takes for too small.
    freedom = len(predictor) - between.shape[1]
    errors = fit.errors * math.sqrt(len(predictor) / freedom)
    return {
        name: Effect.of(float(fit.estimates[place]), float(errors[place]), freedom)
        for place, name in enumerate(("visit", "visit by tracking", "tracking"))
    }
