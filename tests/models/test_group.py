import numpy as np
import pytest
import statsmodels.api as sm
from scipy import integrate, optimize, special, stats

from wordloop_models.errors import ModelError
from wordloop_models.group import mixed, regression

RNG = np.random.default_rng(0)
X, AGE = RNG.normal(size=14), RNG.normal(60, 8, (14, 1))
NONE, SOME = np.empty((14, 0)), np.arange(14) < 6


def test_a_group_difference_is_near_welchs_and_a_covariate_explains_a_false_one():
    values = X * np.where(SOME, 3, 1) + SOME
    found, welch = (
        regression.group_difference(values, SOME, NONE),
        stats.ttest_ind(values[SOME], values[~SOME], equal_var=False),
    )
    assert found.estimate == pytest.approx(values[SOME].mean() - values[~SOME].mean())
    assert 1 < np.ptp(found.interval) / np.ptp(welch.confidence_interval()) < 1.1
    age = AGE + 15 * SOME[:, np.newaxis]
    assert regression.group_difference(age[:, 0] + X, SOME, NONE).p_value < 0.05
    assert regression.group_difference(age[:, 0] + X, SOME, age).p_value > 0.05
    with pytest.raises(ModelError, match="repeats another"):
        regression.group_difference(X, SOME, SOME[:, np.newaxis] * 2.0)


def test_a_single_case_is_crawford_and_howells_t():
    found = regression.single_case(X, np.arange(14) == 0, NONE)
    t = (X[0] - X[1:].mean()) / (X[1:].std(ddof=1) * np.sqrt(14 / 13))
    assert found.p_value == pytest.approx(2 * stats.t.sf(abs(t), 12))
    assert found.more["share_of_controls_below"] == pytest.approx(stats.t.cdf(t, 12))


def test_the_bayesian_slope_agrees_with_integrating_the_posterior():
    scores = 50 + 4 * X + 0.3 * AGE[:, 0] + np.random.default_rng(1).normal(0, 5, 14)
    found = regression.bayesian_slope(scores, X, AGE)
    # Flat priors on the intercept and the covariate leave the likelihood of the residuals.
    x, y = (sm.OLS(side, sm.add_constant(AGE)).fit().resid for side in (X / X.std(ddof=1), scores))
    slopes, noise = np.linspace(-15, 25, 4001), np.geomspace(0.5, 100, 1500)[:, np.newaxis]
    misfit = np.sum((y - slopes[:, np.newaxis] * x) ** 2, axis=1)
    prior = stats.norm.pdf(slopes, 0, noise * np.sqrt(14 / (x @ x)))
    posterior = np.sum(noise**-12 * np.exp(-misfit / 2 / noise**2) * prior, axis=0)
    without = np.sum(noise**-12 * np.exp(-(y @ y) / 2 / noise**2))
    assert found.more["bayes_factor"] == pytest.approx(
        np.trapezoid(posterior, slopes) / without, rel=1e-3
    )
    edges = np.interp([0.025, 0.975], np.cumsum(posterior) / posterior.sum(), slopes)
    assert found.interval == pytest.approx(edges, abs=0.01)


def test_the_repeated_measures_correlation_is_the_analysis_of_covariance():
    people = np.arange(14) // 3
    y = 10 * people - X + np.random.default_rng(2).normal(size=14)
    found = regression.repeated_correlation(X + people, y, people)
    fit = sm.OLS(y, np.column_stack([X + people, np.eye(5)[people]])).fit()
    assert found.p_value == pytest.approx(fit.pvalues[0])
    assert found.estimate == pytest.approx(
        fit.tvalues[0] / np.hypot(fit.tvalues[0], np.sqrt(fit.df_resid))
    )
    assert found.interval[0] < found.estimate < found.interval[1] < 0


def trials_of(values):
    people = np.repeat(np.arange(len(values)), values.shape[1])
    return mixed.Trials(values.ravel().astype(float), people, np.zeros(values.size, int))


def test_the_logistic_mixed_model_finds_the_integrated_likelihoods_peak():
    rng, z = np.random.default_rng(3), (X - X.mean()) / X.std(ddof=1)
    correct = rng.random((14, 30)) < special.expit(z + rng.normal(size=14))[:, np.newaxis]
    found, hits = mixed.accuracy_slope(trials_of(correct), X, NONE), correct.sum(axis=1)

    def cost(at):
        def each(u):
            return stats.binom.pmf(hits, 30, special.expit(at[0] * z + at[1] + at[2] * u))

        return -np.log(
            integrate.fixed_quad(lambda u: each(u[:, None]).T * stats.norm.pdf(u), -7, 7, n=200)[0]
        ).sum()

    slope, _, spread = optimize.minimize(cost, [0, 0, 1]).x
    assert (found.estimate, found.more["spread"]) == pytest.approx((slope, abs(spread)), abs=1e-3)
    with pytest.raises(ModelError):
        mixed.accuracy_slope(trials_of(np.ones((14, 30))), X, NONE)


def test_with_balanced_ratings_the_mixed_models_are_tests_on_each_persons_means():
    rng = np.random.default_rng(4)
    ratings = rng.normal(size=(14, 1)) + X[:, np.newaxis] + rng.normal(size=(14, 8))
    found = mixed.rating_slope(trials_of(ratings), X, NONE)
    assert found.p_value == pytest.approx(
        stats.linregress(X, ratings.mean(axis=1)).pvalue, rel=0.02
    )
    second = np.arange(8) % 2
    ratings += rng.normal(1, 1.5, (14, 1)) * second
    trials = trials_of(ratings)
    found = mixed.rating_difference(mixed.Trials(trials.values, trials.people, np.tile(second, 14)))
    paired = stats.ttest_rel(ratings[:, 1::2].mean(axis=1), ratings[:, ::2].mean(axis=1))
    assert found.interval == pytest.approx(paired.confidence_interval(), abs=0.01)
