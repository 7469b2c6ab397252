"""Whether tones evoke a response: a check of the path from loudspeaker to amplifier."""

from dataclasses import dataclass

import numpy as np

from wordloop_models.arrays import Floats
from wordloop_models.tracking.inference import field_power, within

EPOCH = (-0.1, 0.5)
RESPONSE = (0.05, 0.25)
_N_FLIPS = 999


@dataclass(frozen=True, eq=False)
class ToneCheck:
    passed: bool
    p_value: float
    latency: float
    amplitude: float
    n_tones: int
    evoked: Floats
    """Shape (times, electrodes)."""


def check_tones(epochs: Floats, times: Floats, seed: int = 0) -> ToneCheck:
    """The average's peak at 50 to 250 ms, against averages whose epochs have random signs."""
    sizes = epochs.std(axis=(1, 2))
    kept = epochs[sizes < 3 * np.median(sizes)] if sizes.any() else epochs
    kept = kept - kept[:, times < 0].mean(axis=1, keepdims=True)
    inside = within(times, RESPONSE)
    signs = np.vstack(
        [np.ones(len(kept)), np.random.default_rng(seed).choice([-1, 1], (_N_FLIPS, len(kept)))]
    )
    powers = field_power(np.tensordot(signs, kept[:, inside], 1) / len(kept))
    p_value = float(np.mean(powers.max(axis=1) >= powers[0].max()))
    latency = float(times[inside][powers[0].argmax()])
    return ToneCheck(
        p_value <= 0.05, p_value, latency, float(powers[0].max()), len(kept), kept.mean(axis=0)
    )
