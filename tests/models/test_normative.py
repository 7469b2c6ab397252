"""Percentiles, retest reliability and classification, against other programs and by simulation."""

import numpy as np
import pytest
from scipy import stats

from wordloop_models.group.classification import classification
from wordloop_models.group.normative import Reference, retest
from wordloop_models.group.regression import single_case


def test_the_icc_is_that_of_pingouin():
    """From intraclass_corr of pingouin 0.7.0, in the row ICC(A,1)."""
    first = [0.081, 0.112, 0.057, 0.094, 0.066, 0.130, 0.072, 0.101]
    second = [0.090, 0.098, 0.071, 0.111, 0.060, 0.118, 0.091, 0.115]
    found = retest(np.column_stack([first, second]))
    assert (found.estimate, found.p_value) == pytest.approx((0.82128319, 0.00316509), abs=1e-7)
    assert found.interval == pytest.approx((0.38722407, 0.96067727), abs=1e-7)


def test_someone_who_has_not_changed_leaves_the_band_once_in_twenty():
    rng = np.random.default_rng(0)
    visits = rng.normal(size=(1000, 9, 1)) + rng.normal(0, 0.7, (1000, 9, 2))
    left = [abs(own[8, 1] - own[8, 0]) > retest(own[:8]).more["reliable_change"] for own in visits]
    assert 35 <= sum(left) <= 65


@pytest.mark.parametrize("by_age", [False, True])
def test_a_percentile_is_crawfords_and_its_interval_covers_the_true_one(by_age):
    rng, n_covered = np.random.default_rng(1), 0
    for _ in range(150):
        ages = np.append(75.0, rng.uniform(50, 80, 12))
        scatter = np.append(-1.3, rng.normal(size=12))
        values = scatter + 0.1 * ages * by_age
        reference = Reference.of(values[1:], ages[1:] if by_age else None)
        middle, low, high = reference.percentile(values[0], ages[0])
        n_covered += low < 100 * stats.norm.cdf(-1.3) < high
    assert 136 <= n_covered <= 148
    case = single_case(values, np.arange(13) == 0, ages[:, np.newaxis][:, : int(by_age)])
    assert middle == pytest.approx(100 * case.more["share_of_controls_below"])
    assert reference.percentile(-1e6, 60)[2] < 0.01 < 99.9 < reference.percentile(1e6, 60)[1]


@pytest.mark.slow
def test_many_useless_measures_do_not_classify_and_one_good_one_does():
    rng, is_patient = np.random.default_rng(2), np.arange(30) < 18
    noise = rng.normal(size=(30, 30, 20))
    chance = [classification(own, is_patient, 0, 0).estimate for own in noise]
    assert np.mean(chance) == pytest.approx(0.5, abs=0.05)
    found = classification(noise[0, :, :4] - 1.5 * is_patient[:, np.newaxis], is_patient, 39, 0)
    assert (found.p_value, found.estimate > 0.8) == (1 / 40, True)
