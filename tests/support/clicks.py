"""A simulated TMS coil in a simulated room."""

import numpy as np
from scipy.signal import fftconvolve

from tests.support.voices import RATE


def click(seed, reverberation=0.5, direct_db=0.0, peak=0.8):
    """A ring of a few milliseconds, and an echo that falls by 60 dB in `reverberation` seconds."""
    rng, times = np.random.default_rng(seed), np.arange(round(1.2 * reverberation * RATE)) / RATE
    ring = np.exp(-times[:80] / 0.0007) * np.sin(2 * np.pi * rng.uniform(1500, 4000) * times[:80])
    room = rng.normal(size=len(times)) * 10 ** (-3 * times / reverberation)
    room /= np.linalg.norm(room)
    room[0] += 10 ** (direct_db / 20)
    sound = fftconvolve(ring, room)
    return peak * sound / np.abs(sound).max()


def with_clicks(audio, times, *room, **options):
    mixed = audio.copy()
    for time in times:
        start, sound = round(time * RATE), click(*room, **options)
        mixed[start : start + len(sound)] += sound[: len(mixed) - start]
    return mixed
