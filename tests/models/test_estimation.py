from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.decoding import ReceptiveField
from mtrf.model import TRF
from scipy import signal, stats
from statsmodels.stats.multitest import multipletests

from wordloop_models.tracking import estimation, inference, ridge
from wordloop_models.tracking.boosting import Booster, L1Booster
from wordloop_models.tracking.coherence import coherence
from wordloop_models.tracking.design import (
    RegressionPart,
    lag_range,
    lagged,
    split_folds,
)
from wordloop_models.tracking.estimation import Method
from wordloop_models.tracking.moments import fold_moments, total
from wordloop_models.tracking.reliability import reliability_curve
from wordloop_models.wiener import eye_filter

RATE, LAGS = 100, lag_range(-0.1, 0.3, 100)


def listening(strength=1.0, n_parts=5, seed=0):
    """Two features; the first is echoed after 100 ms by three of six electrodes."""
    rng, parts = np.random.default_rng(seed), []
    for number in range(n_parts):
        x = signal.lfilter([1], [1, -0.7], rng.normal(size=(2000, 2)), axis=0)
        y = rng.normal(size=(2000, 6)) * 3 + 1
        y[10:, :3] += strength * x[:-10, :1]
        parts.append(RegressionPart(x, y, number))
    return parts


@given(
    st.lists(st.integers(1, 600), min_size=3, max_size=5),
    st.integers(-12, 12),
    st.integers(1, 14),
    st.integers(3, 6),
)
def test_the_sums_are_those_of_the_lagged_matrix(lengths, first, n_lags, n_folds):
    rng, lags = np.random.default_rng(0), np.arange(first, first + n_lags)
    parts = [
        RegressionPart(rng.random((n, 2)), rng.random((n, 3)), i) for i, n in enumerate(lengths)
    ]
    segments = split_folds(parts, n_folds)

    def shifted(x):
        silent = np.pad(x, ((30, 30), (0, 0)))
        return np.column_stack(
            [np.roll(column, lag)[30:-30] for column in silent.T for lag in lags]
        )

    for fold, found in enumerate(fold_moments(parts, segments, lags)):
        own = [(parts[s.part], slice(s.start, s.stop)) for s in segments if s.fold == fold]
        x = np.vstack([shifted(part.x)[rows] for part, rows in own])
        y = np.vstack([part.y[rows] for part, rows in own])
        expected = len(x), x.sum(axis=0), y.sum(axis=0), x.T @ x, x.T @ y, np.sum(y**2, axis=0)
        for sums, wanted in zip(vars(found).values(), expected, strict=True):
            np.testing.assert_allclose(sums, wanted, atol=1e-10)


def test_ridge_agrees_with_mtrfpy_forward_and_backward():
    parts = listening()
    xs, ys = [part.x for part in parts], [part.y for part in parts]
    for direction, own, lags in (
        (1, parts, LAGS),
        (-1, [RegressionPart(p.y, p.x, p.passage) for p in parts], -LAGS[::-1]),
    ):
        folds = fold_moments(own, split_folds(own, None), lags)
        peer = TRF(direction=direction)
        peer.train(xs[1:], ys[1:], RATE, -0.1, 0.3, 2.0)
        # Our penalty is its own × rate × parts; its weights are ours × rate.
        weights = ridge.solve(total(folds[1:]), 2.0 * RATE * 4)
        np.testing.assert_allclose(
            weights.reshape(peer.weights.shape) * RATE, peer.weights, atol=1e-6
        )
        np.testing.assert_allclose(
            folds[0].correlation(weights), peer.predict(xs[:1], ys[:1], average=False)[1], atol=1e-6
        )


def test_a_feature_that_varies_in_one_fold_alone_predicts_nothing_there():
    parts = [RegressionPart(np.zeros((2000, 1)), part.y, part.passage) for part in listening()]
    parts[0].x[500] = 1
    fit = estimation.fit(parts, Method(lags=(-0.1, 0.3)), RATE)
    assert np.isfinite(fit.kernels).all()
    assert np.abs(fit.r).max() < 0.04


def test_ridge_agrees_with_mnes_receptive_field():
    part = listening()[0]
    # MNE centres before it lags, so they agree on a centred feature with silent ends.
    x = np.pad(part.x[40:-40] - part.x[40:-40].mean(axis=0), ((40, 40), (0, 0)))
    peer = ReceptiveField(-0.1, 0.3, RATE, estimator=500.0).fit(x, part.y)
    own = [RegressionPart(x, part.y, 0)]
    weights = ridge.solve(total(fold_moments(own, split_folds(own, 4), LAGS)), 500.0)
    np.testing.assert_allclose(weights.T.reshape(peer.coef_.shape), peer.coef_, atol=1e-6)


@pytest.mark.parametrize(
    "method",
    [
        Method(e, (-0.1, 0.3), 4, basis)
        for e, basis in (("ridge", 0), ("boosting l2", 0.05), ("boosting l1", 0.05))
    ],
)
def test_every_path_peaks_at_100_ms_and_never_sees_its_test_fold(method):
    parts = listening()
    fit = estimation.fit(parts, method, RATE)
    assert fit.lags[fit.kernel[0, :, 0].argmax()] == 10
    assert fit.kernel[0, :, :3].sum(axis=0) == pytest.approx(1, abs=0.2)
    assert fit.r[:3] == pytest.approx(1.4 / np.hypot(1.4, 3), abs=0.04)
    assert np.abs(fit.r[3:]).max() < 0.04
    # Turning the first fold's EEG round in time keeps the scaling, and must keep that fold's model.
    parts[0].y[:] = parts[0].y[::-1].copy()
    np.testing.assert_allclose(
        estimation.fit(parts, method, RATE).kernels[0], fit.kernels[0], atol=1e-6
    )


@pytest.mark.parametrize("power", [1, 2])
def test_boosting_agrees_with_trying_every_step(power):
    method = Method(f"boosting l{power}", (0.05, 0.15), 5)
    fitter, lags = estimation.Fitter(listening(), method, RATE), lag_range(0.05, 0.15, RATE)
    parts = fitter.parts
    moments = [fold.moments(parts) for fold in fitter.folds]
    booster = Booster(moments) if power == 2 else L1Booster(parts, fitter.folds)
    found = booster.fit(np.arange(4), np.array([4]))[:, 0]
    x, y = np.vstack([lagged(p.x, lags) for p in parts]), np.concatenate([p.y[:, 0] for p in parts])
    steps, weights, history = 0.005 * np.vstack([np.eye(22), -np.eye(22)]), np.zeros(22), []
    for _ in range(130):
        errors = np.abs(y - (weights + steps) @ x.T) ** power
        best = errors[:, :8000].sum(axis=1).argmin()
        weights = weights + steps[best]
        history.append((errors[best, 8000:].sum(), weights))
    np.testing.assert_allclose(found, min(history, key=lambda step: step[0])[1], atol=0.021)


def test_a_repeated_passage_cannot_be_learnt_by_heart():
    first = listening(strength=0, n_parts=1)[0]
    repeats = [
        RegressionPart(first.x, first.y + np.random.default_rng(n).normal(size=first.y.shape), 0)
        for n in range(6)
    ]
    strangers = [RegressionPart(part.x, part.y, number) for number, part in enumerate(repeats)]
    assert estimation.fit_backward(strangers, (0, 0.25), RATE, [(0, 0)])[0] > 0.2
    assert abs(estimation.fit_backward(repeats, (0, 0.25), RATE, [(0, 0)])[0]) < 0.1


def test_regressing_out_leaves_nothing_for_a_mere_correlate():
    parts = listening()
    echoes = [RegressionPart(p.x[:, :1] + p.x[:, 1:], p.y, p.passage) for p in parts]
    assert estimation.fit(echoes, Method(), RATE).r[0] > 0.2
    cleared = estimation.regress_out(echoes, [part.x[:, :1] for part in parts], LAGS)
    assert estimation.fit(cleared, Method(), RATE).r[0] < 0.03


def test_family_p_values_hold_their_level():
    draws = (
        np.random.default_rng(0).normal(size=(2000, 4, 40)) * np.array([1, 2, 3, 4])[:, np.newaxis]
    )
    wrong = np.mean(
        [inference.family_p_values(draw[:, 0], draw[:, 1:]).min() <= 0.05 for draw in draws]
    )
    assert wrong == pytest.approx(0.05, abs=0.012)


def test_contrasts_agree_with_scipy_and_statsmodels():
    values, conditions = np.random.default_rng(0).normal(size=12), ["a"] * 6 + ["b"] * 6
    paired = inference.contrast(values, conditions, [*range(6)] * 2, {"a": 1, "b": -1})
    apart = inference.contrast(values, conditions, range(12), {"a": 1, "b": -1})
    for found, expected in (
        (paired, stats.ttest_rel(values[:6], values[6:])),
        (apart, stats.ttest_ind(values[:6], values[6:], equal_var=False)),
    ):
        assert (found.p_value, *found.interval) == pytest.approx(
            (expected.pvalue, *expected.confidence_interval())
        )
    assert inference.holm([0.04, 0.01, 0.03]) == pytest.approx(
        multipletests([0.04, 0.01, 0.03], method="holm")[1]
    )


def test_coherence_is_the_analytic_one():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40_000, 1))
    frequencies, found = coherence(
        [RegressionPart(x, x * [1, 0] + rng.normal(size=(40_000, 2)), 0)], RATE
    )
    assert (frequencies[0], frequencies[-1]) == (1, 25)
    assert found.mean(axis=0) == pytest.approx([np.sqrt(0.5), 0.02], abs=0.02)


def test_reliability_grows_with_the_minutes_only_if_there_is_a_response():
    present, absent = (
        reliability_curve(listening(strength, 30), LAGS, RATE) for strength in (0.35, 0)
    )
    assert present[-1][0] == pytest.approx(10)
    assert present[0][1] < 0.7 < present[-1][1]
    assert absent[-1][1] < 0.3


def test_the_wiener_filter_takes_blinks_and_leaves_the_rest():
    brain = np.random.default_rng(0).normal(0, 5, (20_000, 8))
    blinks = np.outer(np.tile(np.pad(150 * np.hanning(30), (0, 470)), 40), 0.6 ** np.arange(8))
    cleaned = (brain + blinks) @ eye_filter(brain + blinks, [0, 1], RATE)
    assert np.abs(cleaned).max() < 30
    assert np.corrcoef(cleaned[:, -1], brain[:, -1])[0, 1] > 0.99
    np.testing.assert_array_equal(eye_filter(brain, [0, 1], RATE), np.eye(8))


def test_a_difference_alone_is_no_response_to_compare():
    noise, passages = np.random.default_rng(0).normal(size=10), list(range(10)) * 2
    opposite = np.concatenate([noise + 5, -noise - 5.1])
    assert not inference.has_response(opposite + np.tile(noise - noise.mean(), 2), passages)
    assert inference.has_response(opposite + np.tile(noise, 2) + 3, passages)


@pytest.mark.parametrize("estimator", ["ridge", "boosting l2", "boosting l1"])
def test_mismatches_that_are_fitted_together_equal_those_fitted_alone(estimator, monkeypatch):
    method, parts = Method(estimator, (0.0, 0.15), 5, 0.03), listening()
    seeds = estimation.null_seeds(3, 27 if estimator == "ridge" else 2)
    together = list(estimation.Fitter(parts, method, RATE).nulls(seeds))
    monkeypatch.setattr(ridge, "_NEARLY_TIED", np.inf)  # tune in double precision
    for seed, found in zip(seeds, together, strict=True):
        moved = []
        for part in parts:
            guard = min(1.5 * RATE / len(part.x), 0.25)
            share = np.random.default_rng([*seed, part.passage]).uniform(guard, 1 - guard)
            moved.append(replace(part, x=np.roll(part.x[::-1], round(share * len(part.x)), 0)))
        alone = estimation.fit(moved, method, RATE)
        np.testing.assert_allclose(found.r, alone.r, atol=1e-9)
        np.testing.assert_allclose(found.kernels, alone.kernels, atol=1e-9)
