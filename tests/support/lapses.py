"""Listeners whose EEG falls out of step with the story in three of its last five parts."""

import numpy as np
from scipy import signal
from sklearn.metrics import roc_auc_score

from wordloop.tracking.parts import read_parts
from wordloop_acquisition.profiles import Rig
from wordloop_models.tracking.preparation import Envelope
from wordloop_models.tracking.tracker import StoryTracker

RATE = 64


def public_listener(table):
    """The envelope and EEG of each part. Every part is the same passage."""
    return [(p.envelope, p.recording.read(p.start, p.stop)) for p in read_parts(table, Rig())]


def listener_of_a_new_story(table, rng, size=0.06):
    """Their EEG played backwards is the background, and no stretch of the speech comes twice."""
    parts, lags = public_listener(table), np.arange(26) / RATE
    response = np.exp(-(((lags - 0.17) / 0.04) ** 2)) - np.exp(-(((lags - 0.09) / 0.03) ** 2))
    pattern, simulated = rng.normal(size=64), []
    for _, eeg in parts:
        speech = np.abs(signal.resample_poly(rng.normal(size=len(eeg) // 8 + 1), 8, 1))[: len(eeg)]
        evoked = np.convolve(speech - speech.mean(), response)[: len(eeg)]
        # A source that the background shares cannot be found by whitening alone.
        mixed = np.cov(eeg.T) @ pattern
        planted = np.outer(evoked / evoked.std(), mixed / mixed.std())
        simulated.append((Envelope(speech, RATE), eeg[::-1] + size * eeg.std() * planted))
    return simulated


def follow_with_lapses(parts, rng, n_lapses=3):
    """For each part, whether it was out of step, and its updates."""
    tracker = StoryTracker(RATE, [str(n) for n in range(64)])
    lapsed, followed = rng.choice(range(5, 10), n_lapses, replace=False), []
    for number, (envelope, eeg) in enumerate(parts):
        tracker.start(envelope)
        shift = rng.integers(10 * RATE, 40 * RATE) * (number in lapsed)
        followed.append(
            (number in lapsed, tracker.process(np.roll(eeg, shift, 0)) + tracker.stop())
        )
    return followed


def lapse_auc(followed):
    """Over the second half of each of the last five parts."""
    looks = [(not out, u.recent_z) for out, own in followed[5:] for u in own[len(own) // 2 :]]
    return roc_auc_score(*zip(*looks, strict=True))
