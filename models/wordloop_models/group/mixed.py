"""Mixed models for trials that are nested in people.

The evidence lies in the number of people, so the degrees of freedom count people, not trials.
"""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import statsmodels.api as sm
from scipy import optimize, special
from statsmodels.regression.mixed_linear_model import VCSpec
from statsmodels.tools.numdiff import approx_fprime

from wordloop_models.arrays import Floats, Indices
from wordloop_models.errors import ModelError
from wordloop_models.group.regression import Effect, design

_GRID = np.linspace(-6, 6, 241)
"""The values of the random intercept, in standard deviations. Enough for 1000 trials a person."""
_LOG_WEIGHTS = special.log_softmax(-(_GRID**2) / 2)
_LARGEST_LOG_ODDS = 15.0


@dataclass(frozen=True, eq=False)
class Trials:
    values: Floats
    people: Indices
    """Numbered from 0, with none skipped."""
    conditions: Indices

    @property
    def n_people(self) -> int:
        return int(self.people.max()) + 1

    def columns(self, predictor: Floats, covariates: Floats) -> tuple[Floats, int]:
        """Build the design from a row for each person, and return it with the degrees of
        freedom."""
        scales = np.where(covariates.std(axis=0) > 0, covariates.std(axis=0), 1)
        standard = (predictor - predictor.mean()) / (predictor.std(ddof=1) or 1.0)
        between = design(standard, covariates / scales)
        within = np.eye(self.conditions.max() + 1)[self.conditions][
            :, np.unique(self.conditions)[1:]
        ]
        return np.hstack([between[self.people], within]), self.n_people - between.shape[1]


def logistic_likelihood(
    parameters: Floats, columns: Floats, hits: Floats, counts: Floats, people: Indices
) -> tuple[float, Floats]:
    """The log likelihood and its gradient. The last parameter is the people's spread."""
    odds = (columns @ parameters[:-1])[:, np.newaxis] + parameters[-1] * _GRID
    each = hits[:, np.newaxis] * odds - counts[:, np.newaxis] * np.logaddexp(0, odds)
    joint = np.eye(people.max() + 1)[people].T @ each + _LOG_WEIGHTS
    surprise = hits[:, np.newaxis] - counts[:, np.newaxis] * special.expit(odds)
    surprise *= special.softmax(joint, axis=1)[people]
    gradient = np.append(columns.T @ surprise.sum(axis=1), np.sum(surprise @ _GRID))
    return float(special.logsumexp(joint, axis=1).sum()), gradient


def accuracy_slope(trials: Trials, predictor: Floats, covariates: Floats) -> Effect:
    """The log odds of success per standard deviation of the predictor, with random intercepts.

    The intercepts are integrated out on a grid. statsmodels offers only a variational fit, whose
    intervals are far too narrow for a predictor that differs between people.
    """
    columns, freedom = trials.columns(predictor, covariates)
    cells = np.column_stack([trials.people, trials.conditions])
    _, first, cell_of = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    hits, counts = (np.bincount(cell_of, each).astype(np.float64) for each in (trials.values, None))

    def cost(parameters: Floats) -> tuple[float, Floats]:
        value, gradient = logistic_likelihood(
            parameters, columns[first], hits, counts, trials.people[first]
        )
        return -value, -gradient

    best = optimize.minimize(cost, np.append(np.zeros(columns.shape[1]), 1.0), jac=True)
    if np.abs(best.x).max() > _LARGEST_LOG_ODDS or np.abs(best.jac).max() > 1e-2:
        raise ModelError("nearly all answers are alike, so the model has no finite fit")
    curvature = approx_fprime(best.x, lambda at: cost(at)[1], centered=True)
    # Maximum likelihood takes the people's spread for smaller than it is, by this share.
    variance = np.linalg.pinv(curvature)[0, 0] * trials.n_people / freedom
    return Effect.of(best.x[0], math.sqrt(max(variance, 0)), freedom, spread=abs(best.x[-1]))


def rating_slope(trials: Trials, predictor: Floats, covariates: Floats) -> Effect:
    """The change in rating per standard deviation of the predictor, with random intercepts."""
    return _linear(trials, *trials.columns(predictor, covariates))


def rating_difference(trials: Trials) -> Effect:
    """Condition 1 minus condition 0, with a random intercept and slope for each person."""
    if trials.n_people < 3:
        raise ModelError("it takes 3 people")
    second = trials.conditions.astype(float)
    columns = design(second, np.empty((len(second), 0)))
    return _linear(trials, columns, trials.n_people - 1, own_slope=second - 0.5)


def _linear(
    trials: Trials, columns: Floats, freedom: int, own_slope: Floats | None = None
) -> Effect:
    if not np.ptp(trials.values):
        raise ModelError("all ratings are alike")
    slopes = None
    if own_slope is not None:
        each = [own_slope[trials.people == person, np.newaxis] for person in range(trials.n_people)]
        slopes = VCSpec(["slope"], [[["slope"]] * trials.n_people], [each])
    model = sm.MixedLM(trials.values, columns, trials.people, np.ones(len(columns)), slopes)
    # It warns whenever a variance is estimated as nearly zero, which is a proper result.
    with warnings.catch_warnings(action="ignore"):
        try:
            fit = model.fit(method=["powell"])
        except np.linalg.LinAlgError:
            raise ModelError("the ratings vary too little within people") from None
        if not fit.converged:
            raise ModelError("the mixed model did not converge")
        return Effect.of(fit.fe_params[0], fit.bse_fe[0], freedom)
