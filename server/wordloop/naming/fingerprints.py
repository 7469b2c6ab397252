"""Knows a trial's EEG again, in whatever form it comes, without keeping any of it."""

import hashlib
from collections.abc import Sequence

import numpy as np

from wordloop.errors import InputError
from wordloop.naming.trials import RecordedTrial
from wordloop_models.naming.template import NamingTemplate

_SAMPLES = 48
"""From the picture on. The shortest deadline holds this many at 160 Hz."""
_ELECTRODES = 4
_FEWEST_TURNS = 6


def fingerprints(trial: RecordedTrial, n_electrodes: int | None = _ELECTRODES) -> list[str]:
    """Digests of where each of a few electrodes rises and falls, which no unit or offset changes.

    A stretch with hardly any turns could be anyone's, and has none.
    """
    recording, layout = trial.recording, trial.recording.layout
    if trial.sample + _SAMPLES > recording.n_samples:
        return []
    eeg = recording.read(trial.sample, trial.sample + _SAMPLES)[:, layout.columns("eeg")]
    with np.errstate(invalid="ignore"):
        rises = np.diff(eeg, axis=0) > 0
    telling = np.flatnonzero(np.sum(rises[1:] != rises[:-1], axis=0) >= _FEWEST_TURNS)
    if n_electrodes and len(telling) > n_electrodes:
        telling = telling[np.linspace(0, len(telling) - 1, n_electrodes).astype(int)]
    return [
        hashlib.sha256(np.packbits(rises[:, each]).tobytes()).hexdigest()[:12] for each in telling
    ]


def n_known(trials: Sequence[RecordedTrial], known: set[str]) -> int:
    """One electrode's pattern may recur by chance in smooth EEG, so it takes two."""
    return sum(len(known & set(fingerprints(trial, None))) >= 2 for trial in trials)


def check_not_made_from(template: NamingTemplate, trials: Sequence[RecordedTrial]) -> None:
    if count := n_known(trials, set(template.trials)):
        raise InputError(
            f"The template was made from {count} of these {len(trials)} trials, so testing them "
            "with it would be circular. Make a template from other patients."
        )
