"""Ridge and boosting on plain arrays, beside what you would type in mTRFpy or Eelbrain.

    python coming_from_mtrfpy_or_eelbrain.py LISTENER.vhdr ENVELOPE.wav

The recording is that of tracking_a_story.py, and has the envelope's sampling rate.
"""

import sys

import mne
import numpy as np
import soundfile

import wordloop

envelope, fs = soundfile.read(sys.argv[2])
eeg = mne.io.read_raw(sys.argv[1], preload=True).filter(1, 8).get_data(units="uV").T

# As in mTRFpy: lists of trials, each with the shape (samples, columns).
response = np.split(eeg, len(eeg) // len(envelope))
stimulus = [envelope] * len(response)

# mTRFpy: TRF(direction=1).train(stimulus, response, fs, -0.1, 0.5, regularization)
forward = wordloop.tracking.ridge(stimulus, response, fs, -0.1, 0.5)

# mTRFpy: TRF(direction=-1).train(stimulus, response, fs, 0, 0.25, regularization)
backward = wordloop.tracking.ridge(response, stimulus, fs, -0.25, 0)

# Eelbrain: boosting(eeg, envelope, -0.1, 0.5, error="l2", basis=0.05, partitions=5, test=1)
boosted = wordloop.tracking.boosting(stimulus, response, fs, -0.1, 0.5, basis=0.05, n_folds=5)

# `r` is always from held-out data. `weights` has the shape (features, lags, outputs).
for trf in (forward, backward, boosted):
    print(trf, trf.weights.shape, f"best r {trf.r.max():.3f}")
boosted.plot(show=False).savefig("boosting.png")
