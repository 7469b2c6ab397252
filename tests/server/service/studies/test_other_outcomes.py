"""Naming latency and the blinding index, against SciPy and a count of simulated guesses."""

import numpy as np
import pytest
from scipy import stats

from wordloop_models.group.blinding import blinding_index
from wordloop_server.studies.latency import SessionLatencies, compare_latencies


def test_latency_between_patients_is_welchs_test_of_their_medians():
    rng, arms = np.random.default_rng(0), ["closed loop", "sham"]
    sessions = [
        SessionLatencies(str(n), arms[n % 2], list(rng.lognormal(n % 2 / 4, 0.5, 15)))
        for n in range(14)
    ]
    medians = [[np.median(s.seconds) for s in sessions if s.arm == arm] for arm in arms]
    by_arm, (difference,) = compare_latencies(arms, sessions, 0.95, by_session=False)
    assert [own.seconds for own in by_arm] == pytest.approx(np.mean(medians, axis=1))
    assert difference.interval == pytest.approx(
        tuple(stats.ttest_ind(*medians, equal_var=False).confidence_interval())
    )


def test_latency_within_patients_is_the_paired_test():
    rng, arms = np.random.default_rng(1), ["closed loop", "sham"]
    values = rng.lognormal(size=(8, 1)) + rng.uniform(size=(8, 2))
    sessions = [SessionLatencies(str(n), arms[k], [values[n, k]]) for n in range(8) for k in (0, 1)]
    _, (difference,) = compare_latencies(arms, sessions, 0.95, by_session=True)
    assert difference.interval == pytest.approx(
        tuple(stats.ttest_rel(*values.T).confidence_interval())
    )


@pytest.mark.parametrize("n_arms", [2, 3])
def test_random_guesses_give_an_index_of_nought_whose_interval_covers_it(n_arms):
    shares = [0.7 / n_arms, 0.7 - 0.7 / n_arms, 0.3]
    draws = np.random.default_rng(0).multinomial(100, shares, 2000).tolist()
    found = [blinding_index(*counts, n_arms) for counts in draws]
    assert np.mean([own.index for own in found]) == pytest.approx(0, abs=0.005)
    assert np.mean([own.interval[0] <= 0 <= own.interval[1] for own in found]) == pytest.approx(
        0.95, abs=0.02
    )
    assert (blinding_index(6, 0, 0).index, blinding_index(6, 0, 0).interval) == (1, None)
    assert blinding_index(6, 2, 2).index == 0.4
