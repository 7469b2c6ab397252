import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import cohen_kappa_score

from wordloop_models.errors import ModelError
from wordloop_models.treatment import effect_sizes
from wordloop_models.treatment.agreement import agreement
from wordloop_models.treatment.matching import matched_lists


def test_tau_is_the_mann_whitney_share_and_tau_u_takes_off_the_baselines_trend():
    baseline, treatment = np.array([0.1, 0.3, 0.2, 0.4]), np.array([0.3, 0.6, 0.7])
    u = stats.mannwhitneyu(treatment, baseline).statistic
    assert effect_sizes.tau(baseline, treatment) == pytest.approx(2 * u / 12 - 1)
    trend = stats.kendalltau(range(4), baseline).statistic * 6
    assert effect_sizes.tau_u(baseline, treatment) == pytest.approx((2 * u - 12 - trend) / 12)


def test_lists_are_matched_random_and_made_of_missed_words():
    rng = np.random.default_rng(0)
    accuracy = {f"w{n}": n % 4 / 3 for n in range(60)}
    difficulty = dict(zip(accuracy, rng.normal(size=60), strict=True))
    first, second = (matched_lists(accuracy, difficulty, 3, 10, rng) for _ in range(2))
    assert first != second
    assert {word for own in first for word in own} == {w for w in accuracy if accuracy[w] < 0.5}
    assert np.ptp([np.mean([accuracy[word] for word in own]) for own in first]) < 1e-9
    ranked = sorted(accuracy, key=lambda word: (accuracy[word], difficulty[word]))[:30]
    assert [set(alike) for alike in zip(*first, strict=True)] == [
        set(ranked[start : start + 3]) for start in range(0, 30, 3)
    ]
    with pytest.raises(ModelError, match=r"missed 30 of \d+ words at baseline"):
        matched_lists(accuracy, difficulty, 11, 10, rng)


@pytest.mark.parametrize("size", [4, 10])
def test_missed_words_gain_by_chance_but_no_more_in_one_list_than_in_another(size):
    rng, gained, differed = np.random.default_rng(1), [], 0
    for _ in range(400):
        chances = rng.beta(2, 2, 60)
        before, after = (rng.binomial(n, chances) / n for n in (3, 2))
        accuracy = {str(word): share for word, share in enumerate(before)}
        lists = matched_lists(accuracy, dict.fromkeys(accuracy, 0), 2, size, rng)
        one, other = ((after - before)[list(map(int, own))] for own in lists)
        low, high = effect_sizes.gain_difference(one, other).interval
        gained.append(effect_sizes.mean_gain(one).mean)
        differed += not low <= 0 <= high
    assert np.mean(gained) > 0.15
    assert differed <= 0.05 * 400


def test_kappa_is_scikit_learns():
    first, second = np.random.default_rng(0).choice(list("aabc"), (2, 50))
    found = agreement(list(zip(first, second, strict=True)))
    assert found.kappa == pytest.approx(cohen_kappa_score(first, second))
    assert agreement([(True, True)] * 3).kappa is None
