import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from sklearn.linear_model import Ridge

from wordloop_models.errors import ModelError
from wordloop_models.tracking import sequential
from wordloop_models.tracking.design import RegressionPart, lag_range
from wordloop_models.tracking.preparation import Envelope
from wordloop_models.tracking.running_ridge import PENALTY, RunningRidge
from wordloop_models.tracking.template import ResponseTemplate
from wordloop_models.tracking.tracker import StoryTracker
from wordloop_models.tracking.whole_story import INFORMATION_LAGS, mutual_information

NAMES = list("ABCDEFGH")


def listening(seconds, sfreq, strength=1.0, seed=0):
    """EEG of 8 electrodes, three of which echo the envelope 100 ms later."""
    rng = np.random.default_rng(seed)
    envelope = np.abs(signal.resample_poly(rng.normal(size=seconds * 16), 8, 1))
    times = np.arange(round(seconds * sfreq)) / sfreq
    eeg = rng.normal(0, np.sqrt(sfreq / 64), (len(times), 8))
    eeg[:, :3] += (
        strength * np.interp(times - 0.1, np.arange(len(envelope)) / 128, envelope)[:, np.newaxis]
    )
    return Envelope(envelope, 128), eeg


def follow(envelope, eeg, sfreq, cuts=(), template=None):
    tracker = StoryTracker(sfreq, NAMES, template)
    tracker.start(envelope)
    return tracker, [
        update for chunk in np.split(eeg, sorted(cuts)) for update in tracker.process(chunk)
    ]


def test_the_running_ridge_is_scikit_learns_scored_on_unseen_blocks():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(600, 7))
    y = x @ rng.normal(size=(7, 3)) + 5 * rng.normal(size=(600, 3))
    ridge, predicted = RunningRidge(1, 7, 3), []
    for stop in range(100, 601, 100):
        ridge.process(x[np.newaxis, stop - 100 : stop], y[stop - 100 : stop])
        fitted = Ridge(PENALTY * np.sum(x[:stop] ** 2) / 7, fit_intercept=False).fit(
            x[:stop], y[:stop]
        )
        np.testing.assert_allclose(ridge.weights[0], fitted.coef_.T, atol=1e-9)
        predicted.append(
            x[stop : stop + 100]
            @ fitted.coef_.T
            / np.sqrt(np.mean(fitted.predict(x[:stop]) ** 2, axis=0))
        )
    p, truth = np.vstack(predicted), y[100:]
    expected = np.sum(p * truth, axis=0) / np.linalg.norm(p, axis=0) / np.linalg.norm(truth, axis=0)
    np.testing.assert_allclose(ridge.correlations()[0], expected, atol=1e-9)


@pytest.mark.parametrize("sfreq", [64.0, 500.0, 2048.0])
def test_a_response_planted_at_100_ms_peaks_there(sfreq):
    envelope, eeg = listening(40, sfreq, strength=2)
    tracker, updates = follow(envelope, eeg + 20_000, sfreq)
    band = updates[-1].bands["broadband"]
    assert tracker.lags[band.trf[:, 0].argmax()] == pytest.approx(0.1, abs=0.008)
    assert band.significant
    assert updates[-1].headline.significant
    assert band.r > band.threshold > band.null_95
    assert np.diff([update.time for update in updates]) == pytest.approx(2, abs=0.1)


def test_dead_and_wild_electrodes_and_an_artefact_do_not_hide_tracking():
    envelope, eeg = listening(60, 64.0, strength=2)
    eeg[:, 5], eeg[:, 6], eeg[:, 7] = 0, np.nan, 500 * eeg[:, 7]
    eeg[2000:2030] *= 300
    last = follow(envelope, eeg, 64.0)[1][-1]
    band = last.bands["broadband"]
    assert last.headline.significant
    assert band.significant
    assert not band.r_by_electrode[5:].any()


def test_no_response_is_never_significant():
    updates = follow(*listening(60, 64.0, strength=0), 64.0)[1]
    assert not any(band.significant for update in updates for band in update.bands.values())
    assert not any(update.headline.significant for update in updates)


def test_the_headline_sees_through_noise_that_the_electrodes_share():
    envelope, eeg = listening(60, 64.0, strength=0.9)
    rng = np.random.default_rng(1)
    last = follow(envelope, eeg + rng.normal(0, 6, (len(eeg), 2)) @ rng.normal(size=(2, 8)), 64.0)[
        1
    ][-1]
    assert last.headline.significant
    assert not last.bands["broadband"].significant


def test_a_template_helps_a_like_listener_and_cannot_make_tracking_of_none():
    earlier = follow(*listening(60, 64.0, strength=2, seed=1), 64.0)[0]
    pattern = dict(zip(NAMES, earlier.matched.pattern.T.tolist(), strict=True))
    template = ResponseTemplate(
        lags=earlier.matched_lags.tolist(), pattern=pattern, n_listeners=1, recordings=[]
    )
    faint = listening(40, 64.0, strength=0.15)
    alone, helped = (follow(*faint, 64.0, template=t)[1][-1].headline for t in (None, template))
    assert helped.z > alone.z + 1
    deaf = follow(*listening(60, 64.0, strength=0), 64.0, template=template)[1]
    assert not any(update.headline.significant for update in deaf)
    with pytest.raises(ModelError, match="under half of this EEG's 8 electrodes"):
        StoryTracker(64.0, list("ABCSTUVW"), template)


def test_mutual_information_is_that_of_a_gaussian_pair_whatever_their_scales():
    """White speech that is echoed at one lag gives -log2(1 - r²) / 2 bits, at that lag alone."""
    rng, rate = np.random.default_rng(0), 20
    x, y = rng.normal(size=(40_000, 1)), rng.normal(size=(40_000, 3))
    y[2:, 0] = 0.6 * x[:-2, 0] + 0.8 * y[2:, 0]
    true, mismatch = mutual_information([RegressionPart(np.exp(x), y**3, 0)], rate, [[0]])
    assert true * len(lag_range(*INFORMATION_LAGS, rate)) == pytest.approx(
        -np.log2(0.64) / 2, rel=0.03
    )
    assert mismatch < true / 100


@settings(max_examples=8)
@given(st.lists(st.integers(0, 1750), max_size=30))
def test_chunking_never_changes_a_bit(cuts):
    story = listening(7, 250.0)

    def bits(updates):
        return [
            (u.time, u.headline, b.r, b.null_95, b.trf.tobytes())
            for u in updates
            for b in u.bands.values()
        ]

    whole = bits(follow(*story, 250.0)[1])
    assert len(whole) == 16
    assert bits(follow(*story, 250.0, cuts)[1]) == whole


def test_what_it_keeps_does_not_grow_with_the_story():
    envelope, eeg = listening(60, 64.0)
    tracker = StoryTracker(64.0, NAMES)
    tracker.start(envelope)
    sizes = []
    for block in np.split(eeg, 30)[:-1]:
        tracker.process(block)
        sizes.append(len(pickle.dumps(tracker)))
    assert max(sizes) - min(sizes) < 16  # the counters take a few more bytes


def test_looking_after_every_update_keeps_the_error_rate():
    rng = np.random.default_rng(0)
    seconds, corrected, uncorrected = np.arange(20, 1500, 20), 0, 0
    for _ in range(150):
        walks = rng.normal(size=(len(seconds), 64)).cumsum(axis=0)
        looks = (sequential.decide(w[0], w[1:], t, 1) for w, t in zip(walks, seconds, strict=True))
        corrected += any(look.p_value <= 0.05 for look in looks)
        uncorrected += any(w[0] > np.quantile(w[1:], 0.95) for w in walks)
    assert corrected <= 0.05 * 150 < uncorrected / 3
