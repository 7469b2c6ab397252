"""The mixed model of learning, against lme4 and on simulated people."""

import numpy as np
import pytest

from tests.support.simulated_courses import learners
from wordloop_models.group.learning import LearningFit, learning_effects


def test_the_fit_is_that_of_lme4():
    """From lme4 2.0.6: glmer(cbind(c, n - c) ~ v * x + (v | p) + (1 | i), binomial, nAGQ = 0)."""
    tracking, trials = learners(0.2, seed=0)
    own, visits = tracking[trials.people], trials.visits
    fit = LearningFit(trials, np.column_stack([np.ones(len(own)), visits, own, own * visits]))
    assert fit.estimates == pytest.approx([-0.552200, 0.273672, -0.017657, 0.179860], abs=1e-4)
    assert fit.errors == pytest.approx([0.202474, 0.034440, 0.158151, 0.036902], abs=1e-4)


@pytest.mark.slow
def test_people_who_differ_in_pace_alone_seldom_give_a_finding():
    def n_found(effect, n_cohorts):
        cohorts = (learners(effect, seed) for seed in range(n_cohorts))
        fits = (learning_effects(trials, own, np.zeros((13, 0))) for own, trials in cohorts)
        return sum(fit["visit by tracking"].p_value <= 0.05 for fit in fits)

    assert n_found(0, 20) <= 2
    assert n_found(0.3, 4) == 4
