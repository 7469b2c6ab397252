"""Whether electrodes resemble their neighbours, as they do if they have the right names."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from wordloop_acquisition.electrodes import Position

FEWEST_SECONDS = 8.0
_FEWEST_ELECTRODES = 16
_BAND = (2.0, 20.0)
_ORDINARY = 0.14
"""The share of electrodes that may be out of place in a cap with the right names."""
ADVICE = "Check that the right cap is chosen, and that its bundles are in the right sockets."


def describe(misplaced: Sequence[str]) -> str:
    return (
        "These electrodes resemble distant ones more than their neighbours, so their names may be "
        f"wrong: {', '.join(misplaced)}."
    )


def misplaced_electrodes(
    eeg: NDArray[np.floating], sfreq: float, names: Sequence[str], places: Mapping[str, Position]
) -> list[str]:
    """Electrodes that correlate best with a distant one, if there are too many for poor contact."""
    used = [n for n, name in enumerate(names) if name in places and np.ptp(eeg[:, n]) > 0]
    if len(used) < _FEWEST_ELECTRODES:
        return []
    signals = eeg[:, used] - eeg[:, used].mean(axis=0)
    frequencies = np.fft.rfftfreq(len(eeg), 1 / sfreq)
    band = (frequencies >= _BAND[0]) & (frequencies <= _BAND[1])
    waves = np.fft.rfft(signals * np.hanning(len(eeg))[:, np.newaxis], axis=0)[band]
    waves -= waves.mean(axis=1, keepdims=True)
    # Each frequency counts alike, so that blinks do not decide it.
    waves /= np.linalg.norm(waves, axis=1, keepdims=True) + 1e-12
    waves /= np.linalg.norm(waves, axis=0) + 1e-12
    alike = (waves.conj().T @ waves).real
    np.fill_diagonal(alike, -np.inf)
    points = np.array([places[names[n]] for n in used])
    distances = np.linalg.norm(points[:, np.newaxis] - points, axis=2)
    ranks = distances.argsort(axis=1).argsort(axis=1)
    far = ranks[np.arange(len(used)), alike.argmax(axis=1)] > max(6, len(used) // 5)
    return [names[n] for n in np.array(used)[far]] if far.mean() > _ORDINARY else []
