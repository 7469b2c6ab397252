"""Boosting's kernels against Eelbrain's, on public EEG: `bench eelbrain_peer`."""

import eelbrain
import mne
import numpy as np
from scipy import signal
from scipy.io import wavfile

from tests.support.data import SHARED_DATA
from wordloop_models.tracking import estimation
from wordloop_models.tracking.design import RegressionPart

RATE, LAGS, BASIS, N_FOLDS, N_ELECTRODES = 64, (-0.109375, 0.5), 0.05, 5, 5


def read(listener):
    folder = SHARED_DATA / "listening"
    raw = mne.io.read_raw(folder / f"{listener}.vhdr", preload=True, verbose="error")
    eeg = raw.filter(1, 8, verbose="error").resample(RATE, verbose="error").get_data().T * 1e6
    rate, envelope = wavfile.read(folder / "envelope.wav")
    envelope = np.resize(signal.resample_poly(envelope.astype(float), RATE, rate), len(eeg))
    return envelope[:, np.newaxis], eeg - eeg.mean(axis=1, keepdims=True)


def main():
    eelbrain.configure(n_workers=False, tqdm=False)
    for listener in ("S2", "S7", "S13"):
        x, y = read(listener)
        ridge = estimation.fit([RegressionPart(x, y, 0)], estimation.Method(n_folds=N_FOLDS), RATE)
        y, time = y[:, np.argsort(ridge.r)[-N_ELECTRODES:]], eelbrain.UTS(0, 1 / RATE, len(x))
        for error in ("l1", "l2"):
            method = estimation.Method(f"boosting {error}", LAGS, N_FOLDS, BASIS)
            ours = estimation.fit([RegressionPart(x, y, 0)], method, RATE).kernel[0]
            theirs = [
                eelbrain.boosting(
                    *(eelbrain.NDVar(values, time) for values in (electrode, x[:, 0])),
                    LAGS[0],
                    LAGS[1] + 1 / RATE,
                    error=error,
                    basis=BASIS,
                    partitions=N_FOLDS,
                    test=1,
                ).h_scaled.x[1:-1]  # its basis overhangs each end by a sample
                for electrode in y.T
            ]
            alike = [np.corrcoef(a, b)[0, 1] for a, b in zip(ours.T, theirs, strict=True)]
            print(f"{listener} {error}: median {np.median(alike):.3f}, least {min(alike):.3f}")


if __name__ == "__main__":
    main()
