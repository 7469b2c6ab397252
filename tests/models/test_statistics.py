import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn import metrics as reference
from statsmodels.stats import multitest, proportion

from wordloop_models.group.arms import compare_arms
from wordloop_models.naming import published
from wordloop_models.naming.metrics import Classification, Discrimination, roc_within
from wordloop_models.naming.probit import fit_probit, sample_coefficient
from wordloop_models.naming.verdict import watch


def scored(n, separation, seed=0):
    rng = np.random.default_rng(seed)
    correct = rng.random(n) < 0.6
    return rng.normal(size=n) + separation * correct, correct


@pytest.mark.parametrize("intercept", [False, True])
def test_probit_agrees_with_statsmodels(intercept):
    scores, correct = scored(80, 1.0)
    design = sm.add_constant(scores) if intercept else scores[:, np.newaxis]
    expected = sm.Probit(correct, design).fit(disp=0).params
    np.testing.assert_allclose(
        fit_probit(design[np.newaxis], correct[np.newaxis])[0], expected, atol=1e-7
    )


def test_the_roc_curve_is_scikit_learns_and_its_area_the_auc_within_groups():
    scores, correct = scored(90, 1.0)
    x, y = np.transpose(roc_within(scores, correct, [np.arange(90)]))
    expected_x, expected_y, _ = reference.roc_curve(correct, scores)
    between = (np.arange((~correct).sum()) + 0.5) / (~correct).sum()
    np.testing.assert_allclose(np.interp(between, x, y), np.interp(between, expected_x, expected_y))
    groups, tied = np.split(np.arange(90), [7, 20, 21, 60]), scores.round()
    x, y = np.transpose(roc_within(tied, correct, groups))
    assert np.trapezoid(y, x) == pytest.approx(Discrimination.of(tied, correct, groups).auc)


def test_metropolis_hastings_finds_the_likelihoods_centre_and_width():
    scores, correct = scored(200, 1.0)
    fitted = sm.Probit(correct, scores).fit(disp=0)
    chain = sample_coefficient(scores, correct, np.random.default_rng(0), steps=10_000)[200:]
    assert chain.mean() == pytest.approx(fitted.params[0], abs=0.02)
    assert chain.std() == pytest.approx(fitted.bse[0], rel=0.15)


@pytest.mark.parametrize(("n", "separation"), [(20, 0.0), (21, 1.0), (30, -1.0), (33, 0.2)])
def test_the_fast_leave_one_out_is_the_published_one(n, separation):
    energy, correct = scored(n, separation, seed=n)
    expected = []
    for trial in range(n):
        x, y = np.delete(energy, trial), np.delete(correct, trial)
        medians = np.median(x[y]) + np.median(x[~y])
        expected.append(
            sm.Probit(y, 2 * x - medians).fit(disp=0).predict([2 * energy[trial] - medians])[0]
        )
    np.testing.assert_allclose(
        published.leave_one_out_chances(energy, correct), expected, atol=1e-5
    )
    accuracy = np.mean((np.array(expected) > 0.5) == correct)
    assert published.leave_one_out_accuracy(energy[:, np.newaxis], correct)[0] == accuracy


def test_the_search_finds_a_planted_ete_and_corrects_within_electrode_and_band():
    rng = np.random.default_rng(0)
    correct, cells = rng.random(60) < 0.5, published.CELLS
    energy = rng.normal(size=(60, 3, len(cells.times)))
    energy[correct, 1] += 3 * ((cells.bands == 1) & (np.abs(cells.times - 0.85) < 0.021))
    energy[correct, 2, 50] += 20  # perfect, but too brief to count
    found = published.search(energy, correct, ["F3", "P1", "C3"])
    assert (found.best_ete.electrode, found.best_ete.band) == ("P1", "beta")
    assert 0.83 <= found.best_ete.start < found.best_ete.end <= 0.87
    assert found.best_accuracy > found.chance_ceiling > 0.6
    assert found.classification.accuracy == pytest.approx(found.best_accuracy)
    beta = cells.bands == 1
    expected = multitest.multipletests(found.p_raw[1, beta], method="fdr_bh")[1]
    np.testing.assert_allclose(found.p_fdr[1, beta], expected)


def test_the_searchs_p_values_test_a_probit_that_is_fitted_to_the_whole_sample():
    rng = np.random.default_rng(1)
    correct = rng.random(41) < 0.4
    energy = rng.gamma(2, size=(41, 1, len(published.CELLS.times)))
    found, shuffling = published.search(energy, correct, ["F3"], 20), np.random.default_rng(0)
    labellings = [correct, *(shuffling.permutation(correct) for _ in range(20))]

    def fitted(values, outcomes):
        score = 2 * values - np.median(values[outcomes]) - np.median(values[~outcomes])
        chances = sm.Probit(outcomes, score).fit(disp=0).predict()
        return np.mean((chances > 0.5) == outcomes), reference.roc_auc_score(outcomes, chances)

    for cell in range(3):
        true, *shuffled = (fitted(energy[:, 0, cell], own) for own in labellings)
        assert (found.whole_accuracy[0, cell], found.whole_auroc[0, cell]) == pytest.approx(true)
        expected = stats.norm.sf(true, np.mean(shuffled, axis=0), np.std(shuffled, axis=0, ddof=1))
        assert [found.p_raw[0, cell], found.auroc_p_raw[0, cell]] == pytest.approx(expected)


def test_metrics_agree_with_scikit_learn():
    scores, correct = scored(90, 1.0)
    scores = scores.round(1)  # with ties
    assert Discrimination.of(scores, correct).auc == pytest.approx(
        reference.roc_auc_score(correct, scores)
    )
    found, said = Classification.of(scores > 0.5, correct), scores > 0.5
    assert found.balanced_accuracy == pytest.approx(
        reference.balanced_accuracy_score(correct, said)
    )
    precision, recall, *_ = reference.precision_recall_fscore_support(correct, said)
    assert [found.npv, found.ppv, found.specificity, found.sensitivity] == pytest.approx(
        [*precision, *recall]
    )


def test_the_auc_interval_covers_the_truth():
    truth, groups = stats.norm.cdf(1.2 / np.sqrt(2)), np.split(np.arange(80), 10)
    intervals = [Discrimination.of(*scored(80, 1.2, seed), groups).interval for seed in range(400)]
    assert 0.93 <= np.mean([low <= truth <= high for low, high in intervals]) <= 0.99


def test_auc_at_its_edges():
    correct = np.arange(20) % 2 == 0
    low, high = Discrimination.of(correct * 1.0, correct).interval
    assert 0.7 < low < high == 1.0
    assert Discrimination.of(np.arange(5.0), np.ones(5, bool)) == Discrimination(0.5, (0.0, 1.0), 5)


def test_the_watch_warns_when_a_model_stops_working():
    good, useless = scored(60, 1.5), scored(60, 0.0, seed=1)
    assert watch(good[0][:10], good[1][:10], 0.85).status == "too early"
    assert watch(*good, 0.85).status == "working"
    assert (
        watch(*(np.concatenate(pair) for pair in zip(good, useless, strict=True)), 0.85).status
        == "failing"
    )


def test_arm_intervals_agree_with_statsmodels_and_scipy():
    counts = {
        "closed loop": [(12, 20), (9, 18), (15, 22)],
        "sham": [(6, 20), (9, 21)],
        "random timing": [],
    }
    (active, _), (difference,) = compare_arms(counts)
    assert active.interval == pytest.approx(proportion.proportion_confint(36, 60, method="wilson"))
    newcombe = proportion.confint_proportions_2indep(36, 60, 15, 41, method="newcomb")
    assert difference.by_trial_interval == pytest.approx(newcombe)
    welch = stats.ttest_ind([12 / 20, 9 / 18, 15 / 22], [6 / 20, 9 / 21], equal_var=False)
    assert difference.by_unit_interval == pytest.approx(tuple(welch.confidence_interval()))
