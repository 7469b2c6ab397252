"""Prepares recorded trials for the published ETE search."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from wordloop.errors import InputError
from wordloop.naming.calibration import montage_of
from wordloop.naming.trials import RecordedTrial, in_time_order
from wordloop_models.arrays import Flags, Floats
from wordloop_models.filters import cleaning_filter
from wordloop_models.naming import published
from wordloop_models.naming.cleaning import ARTEFACT_MICROVOLTS, learn_cleaning, project_out
from wordloop_models.naming.energy import LOWEST_SFREQ
from wordloop_models.naming.predictor import select_electrodes
from wordloop_models.naming.validation import Progress, no_progress

_LEFT_FRONTAL_TEMPORAL_PARIETAL = re.compile(r"(AF|F|FT|FC|T|C|TP|CP|P)[13579]")
_FILTER_MARGIN = 1.0


@dataclass(frozen=True, eq=False)
class EteSearch:
    search: published.Search
    electrodes: list[str]
    n_correct: int
    n_incorrect: int
    left_out: dict[str, int]
    bad_electrodes: dict[str, str]
    simulated: bool


def search_etes(
    trials: Sequence[RecordedTrial],
    *,
    whole_head: bool = False,
    permutations: int = 50,
    seed: int = 0,
    wavelet: str = "morse",
    progress: Progress = no_progress,
) -> EteSearch:
    montage = montage_of(trials, (), ())
    names = list(montage.names)
    epochs, times, correct, left_out = _epochs(trials, names)
    cleaning, bad = learn_cleaning(list(epochs), names)
    rows = [row for row, name in enumerate(names) if name not in bad]
    cleaned = np.array([project_out(cleaning.blink, epoch[rows]) for epoch in epochs])
    usable = np.abs(cleaned).max(axis=(1, 2)) <= ARTEFACT_MICROVOLTS
    left_out["artefact"] = int((~usable).sum())
    good = [names[row] for row in rows]
    left = set(filter(_LEFT_FRONTAL_TEMPORAL_PARIETAL.fullmatch, montage.positions))
    searched = [name for name in good if whole_head or name in left]
    if not searched:
        raise InputError(
            "No electrode is named as left frontal, temporal or parietal. "
            "Name the cap with --cap, or search them all with --whole-head."
        )
    chosen = cleaned[usable][:, [good.index(name) for name in searched]]
    energy, correct = published.published_energy(chosen, times, wavelet), correct[usable]
    return EteSearch(
        published.search(energy, correct, searched, permutations, seed, progress),
        searched,
        int(correct.sum()),
        int((~correct).sum()),
        dict(+left_out),
        bad,
        any(trial.recording.layout.simulated for trial in trials),
    )


def _epochs(
    trials: Sequence[RecordedTrial], names: list[str]
) -> tuple[Floats, Floats, Flags, Counter[str]]:
    rates = {trial.recording.layout.sfreq for trial in trials}
    if len(rates) != 1 or min(rates) < LOWEST_SFREQ:
        raise InputError(
            f"The recordings are sampled at {', '.join(f'{rate:g}' for rate in rates) or 'no'} Hz. "
            f"Give trials of one rate, {LOWEST_SFREQ:g} Hz or more."
        )
    sfreq = rates.pop()
    before, after = round(-published.EPOCH[0] * sfreq), round(published.EPOCH[1] * sfreq) + 1
    stride, sections = max(1, math.floor(sfreq / 500)), cleaning_filter(sfreq)
    epochs, correct, left_out = [], [], Counter[str]()
    for trial in (trial for group in in_time_order(trials) for trial in group):
        margin = round(_FILTER_MARGIN * sfreq)
        window = trial.window(before + margin, after + margin)
        if isinstance(window, str):
            margin, window = 0, trial.window(before, after)
        # The study kept quick responses, so no deadline applies.
        if isinstance(window, str) or trial.left_out(0.0):
            left_out[window if isinstance(window, str) else str(trial.left_out(0.0))] += 1
            continue
        raw = select_electrodes(window, trial.recording.layout.electrodes, names)
        filtered = signal.sosfiltfilt(sections, raw, axis=0)
        epochs.append(filtered[margin : margin + before + after : stride].T)
        correct.append(trial.correct)
    if not epochs:
        raise InputError("No trial is both scored and whole. Give trials with outcomes.")
    times = np.arange(-before, after, stride) / sfreq
    return np.array(epochs), times, np.array(correct), left_out
