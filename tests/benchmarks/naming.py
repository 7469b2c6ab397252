"""The naming figures in docs/performance.md: `python deploy/run.py bench naming [PART...]`."""

import sys
import tempfile
import time
from collections import Counter, defaultdict
from dataclasses import replace
from functools import lru_cache
from itertools import product
from pathlib import Path

import numpy as np
import soundfile
from sklearn.metrics import roc_auc_score

from tests.support.data import SHARED_DATA
from tests.support.processes import wordloop_json
from tests.support.public_trials import (
    PEOPLE,
    calibrator_for,
    naming_outcomes,
    planted,
    relabelled,
    runs_of,
    slow_wave,
    training_set,
    with_outcomes,
)
from tests.support.recordings import changed, virtual_trials, write_trials
from wordloop.naming.calibration import COMPARED_DEADLINES, CalibrationOptions, calibrate_trials
from wordloop.naming.prediction import predict_trials
from wordloop.threads import use_one_blas_thread
from wordloop_models.naming.validation import held_out_auc, validate
from wordloop_models.naming.verdict import (
    FEWEST_OF_EACH,
    USEFUL_AUC,
    judge,
    level_for,
    permutations_for,
)
from wordloop_models.naming.voice import voice_onset

OPTIONS = CalibrationOptions(compare_deadlines=False, learning_curve=False)
_UNFILTERED = ["ETE", "whitened power", "evoked"]


def later_auc(model, trials):
    scored = zip(trials, predict_trials(trials, model), strict=True)
    pairs = [(t.outcome == "correct", p.p_correct) for t, p in scored if p.p_correct is not None]
    return roc_auc_score(*zip(*pairs, strict=True))


def real():
    """Real effects: fit on three runs, test on three later ones."""
    for deadline, only in [*product((1.0, 0.6, 0.4), ([], ["ETE"])), ("auto", [])]:
        figures = []
        for person in PEOPLE:
            first, later = runs_of(person)
            model = calibrate_trials(first, replace(OPTIONS, deadline=deadline, families=only))
            figures.append((model.auc, later_auc(model, later)))
            print(
                f"  {person} at {model.settings.deadline:g} s: claimed {model.auc:.3f}, later "
                f"{figures[-1][1]:.3f}, validated {model.validated}",
                *model.evidence.warnings,
            )
        claimed, found = np.mean(figures, axis=0)
        print(f"{deadline}, {only or 'all'}: claimed {claimed:.3f}, later {found:.3f}", flush=True)


def single_ete_auc(first, later):
    return later_auc(calibrate_trials(first, replace(OPTIONS, families=["single ETE"])), later)


def focal():
    """Random labels, and a 10 Hz burst at one random electrode and time in the correct trials."""
    rng = np.random.default_rng(1)
    for amplitude in (15, 20, 30):
        rows = []
        for person in PEOPLE * 5:
            runs = [relabelled(run, rng.random(len(run)) < 0.5) for run in runs_of(person)]
            column, peak = rng.integers(64), rng.uniform(0.35, 0.7)

            def plant(samples, layout, trials, column=column, peak=peak, size=amplitude):
                times = np.arange(round(layout.sfreq * 1.2)) / layout.sfreq
                outline = size * np.exp(-0.5 * ((times - peak) / 0.09) ** 2)
                for trial in trials:
                    if trial.outcome == "correct":
                        wave = outline * np.cos(20 * np.pi * times + rng.uniform(0, 2 * np.pi))
                        samples[trial.sample : trial.sample + len(times), column] += wave

            first, later = (changed(run, plant) for run in runs)
            model = calibrate_trials(first, OPTIONS)
            ete, name = model.evidence.best_ete, first[0].recording.layout.names[column]
            found = ete.electrode == name and ete.start - 0.05 <= peak <= ete.end + 0.05
            rows.append(
                (
                    later_auc(model, later),
                    single_ete_auc(first, later),
                    model.auc,
                    found,
                    model.validated,
                )
            )
        blend, single, claimed, found, validated = np.array(rows).T
        print(
            f"{amplitude} µV: blend {blend.mean():.3f}, single ETE {single.mean():.3f}, "
            f"worst difference {(blend - single).min():+.3f}, claimed {claimed.mean():.3f}, "
            f"found {found.sum():.0f} of {len(rows)}, validated {validated.sum():.0f}, "
            f"claimed less later among those {(claimed - blend)[validated > 0].mean():+.3f}"
        )


def null():
    """200 signal-free calibrations on real EEG. In half, both the outcomes and the EEG drift."""
    rng = np.random.default_rng(2)

    def tire(samples, layout, trials):
        growth = np.linspace(0, 1, len(samples))[:, np.newaxis] * rng.uniform(
            0, 1.5, samples.shape[1]
        )
        samples *= 1 + growth

    runs = [run for person in PEOPLE for run in runs_of(person)]
    for name, drifting in (("Steady", False), ("Drifting", True)):
        sets, tests = [training_set(changed(run, tire) if drifting else run) for run in runs], []
        for number in range(100):
            trials = sets[number % len(sets)]
            # Success falls within each run as its EEG grows, and from run to run as well.
            within = np.concatenate(
                [np.linspace(0, 1, count) for count in np.bincount(trials.sessions)]
            )
            chance = (
                0.9 - 0.6 * within - 0.1 * trials.sessions if drifting else rng.uniform(0.3, 0.7)
            )
            correct = rng.random(len(within)) < chance
            own = replace(trials, correct=correct)
            held_out = held_out_auc([own])
            tests.append((passes([own], held_out, 0.05, number), held_out.auc))
        validated, auc = np.sum(tests, axis=0)
        print(f"{name}: {validated:.0f} of 100 validated, mean AUC {auc / 100:.3f}", flush=True)


def repeated():
    """200 signal-free patients on six real electrodes, who calibrate after each of five blocks."""
    rng, sets = np.random.default_rng(4), []
    for person in PEOPLE:
        trials = [trial for run in runs_of(person) for trial in run]
        few = ["F3", "F4", "C3", "C4", "P3", "P4"]  # all 64 would take hours
        sets.append({d: training_set(trials, d, few, _UNFILTERED) for d in COMPARED_DEADLINES})
    passed = Counter()
    for patient in range(200):
        features = sets[patient % len(sets)]
        correct = rng.random(400) < rng.uniform(0.3, 0.7)
        earlier, passing = defaultdict(list), set()
        for block in range(1, 6):
            looks = {d: _first_blocks(each, correct, block) for d, each in features.items()}
            aucs = {
                d: held_out_auc([look])
                for d, look in looks.items()
                if look.fewest >= FEWEST_OF_EACH
            }
            if 1.0 not in aucs:
                continue
            best = max(aucs, key=lambda deadline: aucs[deadline].auc)
            for habit, deadlines in (
                ("keeps the deadline", [1.0]),
                ("then tries the best", [1.0, best]),
            ):
                for deadline in dict.fromkeys(deadlines):
                    level = level_for(earlier[habit], deadline, len(COMPARED_DEADLINES))
                    earlier[habit].append(deadline)
                    for rule, needed in (("5% each time", 0.05), ("5% in all", level)):
                        known = (habit, rule) in passing
                        if not known and passes(
                            (looks[deadline],), aucs[deadline], needed, patient
                        ):
                            passing.add((habit, rule))
        passed.update(passing)
        print(f"{patient + 1} of 200", end="\r", file=sys.stderr)
    for habit, rule in product(
        ("keeps the deadline", "then tries the best"), ("5% each time", "5% in all")
    ):
        print(f"A clinician who {habit}, at {rule}: {passed[habit, rule]} of 200 ever validated")


def _first_blocks(trials, correct, n_blocks):
    first = slice(len(trials.correct) * n_blocks // 5)
    return replace(trials.take(first), correct=correct[first])


@lru_cache(8)
def _validated(candidates, n_permutations, seed):
    return validate(candidates, n_permutations, seed)


def passes(candidates, held_out, level, seed):
    """Permutations can only widen the interval, so they are run only where it could pass."""
    if held_out.auc < USEFUL_AUC or held_out.interval[0] <= 0.5:
        return False
    correct = candidates[0].correct
    counts = int(correct.sum()), int((~correct).sum())
    needed, done, as_good = max(200, permutations_for(level)), 0, 1
    while done < needed:
        more = min(max(done, 50), needed - done)
        test = _validated(tuple(candidates), more, (seed, done))
        done, as_good = done + more, as_good + round(test.p_value * (more + 1)) - 1
        if as_good / (needed + 1) > level:  # the remaining permutations cannot change that
            return False
    test = replace(test, p_value=as_good / (needed + 1), n_permutations=needed)
    return judge(test, *counts, level).validated


def words():
    """Real patients' outcomes in 9 random orders, on public EEG that knows nothing of them."""
    (difficulties, patients), rng = naming_outcomes(), np.random.default_rng(5)
    found, middle = defaultdict(list), dict.fromkeys(["Cz", "CPz", "Pz", "CP1", "CP2"], 1)
    for order in range(9):
        idle = [trial for run in runs_of(PEOPLE[order % 3]) for trial in run]
        items = rng.permutation(list(difficulties))[: len(idle)].tolist()
        idle = idle[: len(items)]
        knowing = planted(idle, [30 * difficulties[item] for item in items], middle, slow_wave)
        for eeg, trials in (("idle", idle), ("encodes difficulty", knowing)):
            prepared = calibrator_for(trials).prepared(1.0)
            for given, named in product((difficulties, {}), patients.values()):
                own = with_outcomes(prepared, items, named, given)
                if own.fewest < FEWEST_OF_EACH:
                    continue
                test = validate([own], 0, 0)
                aucs = test.words.word_alone.auc, test.words.eeg_alone.auc, test.held_out.auc
                known = "difficulty" if given else "frequency and length"
                found[eeg, known].append((passes([own], test.of_eeg, 0.05, order), *aucs))
        print(f"{order + 1} of 9", end="\r", file=sys.stderr)
    for (eeg, known), rows in found.items():
        passed, word, alone, both = np.array(rows).T
        print(
            f"EEG {eeg}, with {known}: {passed.sum():.0f} of {len(rows)} validated; AUC of the "
            f"word {word.mean():.3f}, the EEG {alone.mean():.3f}, both {both.mean():.3f}"
        )


def speed():
    """The whole command: 80 simulated trials of 64 channels at 1 kHz, 200 permutations."""
    with tempfile.TemporaryDirectory() as name:
        table = write_trials(Path(name), virtual_trials(80, cap="biosemi64", sfreq=1000.0))
        began = time.perf_counter()
        wordloop_json("naming", "calibrate", table, "--out", Path(name) / "model.json")
        print(f"{time.perf_counter() - began:.1f} s")


def voice():
    """Read sentences, which start at their first sample, placed at a known time in noise."""
    rng = np.random.default_rng(3)
    for below_speech in (40, 25):
        errors = []
        for path in sorted((SHARED_DATA / "speech").glob("*.wav")):
            speech, rate = soundfile.read(path)
            audio = np.concatenate([np.zeros(2 * rate), speech[: 2 * rate]])
            audio += rng.normal(0, speech.std() * 10 ** (-below_speech / 20), len(audio))
            errors.append(1000 * abs(voice_onset(audio, rate, 0.5) - 1.5))
        print(
            f"Noise {below_speech} dB down: median {np.median(errors):.0f} ms, worst "
            f"{max(errors):.0f} ms"
        )


if __name__ == "__main__":
    use_one_blas_thread()
    parts = {part.__name__: part for part in (real, focal, null, repeated, words, speed, voice)}
    for chosen in sys.argv[1:] or parts:
        print(f"\n{parts[chosen].__doc__}", flush=True)
        parts[chosen]()
