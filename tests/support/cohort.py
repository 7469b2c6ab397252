"""Simulated cohorts: controls and patients who hear one story before and after a priming."""

import csv
from dataclasses import replace

import numpy as np
import soundfile
from scipy import signal, special

from wordloop_acquisition import electrodes
from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.recorder import write_brainvision
from wordloop_server.demo.listeners import LAGS, wave
from wordloop_stimuli.envelope import RATE

NAMES = ["F3", "Fz", "F4", "FC1", "FC2", "C3", "Cz", "C4", "P3", "Pz", "P4", "Oz"]
PART_SECONDS, CONDITIONS = 20, ("pre", "post") * 2
PRESET = """
title = "A simulated cohort"
presentation = { part_seconds = 20 }
[analysis]
nulls = 19
method = { estimator = "ridge", lags = [-0.05, 0.35], n_folds = 4 }
[[analysis.models]]
name = "sound"
features = ["envelope"]
peaks = { envelope = [[0.03, 0.1], [0.19, 0.29]] }
"""


def write_table(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        table.writeheader()
        table.writerows(rows)
    return path


def write_story(folder, rng):
    envelopes = []
    for number in range(len(CONDITIONS)):
        loudness = signal.lfilter([1], [1, -0.6], rng.normal(size=PART_SECONDS * RATE))
        envelopes.append(loudness / loudness.std())
        soundfile.write(folder / f"{number}.wav", envelopes[-1], RATE, "FLOAT")
    return envelopes


def record(folder, code, envelopes, late, rng, without=None):
    """`late(condition)` is the size of the peak at 240 ms. The one at 60 ms is alike in all."""
    places = np.array(list(electrodes.positions(NAMES).values()))
    pattern = np.exp(-np.sum((places - places[NAMES.index("Fz")]) ** 2, axis=1) / 0.007)
    pieces, rows = [], []
    for number, (envelope, condition) in enumerate(zip(envelopes, CONDITIONS, strict=True)):
        kernel = wave(0.06, 1.0, 0.015) - wave(0.24, late(condition), 0.015)
        evoked = signal.oaconvolve(envelope, kernel / len(LAGS) * 40)[: len(envelope)]
        pieces.append(np.outer(evoked, pattern) + rng.normal(0, 10, (len(envelope), len(NAMES))))
        part = {"onset": number * PART_SECONDS, "envelope": f"{number}.wav", "condition": condition}
        rows.append({"recording": f"{code}.vhdr", **part})
    eeg = np.vstack(pieces)
    if without:
        eeg[:, NAMES.index(without)] = 0
    layout = Layout(RATE, tuple(Channel(name, "eeg") for name in NAMES))
    write_brainvision(folder / f"{code}.vhdr", eeg, replace(layout, simulated=True))
    return write_table(folder / f"{code}.csv", rows).name


def sentences_of(code, pace, rng):
    return [
        {"patient": code, "list": "A", "phase": "treatment" if visit else "baseline"}
        | {"visit": visit, "item": item, "words": 6}
        | {"words_correct": rng.binomial(6, special.expit(pace * visit - item / 4))}
        for visit in range(5)
        for item in range(8)
    ]


def simulate_cohort(folder, *, planted, seed=0, n_controls=8, n_patients=12):
    """With `planted`, the late peak is smaller in severer aphasia and larger after priming, and
    probes and ratings follow it. Either way people differ, and age and `luck` mean nothing."""
    folder.mkdir(exist_ok=True)
    rng, people, answers = np.random.default_rng(seed), [], []
    envelopes, learning, sentences = write_story(folder, rng), np.random.default_rng([seed, 1]), []
    for number in range(n_controls + n_patients):
        code, is_control = f"P{number:02}", number < n_controls
        ability = 1.3 + rng.normal(0, 0.1) if is_control else rng.uniform(0, 1)
        size = 2 * ability if planted else rng.uniform(0.5, 2)

        def late(condition, size=size):
            return size + planted * 0.8 * (condition == "post")

        session = record(folder, code, envelopes, late, rng, without="P4" * (number == 3))
        person = {"participant": code, "group": "control" if is_control else "aphasia"}
        wab = "" if is_control else round(30 + 60 * ability + rng.normal(0, 4), 1)
        people.append(
            person
            | {"session": session, "age": rng.integers(45, 80), "wab": wab, "luck": rng.random()}
        )
        chance, mood = special.expit(4 * ability - 2 + rng.normal(0, 0.3)), rng.normal(2, 0.5)
        if not is_control:
            sentences += sentences_of(code, ability + learning.normal(0, 0.1), learning)
        answers += [
            {"participant": code, "task": "probes", "outcome": int(rng.random() < chance)}
            for _ in range(40)
        ]
        answers += [
            {"participant": code, "task": "clarity", "condition": condition}
            | {"rating": round(mood + planted * (condition == "post") + rng.normal(0, 0.7))}
            for condition in CONDITIONS * 3
        ]
    (folder / "preset.toml").write_text(PRESET, encoding="utf-8")
    write_table(folder / "answers.csv", answers)
    write_table(folder / "sentences.csv", sentences)
    return write_table(folder / "participants.csv", people)


def arguments(table, out):
    files = [
        "--preset",
        table.with_name("preset.toml"),
        "--answers",
        table.with_name("answers.csv"),
        "--probes",
        table.with_name("sentences.csv"),
    ]
    questions = "--covariate age --score wab --score luck --conditions post pre --permutations 300"
    return ["cohort", table, "--out", out, *files, *questions.split()]


def shown(result):
    return {
        (f["test"], f["question"], f["measure"]) for f in result["findings"] if f["significant"]
    }
