"""Recordings and trials made for tests, in memory or on disk."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from wordloop.naming.trials import RecordedTrial
from wordloop_acquisition import caps
from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.recorder import write_brainvision
from wordloop_acquisition.recording import Recording
from wordloop_acquisition.virtual.patient import Traits, VirtualPatient


def in_memory(samples, layout, name="memory"):
    samples = samples.astype(np.float32)
    return Recording(
        Path(name), layout, len(samples), lambda start, stop: samples[start:stop].copy()
    )


def everything(recording):
    return recording.read(0, recording.n_samples)


def changed(trials, change):
    """The same trials, on recordings whose samples `change(samples, layout, trials)` has edited."""
    copies = {}
    for recording in {trial.recording.path: trial.recording for trial in trials}.values():
        samples = everything(recording)
        change(samples, recording.layout, [t for t in trials if t.recording.path == recording.path])
        copies[recording.path] = in_memory(samples, recording.layout, recording.path)
    return [replace(trial, recording=copies[trial.recording.path]) for trial in trials]


def virtual_trials(n_trials=80, seed=0, *, cap="actichamp32", sfreq=250.0, **traits):
    """Three seconds a trial, from the virtual patient. The layout does not say `simulated`."""
    names = caps.cap_names(cap)
    traits.setdefault("naming_effect", 16.0)
    patient = VirtualPatient(names, sfreq, seed, Traits(**traits))
    layout = Layout(sfreq, (*(Channel(name, "eeg") for name in names), Channel("Mic", "aux")))
    pieces, shown = [patient.generate(round(2 * sfreq))], []
    for _ in range(n_trials):
        shown.append((patient.count, patient.see_picture(patient.count, "dog")))
        pieces.append(patient.generate(round(3 * sfreq)))
    recording = in_memory(np.vstack(pieces), layout, f"day{seed}.vhdr")
    return [
        RecordedTrial(recording, onset / sfreq, onset, response.outcome)
        for onset, response in shown
    ]


def write_trials(folder, trials, name="trials.csv"):
    for recording in {trial.recording.path: trial.recording for trial in trials}.values():
        write_brainvision(folder / recording.path, everything(recording), recording.layout)
    with (folder / name).open("w", newline="") as file:
        rows = [(trial.recording.path, trial.onset, trial.outcome) for trial in trials]
        csv.writer(file).writerows([("recording", "onset", "outcome"), *rows])
    return folder / name
