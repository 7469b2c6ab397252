"""Simulated listeners, who hear the bundled story as a preset presents it."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy import signal

from wordloop.tables.reading import read_table
from wordloop.tables.writing import write_table
from wordloop.tracking.material import read_passage, write_programme
from wordloop.tracking.speech import FeatureCache, Speech
from wordloop_acquisition import electrodes
from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.recorder import write_brainvision
from wordloop_acquisition.virtual.patient import VirtualPatient
from wordloop_models.arrays import Floats
from wordloop_stimuli.envelope import RATE
from wordloop_stimuli.speech.features import Feature
from wordloop_stimuli.speech.programme import Presentation, programme
from wordloop_stimuli.stories import BUNDLED

_SMALL_CAP = ("Fp1", "Fp2", "F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "TP9", "TP10")
LAGS = np.arange(RATE) / RATE
Kernels = Callable[[str], Mapping[Feature, Floats]]
"""For a condition, each feature's response, in µV for one standard deviation of it."""


def wave(latency: float, size: float, width: float = 0.025, hertz: float = 0.0) -> Floats:
    """A kernel: a bump, or with `hertz` a burst."""
    since = LAGS - latency
    return np.asarray(
        size * np.exp(-0.5 * (since / width) ** 2) * np.cos(2 * np.pi * hertz * since)
    )


class Listeners:
    """Writes the sounds into a folder, and each listener's EEG and table of parts beside them."""

    def __init__(self, folder: Path, plan: Presentation, order: int = 0) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        story = read_passage(BUNDLED, BUNDLED.with_suffix(".TextGrid"))
        write_programme(programme(plan, story, order=order), folder)
        self._folder, self._features = folder, FeatureCache()
        self._rows = read_table(folder / "parts.csv", ["audio", "condition"])
        self._speech = [
            Speech(
                row.file("audio"), textgrid=row.file("textgrid") if row.text("textgrid") else None
            )
            for row in self._rows
        ]

    def record(
        self, name: str, kernels: Kernels, seed: int, cap: Sequence[str] = _SMALL_CAP
    ) -> Path:
        """Returns the table of parts."""
        patient, pieces, parts = VirtualPatient(cap, RATE, seed), [], []
        places = np.array(list(electrodes.positions(cap).values()))
        pattern = np.exp(-np.sum((places - places[cap.index("Fz")]) ** 2, axis=1) / 0.007)
        for row, speech in zip(self._rows, self._speech, strict=True):
            length = len(self._features.get(speech, "envelope").values)
            parts.append({**row.cells, "recording": f"{name}.vhdr", "onset": patient.count / RATE})
            pieces.append(patient.generate(length + RATE)[:, :-1])
            condition = row.required("condition")
            for feature, kernel in kernels(condition).items():
                values = self._features.get(speech, feature).values[:length]
                evoked = signal.oaconvolve(values / self._spread(feature, condition), kernel / 8)
                pieces[-1][: len(evoked)] += np.outer(evoked, pattern)
        layout = Layout(RATE, tuple(Channel(own, "eeg") for own in cap), simulated=True)
        write_brainvision(self._folder / f"{name}.vhdr", np.vstack(pieces), layout)
        write_table(self._folder / f"{name}.csv", parts)
        return self._folder / f"{name}.csv"

    def _spread(self, feature: Feature, condition: str) -> float:
        heard = zip(self._rows, self._speech, strict=True)
        alike = (speech for row, speech in heard if row.text("condition") == condition)
        values = [self._features.get(speech, feature).values for speech in alike]
        return float(np.concatenate(values).std())
