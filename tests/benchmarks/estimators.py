"""Ridge, boosting and the envelope, each beside its peer on the same simulated data."""

import numpy as np
from gammatone import filters
from mtrf.model import TRF
from scipy import signal
from threadpoolctl import threadpool_limits

from tests.benchmarks.prediction import seconds_of
from wordloop_models.tracking import estimation, ridge
from wordloop_models.tracking.design import RegressionPart, lag_range, split_folds
from wordloop_models.tracking.moments import fold_moments
from wordloop_stimuli import envelope
from wordloop_stimuli.audio import Sound, read_sound
from wordloop_stimuli.stories import BUNDLED

RATE, LAGS, N_PARTS = 128, (-14 / 128, 77 / 128), 12
PENALTIES = np.logspace(-4, 6, 11)


def listening(minutes=24):
    """An envelope and its rises, and 64 channels of 1-8 Hz noise that follow them at r near 0.1."""
    rng, length = np.random.default_rng(0), minutes * 60 * RATE
    slow = signal.butter(2, (1, 8), "bandpass", fs=RATE, output="sos")
    loudness = signal.sosfilt(slow, rng.normal(size=length)).clip(min=0)
    x = np.column_stack([loudness, np.diff(loudness, prepend=0).clip(min=0)])
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    times = np.arange(64) / RATE
    kernel = np.exp(-(((times - 0.08) / 0.03) ** 2)) - np.exp(-(((times - 0.18) / 0.04) ** 2))
    evoked = signal.lfilter(kernel, 1, x @ [1, 0.5])
    noise = signal.sosfilt(slow, rng.normal(size=(length, 64)), axis=0)
    y = noise / noise.std() + np.outer(evoked / evoked.std(), rng.uniform(0.05, 0.15, 64))
    return x, np.ascontiguousarray(y)


def best_of(count, action):
    return min((seconds_of(action) for _ in range(count)), key=lambda timed: timed[0])


def ridge_beside_mtrf():
    """Seconds for ours, for theirs and for our nested fit, and the largest difference in r."""
    xs, ys = (np.split(side, N_PARTS) for side in listening())
    parts = [RegressionPart(x, y, number) for number, (x, y) in enumerate(zip(xs, ys, strict=True))]

    def ours():
        folds = fold_moments(parts, split_folds(parts, None), lag_range(*LAGS, RATE))
        absolute = PENALTIES * RATE * (N_PARTS - 1)  # mTRFpy's unit
        return ridge.cross_validate(folds, absolute, relative=False).mean(axis=(0, 2))

    our_seconds, our_r = best_of(3, ours)
    nested = best_of(3, lambda: estimation.fit(parts, estimation.Method(lags=LAGS), RATE))[0]

    def theirs(threads):
        with threadpool_limits(threads, "blas"):
            return seconds_of(
                lambda: TRF().train(xs, ys, RATE, *LAGS, list(PENALTIES), verbose=False)
            )

    their_seconds, their_r = min(map(theirs, (1, 2)), key=lambda timed: timed[0])
    return our_seconds, their_seconds, nested, float(np.abs(our_r - their_r).max())


def boosting_beside_eelbrain(error):
    """Seconds and mean held-out r, ours then theirs, for 8 channels and 4 partitions."""
    import eelbrain

    x, y = listening()
    y, time = y[:, :8].copy(), eelbrain.UTS(0, 1 / RATE, len(x))
    method = estimation.Method(f"boosting {error}", LAGS, 4)
    ours, fit = best_of(2, lambda: estimation.fit([RegressionPart(x, y, 0)], method, RATE))
    eelbrain.configure(tqdm=False)
    eeg = eelbrain.NDVar(y.T.copy(), (eelbrain.Scalar("channel", range(8)), time))
    features = [eelbrain.NDVar(column.copy(), time, name=str(n)) for n, column in enumerate(x.T)]
    theirs, found = seconds_of(
        lambda: eelbrain.boosting(
            eeg, features, LAGS[0], LAGS[1] + 1 / RATE, error=error, partitions=4, test=1
        )
    )
    return ours, theirs, float(fit.r.mean()), float(found.r.mean())


def envelope_beside_gammatone():
    """Seconds for a minute of 48 kHz speech, ours then theirs, and the two results' correlation."""
    story = read_sound(BUNDLED)
    samples = signal.resample_poly(story.samples[: 60 * story.rate], 48_000, story.rate)

    def theirs():
        bank = filters.make_erb_filters(48_000, envelope.centre_frequencies())
        bands = filters.erb_filterbank(samples.astype(float), bank)
        return signal.resample_poly(np.mean(np.abs(bands) ** 0.6, axis=0), RATE, 48_000)

    ours, found = best_of(3, lambda: envelope.gammatone_envelope(Sound(samples, 48_000)))
    their_seconds, expected = best_of(2, theirs)
    return ours, their_seconds, float(np.corrcoef(found, expected)[0, 1])
