"""Simulated listeners: the bundled story as a preset gives it, and planted responses."""

import csv
from dataclasses import replace

import numpy as np
from scipy import signal

from tests.support.recordings import write_brainvision
from wordloop import tracking
from wordloop.tracking.material import read_passage, write_programme
from wordloop.tracking.preset import bundled_preset
from wordloop.tracking.speech import FeatureCache, Speech
from wordloop_acquisition import electrodes
from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.virtual.patient import VirtualPatient
from wordloop_stimuli.speech.programme import programme
from wordloop_stimuli.stories import BUNDLED

RATE = 128
NAMES = ["Fp1", "Fp2", "F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "TP9", "TP10"]
LAGS = np.arange(RATE) / RATE


def wave(latency, size, width=0.025, hertz=None):
    """A kernel: a bump, or with `hertz` a burst."""
    bump = size * np.exp(-0.5 * ((LAGS - latency) / width) ** 2)
    return bump * np.cos(2 * np.pi * hertz * (LAGS - latency)) if hertz else bump


class Study:
    def __init__(self, folder, name, nulls=None, **presentation):
        self.folder, preset = folder, bundled_preset(name)
        analysis = preset.analysis.model_copy(update={"nulls": nulls or preset.analysis.nulls})
        self.preset = preset.model_copy(update={"analysis": analysis})
        story = read_passage(BUNDLED, BUNDLED.with_suffix(".TextGrid"))
        folder.mkdir(exist_ok=True)
        write_programme(
            programme(preset.presentation.model_copy(update=presentation), story), folder
        )
        self.rows = list(
            csv.DictReader((folder / "parts.csv").read_text(encoding="utf-8-sig").splitlines())
        )
        self.features = FeatureCache()

    def record(self, responses, seed=0):
        """`responses(condition)` gives each feature's kernel, in µV for its standard deviation."""
        patient, pieces, rows = VirtualPatient(NAMES, RATE, seed), [], []
        places = np.array(list(electrodes.positions(NAMES).values()))
        pattern = np.append(
            np.exp(-np.sum((places - places[NAMES.index("Fz")]) ** 2, axis=1) / 0.007), 0
        )
        for row in self.rows:
            speech = Speech(
                self.folder / row["audio"],
                textgrid=self.folder / row["textgrid"] if row["textgrid"] else None,
            )
            length = len(self.features.get(speech, "envelope").values)
            rows.append(row | {"recording": "eeg.vhdr", "onset": patient.count / RATE})
            pieces.append(patient.generate(length + RATE))
            for name, kernel in responses(row["condition"]).items():
                values = self.features.get(speech, name).values[:length]
                evoked = signal.oaconvolve(values / values.std(), kernel / 8)
                pieces[-1][: len(evoked)] += np.outer(evoked, pattern)
        layout = Layout(RATE, (*(Channel(name, "eeg") for name in NAMES), Channel("Mic", "aux")))
        write_brainvision(
            self.folder / "eeg.vhdr", np.vstack(pieces), replace(layout, simulated=True)
        )
        with (self.folder / "recorded.csv").open("w", newline="") as file:
            table = csv.DictWriter(file, list(rows[0]))
            table.writeheader()
            table.writerows(rows)
        return self.folder / "recorded.csv"

    def analyse(self, responses, seed=0):
        return tracking.analyze(
            self.record(responses, seed), preset=self.preset, seed=seed
        )._results


def nothing(condition):
    return {}


def quique(theta):
    """A slow response in everyone; one in theta only in the milder listener."""

    def responses(condition):
        if "tones" in condition:
            return {"envelope onsets": wave(0.1, 6)}
        return {"hilbert envelope": wave(0.2, 0.8, 0.09) + wave(0.2, theta, 0.09, hertz=6)}

    return responses


def kries(late, words=0.0):
    """Aphasia lowers the envelope's response near 180 ms."""
    planted = {"envelope": wave(0.06, 2) - wave(0.18, late), "envelope onsets": wave(0.08, 2)}
    return lambda condition: planted | {"word surprisal": wave(0.4, words, 0.05)}


def karunathilake(primed):
    """Sound is followed alike before and after priming; words, only when they are understood."""

    def responses(condition):
        words = {"pre": 0.2, "clear": 1.0, "post": primed}[condition] * bool(primed)
        sound = {"log envelope": wave(0.07, 2.5) - wave(0.15, 2.5), "acoustic edges": wave(0.07, 2)}
        return sound | {"word onsets": wave(0.42, 4 * words, 0.05)}

    return responses


def chen(graded):
    """The peak near 200 ms grows with intelligibility; the earlier one does not."""
    steps = ["1 band", "2 bands", "3 bands", "5 bands", "7 bands", "clear"]
    return lambda c: {
        "hilbert envelope": wave(0.08, 4) - wave(0.2, 1.6 * steps.index(c) if graded else 4)
    }
