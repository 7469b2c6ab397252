"""Tests with one value for each person. `covariates` is (people, columns), and may be empty."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

from wordloop_models.arrays import Flags, Floats, Indices
from wordloop_models.errors import ModelError


@dataclass(frozen=True)
class Effect:
    estimate: float
    interval: tuple[float, float]
    """The 95% interval."""
    p_value: float
    more: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, estimate: float, error: float, freedom: float, **more: float) -> "Effect":
        if not (math.isfinite(estimate) and 0 < error < math.inf):
            raise ModelError("the values do not vary enough to give an interval")
        reach = float(stats.t.ppf(0.975, freedom)) * error
        p_value = float(2 * stats.t.sf(abs(estimate) / error, freedom))
        return cls(float(estimate), (estimate - reach, estimate + reach), p_value, more)


def design(tested: Floats | Flags, covariates: Floats, n_people: int | None = None) -> Floats:
    """The tested column comes first."""
    columns = np.column_stack([tested, covariates - covariates.mean(axis=0), np.ones(len(tested))])
    if (n_people or len(columns)) < columns.shape[1] + 2:
        raise ModelError(f"it takes {columns.shape[1] + 2} people, and there are fewer")
    sizes = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    if np.linalg.matrix_rank(columns / sizes, tol=1e-8) < columns.shape[1]:
        raise ModelError("a covariate or the tested column is constant, or repeats another")
    return columns


def _fitted(values: Floats, tested: Floats | Flags, covariates: Floats, **how: Any) -> Any:
    from statsmodels.regression.linear_model import OLS  # it takes half a second to load

    if not np.ptp(values):
        raise ModelError("everyone has the same value")
    return OLS(values, design(tested, covariates)).fit(**how)


def group_difference(values: Floats, in_group: Flags, covariates: Floats) -> Effect:
    """The group minus the rest, with robust (HC3) errors because patients vary more than
    controls."""
    if min(in_group.sum(), (~in_group).sum()) < 3:
        raise ModelError("it takes 3 people in each group")
    fit = _fitted(values, in_group, covariates, cov_type="HC3")
    # Welch's degrees of freedom, since a small and variable group sets the error.
    sides = [fit.resid[side] for side in (in_group, ~in_group)]
    shares = np.array([side.var(ddof=1) / len(side) for side in sides])
    welch = shares.sum() ** 2 / np.sum(shares**2 / [len(side) - 1 for side in sides])
    size = fit.params[0] / math.sqrt(fit.scale)
    return Effect.of(fit.params[0], fit.bse[0], min(welch, fit.df_resid), cohens_d=size)


def single_case(values: Floats, is_case: Flags, covariates: Floats) -> Effect:
    """One person's value minus the value expected from the controls.

    With no covariate this is Crawford and Howell's t-test, and otherwise its regression form.
    """
    fit = _fitted(values, is_case, covariates)
    return Effect.of(
        fit.params[0],
        fit.bse[0],
        fit.df_resid,
        z=fit.params[0] / math.sqrt(fit.scale),
        share_of_controls_below=float(stats.t.cdf(fit.tvalues[0], fit.df_resid)),
    )


def bayesian_slope(scores: Floats, predictor: Floats, covariates: Floats) -> Effect:
    """The score's change for one standard deviation of the predictor, with a credible interval.

    The slope has Zellner's prior, centred on zero and worth one person. The rest is flat. The
    p-value is twice the posterior chance of the other sign.
    """
    fit = _fitted(scores, predictor / (predictor.std(ddof=1) or 1.0), covariates)
    weight, freedom = len(scores), fit.df_resid + 1
    kept = weight / (weight + 1)
    explained = fit.tvalues[0] ** 2 / (fit.tvalues[0] ** 2 + fit.df_resid)
    left = 1 - kept * explained
    variance = kept * fit.normalized_cov_params[0, 0] * fit.ssr / (1 - explained) * left / freedom
    log_factor = -0.5 * math.log1p(weight) - freedom / 2 * math.log(left)
    return Effect.of(
        kept * fit.params[0],
        math.sqrt(variance),
        freedom,
        bayes_factor=math.exp(min(log_factor, 700)),
    )


def repeated_correlation(x: Floats, y: Floats, people: Indices) -> Effect:
    """The repeated-measures correlation of Bakdash and Marusich, by analysis of covariance."""
    own = np.eye(people.max() + 1)[people]
    x, y = (side - own @ (own.T @ side / np.maximum(own.sum(axis=0), 1)) for side in (x, y))
    freedom = len(x) - len(set(people)) - 1
    if freedom < 3 or min(np.abs(x).max(), np.abs(y).max()) < 1e-12:
        raise ModelError("too few people have values that change from one measurement to the next")
    r = float(np.clip(stats.pearsonr(x, y).statistic, -1 + 1e-12, 1 - 1e-12))
    low, high = np.tanh(
        math.atanh(r) + np.array([-1, 1]) * stats.norm.ppf(0.975) / math.sqrt(freedom - 1)
    )
    t = r * math.sqrt(freedom / (1 - r**2))
    return Effect(r, (float(low), float(high)), float(2 * stats.t.sf(abs(t), freedom)))
