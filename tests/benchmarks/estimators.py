"""Ridge, boosting and the envelope, each beside its peer on the same data."""

import numpy as np
from gammatone import filters
from mtrf.model import TRF
from scipy import signal
from threadpoolctl import threadpool_limits

from tests.benchmarks.timing import side_by_side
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


def ridge_beside_mtrf():
    """Seconds for ours, for theirs and for our nested fit, and the largest difference in r."""
    xs, ys = (np.split(side, N_PARTS) for side in listening())
    parts = [RegressionPart(x, y, number) for number, (x, y) in enumerate(zip(xs, ys, strict=True))]

    def ours():
        folds = fold_moments(parts, split_folds(parts, None), lag_range(*LAGS, RATE))
        absolute = PENALTIES * RATE * (N_PARTS - 1)  # mTRFpy's unit
        return ridge.cross_validate(folds, absolute, relative=False).mean(axis=(0, 2))

    def theirs(threads):
        with threadpool_limits(threads, "blas"):
            return TRF().train(xs, ys, RATE, *LAGS, list(PENALTIES), verbose=False)

    (our_seconds, our_r), (nested, _), *peers = side_by_side(
        ours,
        lambda: estimation.fit(parts, estimation.Method(lags=LAGS), RATE),
        lambda: theirs(1),
        lambda: theirs(2),
    )
    their_seconds, their_r = min(peers, key=lambda timed: timed[0])
    return our_seconds, their_seconds, nested, float(np.abs(our_r - their_r).max())


def boosting_beside_eelbrain(error, *, real=False):
    """Seconds and mean held-out r, ours then theirs, in 4 partitions."""
    import eelbrain

    from tests.benchmarks import eelbrain_peer as public

    (x, y), rate, lags = (
        (public.read("S7"), public.RATE, public.LAGS) if real else (listening(), RATE, LAGS)
    )
    y, time = y[:, : None if real else 8].copy(), eelbrain.UTS(0, 1 / rate, len(x))
    method = estimation.Method(f"boosting {error}", lags, 4)
    eelbrain.configure(tqdm=False)
    eeg = eelbrain.NDVar(y.T.copy(), (eelbrain.Scalar("channel", range(y.shape[1])), time))
    features = [eelbrain.NDVar(column.copy(), time, name=str(n)) for n, column in enumerate(x.T)]
    (ours, fit), (theirs, found) = side_by_side(
        lambda: estimation.fit([RegressionPart(x, y, 0)], method, rate),
        lambda: eelbrain.boosting(
            eeg, features, lags[0], lags[1] + 1 / rate, error=error, partitions=4, test=1
        ),
        repeats=2,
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

    (ours, found), (their_seconds, expected) = side_by_side(
        lambda: envelope.gammatone_envelope(Sound(samples, 48_000)), theirs
    )
    return ours, their_seconds, float(np.corrcoef(found, expected)[0, 1])
