"""Tests within people, against MNE and SciPy."""

import mne
import numpy as np
import pytest
from scipy import stats

from wordloop_models.errors import ModelError
from wordloop_models.group import repeated
from wordloop_models.tracking.whole_story import gaussian_copula


def test_the_f_test_and_its_correction_agree_with_mne():
    values = np.random.default_rng(0).normal(size=(9, 6)).cumsum(axis=1) + np.arange(6) / 2
    f, p = repeated.repeated_anova(values)
    assert f == pytest.approx(mne.stats.f_mway_rm(values, [6], "A")[0])
    # Box's epsilon, from the double-centred covariance.
    centring = np.eye(6) - 1 / 6
    roots = np.linalg.eigvalsh(centring @ np.cov(values.T) @ centring)
    epsilon = roots.sum() ** 2 / (5 * np.sum(roots**2))
    assert epsilon < 0.7
    assert p == pytest.approx(stats.f.sf(f, 5 * epsilon, 40 * epsilon))
    paired = repeated.paired_difference(values[:, :2])
    assert paired.p_value == pytest.approx(stats.ttest_rel(*values.T[:2]).pvalue)
    with pytest.raises(ModelError, match="3 people"):
        repeated.repeated_anova(values[:2])


def test_f_clusters_find_a_planted_patch_and_hold_their_level_though_people_differ():
    rng, adjacency = np.random.default_rng(0), mne.stats.combine_adjacency(8, 4)

    def cohort():
        return rng.normal(size=(8, 6, 8, 4)) + 20 * rng.normal(size=(8, 1, 8, 4))

    planted = cohort()
    planted[:, :, 2:5, 1:3] += np.arange(6)[:, None, None]
    _, chosen, p = repeated.f_clusters(planted, adjacency, 100, 0)
    assert (chosen[2:5, 1:3].all(), chosen.sum() < 9, p) == (True, True, 0.01)
    by_chance = [repeated.f_clusters(cohort(), adjacency, 40, seed)[2] for seed in range(60)]
    assert np.mean(np.less_equal(by_chance, 0.05)) <= 0.12


def test_the_copula_gives_ties_their_mean_rank():
    values = np.random.default_rng(0).normal(size=(50, 3)).round(1)
    expected = stats.norm.ppf(stats.rankdata(values, axis=0) / 51)
    np.testing.assert_allclose(gaussian_copula(values), expected, atol=1e-12)
