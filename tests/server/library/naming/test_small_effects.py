"""One visit of 80 trials, with an effect as small as those of the published patients."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from tests.support.one_visit import PUBLISHED, WAYS, planted_visit
from tests.support.public_trials import planted, runs_of
from wordloop.naming.calibration import CalibrationOptions, Calibrator, calibrate_trials
from wordloop.naming.prediction import predict_trials
from wordloop_models.naming.blend import fit_blend
from wordloop_models.naming.calibration import training_sets
from wordloop_models.naming.validation import choose_deadline
from wordloop_models.naming.voice import suggest_deadline

QUICK = CalibrationOptions(permutations=19, compare_deadlines=False, learning_curve=False)
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared")]


def later_auc(model, trials):
    pairs = zip(trials, predict_trials(trials, model), strict=True)
    scored = [(t.correct, p.p_correct) for t, p in pairs if p.p_correct is not None]
    return roc_auc_score(*zip(*scored, strict=True))


def test_a_late_burst_is_found_where_and_when_it_is():
    first, later = planted_visit("S004", PUBLISHED[1], WAYS["burst"], 1)
    model = calibrate_trials(first, replace(QUICK, deadline="auto"))
    ete = model.evidence.best_ete
    assert (model.validated, model.evidence.warnings) == (True, [])
    assert (ete.electrode, ete.band) == ("FC3", "beta")
    assert ete.start - 0.05 <= 0.94 <= ete.end + 0.05
    assert model.settings.deadline > 1.0
    assert later_auc(model, later[:80]) > 0.9


@pytest.mark.parametrize(("response_time", "latest"), [(None, 1.0), (1.0, 0.8), (3.0, 1.5)])
def test_few_trials_keep_the_latest_deadline_that_the_voice_onsets_allow(response_time, latest):
    first, _ = planted_visit("S004", PUBLISHED[0], None, 1)
    trials = [replace(trial, response_time=response_time) for trial in first[:24]]
    calibrator = Calibrator(trials, replace(QUICK, families=["evoked"]))
    deadlines = calibrator.automatic_deadlines(
        suggest_deadline([response_time] * 24 if response_time else [])
    )
    assert deadlines[-1] == latest
    prepared = [calibrator.prepared(deadline) for deadline in deadlines]
    sets = training_sets(prepared, calibrator.scored(deadlines)[0])[0]
    outcomes = np.random.default_rng(0).random((200, len(sets[0].correct))) < 0.5
    chosen = choose_deadline([fit_blend(each, outcomes).inner_scores for each in sets], outcomes)
    assert np.mean(chosen == len(deadlines) - 1) > 0.95


def test_a_sustained_effect_is_found_in_the_covariance():
    first, later = (
        [replace(t, onset=t.onset + 2, sample=t.sample + 320) for t in run]
        for run in runs_of("S001")
    )
    model = calibrate_trials(first, QUICK)
    assert model.evidence.family_shares["covariance"] > 0.5
    assert later_auc(model, later) > 0.85


def test_a_faint_muscle_that_only_a_filter_finds_is_named():
    first, _ = planted_visit("S001", PUBLISHED[0], None, 1)
    rng = np.random.default_rng(0)

    def tension(times):
        return rng.normal(size=len(times)) * (times > 0.4) * (times < 0.9)

    trials = planted(first, [12 * t.correct for t in first], {"FC5": 1, "FT7": 0.5}, tension)
    model = calibrate_trials(trials, replace(QUICK, families=["filtered ETE"]))
    assert model.validated
    assert any("muscle activity" in warning for warning in model.evidence.warnings)


def test_every_family_can_be_named_alone():
    first, _ = planted_visit("S004", PUBLISHED[0], None, 1)
    for name in ("single ETE", "pooled", "whole head", "whitened power", "covariance"):
        prepared = Calibrator(first[:12], replace(QUICK, families=[name])).prepared(0.5)
        assert list(prepared.features.families) == [name]
        assert np.std(list(prepared.rows.values()), axis=0).min() > 0
