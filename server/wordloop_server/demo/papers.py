"""Simulated data for each of five papers, with its main effect planted or absent.

The effects are far larger than the papers', so that a few short recordings show them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wordloop.tables.writing import write_table
from wordloop.tracking.preset import bundled_preset
from wordloop_acquisition import caps
from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.recorder import write_brainvision
from wordloop_acquisition.virtual.patient import Traits, VirtualPatient
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_server.demo.listeners import Kernels, Listeners, wave

_TRIAL_RATE = 250


def theta_listener(theta: float) -> Kernels:
    """A slow response, and one in theta."""
    story = wave(0.2, 0.8, 0.09) + wave(0.2, theta, 0.09, hertz=6)
    return lambda condition: (
        {"envelope onsets": wave(0.1, 6)} if "tones" in condition else {"hilbert envelope": story}
    )


def envelope_listener(late: float, words: float = 0.0) -> Kernels:
    """`late` is the size of the envelope's response near 180 ms."""
    return lambda _: {
        "envelope": wave(0.06, 2) - wave(0.18, late),
        "envelope onsets": wave(0.08, 2),
        "word surprisal": wave(0.4, words, 0.05),
    }


def primed_listener(understood: dict[str, float]) -> Kernels:
    """Sound is followed alike in every condition; words, as far as they are understood."""
    return lambda condition: {
        "log envelope": wave(0.07, 2.5) - wave(0.15, 2.5),
        "acoustic edges": wave(0.07, 2),
        "word onsets": -wave(0.42, 4 * understood[condition], 0.05),
    }


def graded_listener(late: dict[str, float]) -> Kernels:
    """`late` is the size of the peak near 200 ms in each grade. The earlier one stays."""
    return lambda grade: {"hilbert envelope": wave(0.08, 4) - wave(0.2, late[grade])}


@dataclass(frozen=True)
class Simulation:
    folder: Path
    planted: bool
    rng: np.random.Generator
    progress: Progress

    def write_cohort(self, preset: str, people: list[tuple[dict[str, Any], Kernels]]) -> None:
        """Each person is their own columns of the table, and their responses."""
        plan, rows = bundled_preset(preset).presentation, []
        n_orders = len(plan.orders) if plan.latin_square else 1
        orders = [Listeners(self.folder / f"order-{n + 1}", plan, n) for n in range(n_orders)]
        for number, (columns, kernels) in enumerate(people):
            code, seed = _code(number), int(self.rng.integers(2**32))
            table = orders[number % n_orders].record(code, kernels, seed)
            session = table.relative_to(self.folder).as_posix()
            rows.append({"participant": code, "session": session, **columns})
            self.progress((number + 1) / len(people))
        write_table(self.folder / "participants.csv", rows)


def _code(number: int) -> str:
    return f"SIM-{number + 1:02}"


def _quique(to: Simulation) -> None:
    abilities = np.linspace(0, 1, 16)
    tracked = abilities if to.planted else to.rng.permutation(abilities)
    people = [
        ({"wab": round(40 + 50 * ability + to.rng.normal(0, 3))}, theta_listener(3 * theta))
        for ability, theta in zip(abilities, tracked, strict=True)
    ]
    to.write_cohort("quique2023", people)


def _kries(to: Simulation) -> None:
    sizes = {"control": 4.0, "aphasia": 1.0 if to.planted else 4.0}
    people = [
        ({"group": group}, envelope_listener(size * to.rng.uniform(0.8, 1.2)))
        for group, size in sizes.items()
        for _ in range(6)
    ]
    to.write_cohort("kries2024", people)


def _karunathilake(to: Simulation) -> None:
    understood = {"pre": 0.2, "clear": 1.0, "post": 0.9 if to.planted else 0.2}
    gains = to.rng.uniform(0.8, 1.2, 8)
    people = [primed_listener({c: gain * own for c, own in understood.items()}) for gain in gains]
    to.write_cohort("karunathilake2023", [({}, kernels) for kernels in people])


def _chen(to: Simulation) -> None:
    grades = bundled_preset("chen2022").group.grades
    clarity, gains = (
        dict(zip(grades, np.linspace(1, 0, 6), strict=True)),
        to.rng.uniform(0.8, 1.2, 6),
    )
    late = {grade: 8 * own if to.planted else 4.0 for grade, own in clarity.items()}
    people = [graded_listener({g: gain * own for g, own in late.items()}) for gain in gains]
    to.write_cohort("chen2022", [({}, kernels) for kernels in people])
    answers = [
        {"participant": _code(number), "task": "last word", "condition": grade}
        | {"outcome": "correct" if to.rng.random() < 0.5 + 0.45 * own else "incorrect"}
        for number in range(len(people))
        for grade, own in clarity.items()
        for _ in range(24)
    ]
    write_table(to.folder / "answers.csv", answers)


def _wilmskoetter(to: Simulation) -> None:
    names, traits = (
        caps.cap_names("biosemi32"),
        Traits(naming_effect=20 * to.planted),
    )
    patient = VirtualPatient(names, _TRIAL_RATE, int(to.rng.integers(2**32)), traits)
    pieces, trials = [], []
    for _ in range(80):
        onset = patient.count + 2 * _TRIAL_RATE
        response = patient.see_picture(onset, "a word")
        assert response is not None
        trials.append(
            {"recording": "eeg.vhdr", "onset": onset / _TRIAL_RATE, "outcome": response.outcome}
        )
        pieces.append(patient.generate(6 * _TRIAL_RATE)[:, :-1])
    layout = Layout(_TRIAL_RATE, tuple(Channel(name, "eeg") for name in names), simulated=True)
    write_brainvision(to.folder / "eeg.vhdr", np.vstack(pieces), layout)
    write_table(to.folder / "trials.csv", trials)


_COHORT = "cohort participants.csv --out results --nulls 19 --preset"
_PAPERS: dict[str, tuple[Callable[[Simulation], None], str]] = {
    "quique2023": (_quique, f"{_COHORT} quique2023 --score wab"),
    "kries2024": (_kries, f"{_COHORT} kries2024"),
    "karunathilake2023": (_karunathilake, f"{_COHORT} karunathilake2023 --conditions post pre"),
    "chen2022": (_chen, f"{_COHORT} chen2022 --answers answers.csv"),
    "wilmskoetter2019": (_wilmskoetter, "naming explore trials.csv --out results"),
}


def simulate_paper(
    paper: str, folder: Path, *, planted: bool, seed: int, progress: Progress = no_progress
) -> str:
    """Returns the command that analyses the data, to be run in the folder."""
    write, command = _PAPERS[paper]
    folder.mkdir(parents=True, exist_ok=True)
    write(Simulation(folder, planted, np.random.default_rng(seed), progress))
    return f"wordloop {command}"
