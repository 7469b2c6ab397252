"""The figures for one visit in docs/performance.md: `bench one_visit [PART...]`."""

import random
import sys
import tempfile
import warnings
from collections import defaultdict
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from tests.benchmarks.naming import OPTIONS, later_auc, passes
from tests.support.one_visit import PUBLISHED, WAYS, planted_visit
from tests.support.public_trials import (
    PEOPLE,
    calibrator_for,
    evoked_person,
    naming_outcomes,
    planted,
    runs_of,
    slow_wave,
    with_outcomes,
)
from wordloop import naming
from wordloop.naming.calibration import Calibrator, calibrate_trials
from wordloop.naming.templates import template_from
from wordloop.threads import use_one_blas_thread
from wordloop.words import with_frequency, word_of
from wordloop_models.naming import guidance
from wordloop_models.naming.calibration import training_sets
from wordloop_models.naming.families import USUAL_FAMILIES
from wordloop_models.naming.validation import held_out_auc, validate
from wordloop_models.naming.verdict import FEWEST_OF_EACH

FIRST_TEST = replace(OPTIONS, deadline="auto", earlier_tests=[])
"""As the console calibrates a new patient."""
UNTESTED = replace(OPTIONS, permutations=0)
# The filters were designed on the seeds below 100.
VISITS = [(*visit, 100 + n) for n, visit in enumerate(product(PEOPLE, PUBLISHED))]


def planted_effects():
    """The console's first test on 80 trials with a true AUC of 0.72, and 160 later trials."""
    for name, way in WAYS.items():
        rows = []
        for person, place, seed in VISITS:
            first, later = planted_visit(person, place, way, seed)
            model = calibrate_trials(first, FIRST_TEST)
            rows.append((model.validated, model.auc, later_auc(model, later)))
        validated, claimed, found = np.array(rows).T
        print(
            f"{name}: {validated.sum():.0f} of {len(rows)} validated, claimed "
            f"{claimed.mean():.3f}, later {found.mean():.3f}",
            flush=True,
        )


def _from_two_seconds(trials):
    shift = round(2 * trials[0].recording.layout.sfreq)
    return [replace(t, onset=t.onset + 2, sample=t.sample + shift) for t in trials]


def sustained():
    """Real movement against rest, from 2 s after the cue, so with no evoked response."""
    rows = []
    for person in PEOPLE:
        first, later = map(_from_two_seconds, runs_of(person))
        model = calibrate_trials(first, FIRST_TEST)
        rows.append((model.auc, later_auc(model, later)))
    print("Claimed {:.3f}, later {:.3f}".format(*np.mean(rows, axis=0)))


def template():
    """A real evoked contrast: fitted to each person's first 20 trials, tested on the last 20."""
    warnings.simplefilter("ignore")
    for deadline in (0.4, 0.6, 1.0):
        people = [evoked_person(number, deadline) for number in range(1, 10)]
        rows = [_without_and_with_a_template(people, own, deadline) for own in range(9)]
        print(
            "At {} s: {:.3f} without a template, {:.3f} with one".format(
                deadline, *np.mean(rows, 0)
            )
        )


def _without_and_with_a_template(people, own, deadline):
    epochs, matches = people[own]
    others, labels = zip(*people[:own], *people[own + 1 :], strict=True)
    settings = {"deadline": deadline, "permutations": 0, "compare_deadlines": False}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "template.json"
        naming.make_template(list(others), outcomes=list(labels), out=path, deadline=deadline)
        models = [
            naming.calibrate(epochs[:20], outcomes=matches[:20], template=given, **settings)
            for given in (None, path)
        ]
    chances = [np.nan_to_num(model.predict(epochs[20:]), nan=0.5) for model in models]
    return [roc_auc_score(matches[20:], each) for each in chances]


def false_validations():
    """Random outcomes on real EEG, tested at 5%. The template is of other people's movements."""
    rng, passed = np.random.default_rng(6), defaultdict(list)
    for person in PEOPLE:
        first, _ = planted_visit(person, PUBLISHED[0], None, 100)
        unsuitable = template_from([runs_of(p)[0] for p in PEOPLE if p != person], 1.0)
        for name, given in (("No template", None), ("An unsuitable template", unsuitable)):
            calibrator = Calibrator(first, replace(OPTIONS, template=given))
            deadlines = calibrator.automatic_deadlines(1.5)
            prepared = [calibrator.prepared(deadline) for deadline in deadlines]
            sets = training_sets(prepared, calibrator.scored(deadlines)[0])[0]
            for seed in range(50):
                correct = rng.random(len(sets[0].correct)) < rng.uniform(0.3, 0.7)
                own = [replace(each, correct=correct) for each in sets]
                passed[name].append(passes(own, held_out_auc(own), 0.05, seed))
    for name, results in passed.items():
        print(f"{name}: {sum(results)} of {len(results)} validated")


def _block(named, known, guided, rng):
    """The 80 words that a block shows this patient, out of 160."""
    pool = rng.sample(sorted(named), 160)
    words = {item: with_frequency(word_of(item, known.get(item)), "en") for item in pool}
    difficulty, shown = guidance.difficulties(words), []
    while len(shown) < 80:
        n_correct = sum(named[item] for item in shown)
        wanted = guided and guidance.direction(n_correct, len(shown) - n_correct)
        shown.append(guidance.choose(pool, difficulty, wanted, rng) if wanted else pool[0])
        pool.remove(shown[-1])
    return shown


def guided():
    """Real patients' answers, on EEG that follows each word's difficulty and nothing else."""
    (difficulties, patients), rng = naming_outcomes(), random.Random(7)
    middle, found = dict.fromkeys(["Cz", "CPz", "Pz", "CP1", "CP2"], 1), defaultdict(list)
    complete = [named for named in patients.values() if len(named) >= 160]
    for seed, person in enumerate(PEOPLE * 3):
        idle, _ = planted_visit(person, PUBLISHED[0], None, seed)
        for known, steered, named in product((difficulties, {}), (False, True), complete):
            items = _block(named, known, steered, rng)
            n_correct = sum(named[item] for item in items)
            fewest, passed = min(n_correct, 80 - n_correct), False
            if fewest >= FEWEST_OF_EACH:
                knowing = planted(idle, [30 * difficulties[i] for i in items], middle, slow_wave)
                own = [with_outcomes(calibrator_for(knowing).prepared(1.0), items, named, known)]
                passed = passes(own, validate(own, 0, 0).of_eeg, 0.05, seed)
            found[bool(known), steered].append((fewest, fewest >= FEWEST_OF_EACH, passed))
    for (known, steered), rows in found.items():
        fewest, tested, passed = np.array(rows).T
        print(
            f"Difficulty {'given' if known else 'not given'}, guidance {'on' if steered else 'off'}"
            f": {fewest.mean():.1f} of the rarer outcome, {tested.sum()} of {len(rows)} could be "
            f"tested, {passed.sum()} validated"
        )


def families():
    """The AUC on later runs at 1 s, with each family added to or taken from the usual ones."""
    choices = {"usual": USUAL_FAMILIES}
    choices |= {f"less {f}": [g for g in USUAL_FAMILIES if g != f] for f in USUAL_FAMILIES}
    choices |= {f"and {f}": [*USUAL_FAMILIES, f] for f in ("ETE", "whitened power")}
    tasks = {
        "swell": [planted_visit(*v[:2], WAYS["swell"], v[2]) for v in VISITS[::3]],
        "movement": [runs_of(person) for person in PEOPLE],
        "sustained": [list(map(_from_two_seconds, runs_of(person))) for person in PEOPLE],
    }
    for name, chosen in choices.items():
        options = replace(UNTESTED, families=chosen)
        aucs = {
            task: np.mean([later_auc(calibrate_trials(a, options), b) for a, b in visits])
            for task, visits in tasks.items()
        }
        print(f"{name}:", ", ".join(f"{task} {auc:.3f}" for task, auc in aucs.items()), flush=True)


if __name__ == "__main__":
    use_one_blas_thread()
    every = planted_effects, sustained, template, false_validations, guided, families
    parts = {part.__name__: part for part in every}
    for chosen in sys.argv[1:] or parts:
        print(f"\n{parts[chosen].__doc__}", flush=True)
        parts[chosen]()
