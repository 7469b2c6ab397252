"""Which family finds what, how early, and whether an artefact is named as one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg
from scipy.special import ndtr
from sklearn.metrics import roc_auc_score

from tests.support.public_trials import planted, relabelled, runs_of, slow_wave
from wordloop.errors import InputError
from wordloop.naming.calibration import CalibrationOptions, Calibrator, calibrate_trials
from wordloop.naming.prediction import predict_trials
from wordloop_models.naming.covariance import tangent
from wordloop_models.naming.families import ETE_FAMILIES
from wordloop_models.naming.whitening import Whitener, Windows

QUICK = CalibrationOptions(permutations=19, compare_deadlines=False, learning_curve=False)
PARIETAL = {"Pz": 1, "P1": 0.7, "P2": 0.7, "CPz": 0.7}
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def idle(shared):
    """Public EEG with random outcomes."""
    trials = runs_of("S004")[0]
    return relabelled(trials, np.random.default_rng(0).random(len(trials)) < 0.5)


def on_success(trials, size, weights, wave):
    return planted(trials, [size * (t.outcome == "correct") for t in trials], weights, wave)


def test_a_slow_wave_is_found_by_the_evoked_family_and_decided_early(idle):
    trials = on_success(idle, 30, PARIETAL, slow_wave)
    model = calibrate_trials(trials, replace(QUICK, deadline="auto"))
    evidence, found = model.evidence, model.evidence.families["evoked"]
    assert (model.validated, evidence.warnings, evidence.deadline_was_chosen) == (True, [], True)
    assert model.settings.deadline <= 0.6
    assert evidence.family_shares["evoked"] > 0.7
    assert max(found.electrodes, key=found.electrodes.get) in PARIETAL
    assert found.start <= 0.35 <= found.end
    restricted = calibrate_trials(trials, replace(QUICK, families=["ETE"]))
    assert set(restricted.evidence.family_shares) == set(ETE_FAMILIES)
    assert (restricted.whitening, restricted.validated) == (None, False)
    with pytest.raises(InputError, match="no model family 'gamma'"):
        calibrate_trials(trials, replace(QUICK, families=["gamma"]))


def test_the_automatic_deadline_waits_for_late_evidence(idle):
    trials = on_success(idle, 30, PARIETAL, lambda times: slow_wave(times - 0.5))
    assert calibrate_trials(trials, replace(QUICK, deadline="auto")).settings.deadline == 1.0


def test_saccades_are_named(idle):
    sideways = {"F7": 1, "AF7": 0.9, "FT7": 0.5, "Fp1": 0.4, "F5": 0.4}
    sideways |= {"F8": -1, "AF8": -0.9, "FT8": -0.5, "Fp2": -0.4, "F6": -0.4}
    trials = on_success(idle, 60, sideways, lambda times: (times > 0.3) * (times < 1.1))
    warnings = calibrate_trials(trials, QUICK).evidence.warnings
    assert any("eye or face movements. Its evoked family" in warning for warning in warnings)


def test_muscle_is_named(idle):
    rng = np.random.default_rng(0)

    def burst(times):
        return np.diff(rng.normal(size=len(times) + 1)) * (times > 0.5) * (times < 1.1)

    trials = on_success(idle, 25, {"T7": 1, "T9": 1, "TP7": 0.5, "FT7": 0.5}, burst)
    warnings = calibrate_trials(trials, QUICK).evidence.warnings
    assert any("muscle activity" in warning for warning in warnings)


def test_a_real_effect_is_predicted_by_600_ms(shared):
    first, later = runs_of("S015")
    model = calibrate_trials(first, replace(QUICK, deadline=0.6))
    chances = [prediction.p_correct for prediction in predict_trials(later, model)]
    assert roc_auc_score([trial.outcome == "correct" for trial in later], chances) > 0.85


def test_whitening_is_the_symmetric_inverse_root_of_the_shrunk_covariance():
    mixing = np.random.default_rng(0).normal(size=(6, 6))
    covariance = mixing @ mixing.T
    matrix = Whitener(covariance, np.zeros(6)).matrix(np.ones(6, bool))
    shrunk = 0.7 * covariance / np.mean(np.diag(covariance)) + 0.3 * np.eye(6)
    np.testing.assert_allclose(matrix @ shrunk @ matrix, np.eye(6), atol=1e-10)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-10)


def test_band_power_grows_with_the_square_of_the_amplitude_and_ignores_a_constant():
    times = np.arange(-250, 150) / 250
    windows, wave = Windows(times, 0.6), np.sin(20 * np.pi * times)
    power, evoked = windows.split(np.array([wave, 3 * wave, wave + 50]) @ windows.weights)
    alpha, beta = np.split(power, 2, axis=1)
    assert (alpha[0] > beta[0] + 2).all()
    np.testing.assert_allclose(alpha[1] - alpha[0], np.log(9))
    np.testing.assert_allclose(alpha[2], alpha[0])
    np.testing.assert_allclose(evoked[2] - evoked[0], 50)


def test_the_tangent_is_the_matrix_logarithm():
    white = np.random.default_rng(0).normal(size=(12, 5))
    expected = np.eye(12) + white @ white.T / 0.5
    np.testing.assert_allclose(linalg.expm(tangent(white)), expected, atol=1e-9)


def test_a_prediction_is_what_calibration_computes_for_that_trial(idle):
    trials = on_success(idle[:30], 30, PARIETAL, slow_wave)
    options = replace(QUICK, permutations=0)
    model = calibrate_trials(trials, options)
    rows, readout = Calibrator(trials, options).prepared(1.0).rows, model.readout
    scores = np.nan_to_num((np.array(list(rows.values())) - readout.mean) / readout.scale)
    expected = ndtr(scores.clip(-4, 4) @ readout.weights + readout.offset)
    predicted = predict_trials(trials, model)
    np.testing.assert_allclose([predicted[n].p_correct for n in rows], expected, atol=2e-3)
