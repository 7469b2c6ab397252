"""The exact test against SciPy's enumeration, and its false findings in simulated courses."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from tests.support.simulated_courses import DESIGNS, verdicts
from wordloop_models.treatment.randomisation_test import fewest_words, holm, randomisation_test


@pytest.mark.parametrize("seed", range(12))
def test_its_p_is_that_of_every_possible_split(seed):
    rng = np.random.default_rng(seed)
    one, other = rng.integers(0, 3, (2, 7)) / 2 - rng.integers(0, 4, (2, 7)) / 3
    for kind, sets in (
        ("samples", [([own], [theirs]) for own, theirs in zip(one, other, strict=True)]),
        ("independent", [(one, other)]),
    ):
        counted = stats.permutation_test(
            (one, other),
            lambda a, b: round(a.mean() - b.mean(), 9),
            permutation_type=kind,
            n_resamples=np.inf,
        )
        assert randomisation_test(sets).p_value == pytest.approx(counted.pvalue)


def test_six_pairs_are_the_fewest_that_can_reach_the_level():
    assert [randomisation_test([([1], [0])] * n).p_value for n in (5, 6)] == [1 / 16, 1 / 32]
    assert [fewest_words(n) for n in (1, 2, 3)] == [6, 7, 7]
    assert randomisation_test([([1], []), ([], [0])]) is None


def test_holm_is_that_of_statsmodels():
    p_values = [0.04, 0.001, 0.3, 0.02, 0.9]
    assert holm(p_values) == pytest.approx(multipletests(p_values, method="holm")[1])


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_a_useless_treatment_is_seldom_called_effective_and_a_strong_one_often(name):
    assert sum(verdicts(DESIGNS[name], 0, seed) for seed in range(300)) <= 15
    assert sum(verdicts(DESIGNS[name], 6, seed) for seed in range(40)) >= 24
