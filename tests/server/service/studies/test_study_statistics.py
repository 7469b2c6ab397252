"""Whole simulated studies, through the real gate. `bench study_designs` measures error rates."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.metrics import roc_auc_score

from tests.support.processes import wordloop, wordloop_json
from wordloop_models.group.arms import compare_arms
from wordloop_server.studies.own_effect import own_effects
from wordloop_server.studies.simulation import (
    UNCAPPED,
    Design,
    Population,
    simulate_study,
    simulate_visit,
)

pytestmark = pytest.mark.slow
THREE_ARMS = Design(("closed loop", "sham", "random timing"), n_visits=6)
MICRO = Design(protocol=UNCAPPED.model_copy(update={"withheld_share": 0.3}))


def verdicts(people, design=THREE_ARMS):
    report = simulate_study(people, design, n_patients=50, seed=1)
    signs = {
        (d.first, d.second): int(d.by_unit_interval[0] > 0) - int(d.by_unit_interval[1] < 0)
        for d in report.differences
    }
    return report, list(signs.values())


def test_each_pair_of_arms_answers_its_own_question():
    assert verdicts(Population())[1] == [0, 0, 0]
    assert verdicts(Population(0.25, "dependent"))[1] == [1, 1, -1]
    report, signs = verdicts(Population(0.25, "free"))
    assert signs == [1, 0, -1]
    assert [d.trials for d in report.differences] == ["predicted to fail", "all", "all"]
    assert report.differences[0].by_unit == pytest.approx(0.25, abs=0.04)
    assert report.doses["random timing"] == pytest.approx(report.doses["closed loop"], abs=0.03)
    # Among the predicted failures alone, closed loop would seem to beat random timing.
    assert report.arms[0].accuracy > report.arms[2].accuracy + 0.08


def test_an_after_effect_on_the_predictions_does_not_pass_as_a_benefit():
    report, signs = verdicts(Population(after_effect=-0.6), Design())
    assert report.arms[0].interval[0] > report.arms[1].interval[1]
    assert (signs, report.differences[0].trials) == ([0], "all")
    assert "may have changed the later predictions" in report.notes[0]
    between_patients = simulate_study(Population(), Design(unit="patient"), n_patients=4, seed=1)
    assert between_patients.differences[0].trials == "all"


def test_sessions_are_compared_within_patients_as_least_squares_does():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"patient": rng.choice(list("ABCD"), 30), "arm": rng.choice(["a", "b"], 30)}
    )
    table["right"] = rng.binomial(40, 0.3 + 0.3 * (table.patient > "B") + 0.1 * (table.arm == "a"))
    arms = dict(list(table.groupby("arm")))
    (found,) = compare_arms(
        {arm: [(right, 40) for right in rows.right] for arm, rows in arms.items()},
        {arm: list(rows.patient) for arm, rows in arms.items()},
    )[1]
    fit = smf.ols("I(right / 40) ~ I((arm == 'a') * 1) + patient", table).fit()
    assert found.by_unit_interval == pytest.approx(tuple(fit.conf_int().iloc[-1]))


def test_withheld_permits_give_a_patients_own_effect():
    people = Population(0.2, auc=0.8, patient_spread=0, day_spread=0)
    trials = [t for v in range(60) for t in simulate_visit(people, MICRO, "closed loop", 0, 0, v)]
    (effect,) = own_effects(trials)
    assert effect.interval[0] < 0.2 < effect.interval[1] < effect.interval[0] + 0.12
    n_randomised = effect.withheld.n_trials + effect.permitted.n_trials
    assert effect.withheld.n_trials / n_randomised == pytest.approx(0.3, abs=0.03)
    assert n_randomised == sum(fate.predicted_to_fail for fate, _ in trials)
    assert own_effects(simulate_visit(people, Design(), "closed loop", 0, 0, 0)) == []


def test_simulated_patients_have_the_accuracy_and_auc_that_were_asked_for():
    people = Population(accuracy=0.35, auc=0.8, patient_spread=0, day_spread=0)
    trials = [t for v in range(100) for t in simulate_visit(people, Design(), "sham", 0, 0, v)]
    chances, correct = zip(
        *((fate.decision.p_correct, right) for fate, right in trials), strict=True
    )
    assert np.mean(correct) == pytest.approx(0.35, abs=0.02)
    assert roc_auc_score(correct, chances) == pytest.approx(0.8, abs=0.02)


def test_a_planned_study_has_its_power_on_fresh_patients():
    sizes = ["--trials", 40, "--visits", 4]
    (plan,) = wordloop_json("study", "plan", "--effect", 0.2, *sizes)["plans"]

    def power(n_patients):
        studies = (
            simulate_study(Population(0.2), Design(n_trials=40), n_patients, s)
            for s in range(1, 81)
        )
        return np.mean([study.differences[0].by_unit_interval[0] > 0 for study in studies])

    assert power(plan["n_patients"] // 2) < 0.72 < power(plan["n_patients"])
    assert (
        "Name two or three"
        in wordloop("study", "plan", "--effect", 0.2, "--arms", "sham", code=2).stderr
    )
