"""The public movement EEG as naming trials, and real patients' outcomes to pair with it."""

import csv
from dataclasses import replace

import mne
import numpy as np

from tests.support.data import SHARED_DATA
from tests.support.recordings import changed
from wordloop.naming.calibration import CalibrationOptions, Calibrator
from wordloop.naming.trials import read_trials
from wordloop.words import with_frequency, word_of
from wordloop_acquisition.profiles import Rig
from wordloop_models.naming.calibration import ScoredTrial, training_sets

PEOPLE = ("S001", "S004", "S015")


def runs_of(person):
    """The trials of the three runs to calibrate on, and those of the three later runs."""
    tables = (SHARED_DATA / "trials" / f"{person}_{part}.csv" for part in ("calibration", "later"))
    return [read_trials([table], Rig(), scored=True) for table in tables]


def relabelled(trials, correct):
    outcomes = ("correct" if each else "incorrect" for each in correct)
    return [replace(t, outcome=outcome) for t, outcome in zip(trials, outcomes, strict=True)]


def calibrator_for(trials, only=None, families=()):
    excluded = [n for n in trials[0].recording.layout.electrodes if only and n not in only]
    return Calibrator(trials, CalibrationOptions(exclude=excluded, families=families))


def training_set(trials, deadline=1.0, only=None, families=()):
    calibrator = calibrator_for(trials, only, families)
    prepared, scored = calibrator.prepared(deadline), calibrator.scored([deadline])[0]
    return training_sets([prepared], scored)[0][0]


def planted(trials, sizes, weights, wave):
    """Adds `wave(times)` after each picture, scaled for each trial and each electrode."""
    size_at = {(t.recording.path, t.sample): size for t, size in zip(trials, sizes, strict=True)}

    def add(samples, layout, own):
        times = np.arange(round(1.2 * layout.sfreq)) / layout.sfreq
        pattern = [weights.get(name, 0) for name in layout.names]
        for trial in own:
            size = size_at[trial.recording.path, trial.sample]
            samples[trial.sample : trial.sample + len(times)] += size * np.outer(
                wave(times), pattern
            )

    return changed(trials, add)


def slow_wave(times):
    return np.exp(-0.5 * ((times - 0.4) / 0.1) ** 2)


def naming_outcomes():
    """Each word's published difficulty, and for each patient whether each word was named."""
    items, answers = (
        list(csv.DictReader((SHARED_DATA / "naming_outcomes" / name).read_text().splitlines()))
        for name in ("items.csv", "outcomes.csv")
    )
    patients = {}
    for row in answers:
        patients.setdefault(row["patient"], {})[row["item"]] = row["outcome"] == "correct"
    return {row["item"]: float(row["difficulty"]) for row in items}, patients


def with_outcomes(prepared, items, named, difficulties):
    """A patient's real outcomes on somebody else's EEG, in which trial n showed `items[n]`."""
    scored = {
        number: ScoredTrial(
            named[item], 0, with_frequency(word_of(item, difficulties.get(item)), "en")
        )
        for number, item in enumerate(items)
        if item in named
    }
    return training_sets([prepared], scored)[0][0]


def evoked_person(number, deadline):
    """Epochs of the public line drawings, and whether each matched the one before."""
    stored = np.load(SHARED_DATA / "evoked" / f"person{number}.npz")
    volts = stored["microvolts_times_20"][..., : round(256 * deadline) + 1] / 20e6
    padded = np.pad(volts, [(0, 0), (0, 0), (256, 0)], "reflect")
    info = mne.create_info(stored["electrodes"].tolist(), 256, "eeg")
    return mne.EpochsArray(padded, info, tmin=-1, verbose="error"), stored["matches"].astype(bool)
