"""How good a session's EEG was, judged on stretches spread over all of it."""

from dataclasses import dataclass

import numpy as np

from wordloop_acquisition.recording import Recording
from wordloop_models import signal_view
from wordloop_models.arrays import Floats

STRETCH_SECONDS = 2.0
_MOST_STRETCHES = 120


@dataclass(frozen=True, eq=False)
class SignalQuality:
    n_stretches: int
    good_share: dict[str, float]
    frequencies: Floats
    decibels: Floats
    """The median over the stretches, as (frequencies, electrodes)."""


def signal_quality(recording: Recording) -> SignalQuality | None:
    """None if no stretch is clear of breaks and of stimulation."""
    layout = recording.layout
    length = round(STRETCH_SECONDS * layout.sfreq)
    spoilt = [*recording.masks, *((sample, sample) for sample in recording.breaks)]
    step = max(length, recording.n_samples // _MOST_STRETCHES)
    verdicts, powers = [], []
    for start in range(0, recording.n_samples - length + 1, step):
        if any(first < start + length and start < last for first, last in spoilt):
            continue
        eeg = signal_view.finite(recording.read(start, start + length)[:, layout.columns("eeg")])
        traces = signal_view.TraceFilter(layout.sfreq).process(eeg)
        verdicts.append(signal_view.judge(signal_view.log_sizes(eeg, traces)))
        frequencies, power = signal_view.spectrum(eeg, layout.sfreq)
        powers.append(power)
    if not verdicts:
        return None
    shares = (np.array(verdicts) == "good").mean(axis=0)
    return SignalQuality(
        len(verdicts),
        dict(zip(layout.electrodes, shares.tolist(), strict=True)),
        frequencies,
        signal_view.decibels(np.median(powers, axis=0)),
    )
