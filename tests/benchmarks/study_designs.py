"""Error rates of simulated studies, through the real gate and report: `bench study_designs`."""

import sys
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from wordloop_server.studies.own_effect import own_effects
from wordloop_server.studies.simulation import (
    UNCAPPED,
    Design,
    Population,
    count_visit,
    simulate_study,
    simulate_visit,
)

WORLDS = {
    "No effect": Population(),
    "Timing-free": Population(0.2, "free"),
    "Timing-dependent": Population(0.2, "dependent"),
    "After-effect on the EEG alone": Population(after_effect=-0.4),
}
DESIGNS = {
    "4 patients, 6 visits each, randomised by session": (
        Design(("closed loop", "sham", "random timing"), "session", 60, 6),
        4,
    ),
    "12 patients, 2 visits each, randomised by patient": (Design(unit="patient", n_visits=2), 12),
}


def truth(people, design, n_patients=600):
    """Each arm's mean accuracy over the same patients with the same luck."""
    means = {}
    for arm in design.arms:
        visits = [
            count_visit(p, arm, simulate_visit(people, design, arm, 10**6, p, 0))
            for p in range(n_patients)
        ]
        for trials, name in (("all", "overall"), ("predicted to fail", "predicted_to_fail")):
            pairs = [getattr(visit, name) for visit in visits]
            means[arm, trials] = np.mean([right / total for right, total in pairs if total])
    if not people.effect:  # whatever selection does to the means, no answer was changed
        return dict.fromkeys(means, 0.0)
    return means


def studies(n_studies):
    for title, (design, n_patients) in DESIGNS.items():
        print(f"\n{title}: {n_studies} studies each")
        for world, people in WORLDS.items():
            true, tally, any_found = truth(people, design), defaultdict(Counter), 0
            for seed in range(n_studies):
                differences = simulate_study(people, design, n_patients, seed).differences
                for d in differences:
                    low, high = d.by_unit_interval
                    tally[d.first, d.second]["found"] += not low <= 0 <= high
                    gap = true[d.first, d.trials] - true[d.second, d.trials]
                    tally[d.first, d.second]["covered"] += bool(low <= gap <= high)
                any_found += any(
                    not d.by_unit_interval[0] <= 0 <= d.by_unit_interval[1] for d in differences
                )
            print(f"  {world}: any finding in {any_found}")
            for (first, second), counts in tally.items():
                print(f"    {first} against {second}: {dict(counts)}", flush=True)


def own_effect(n_patients):
    design = Design(protocol=UNCAPPED.model_copy(update={"withheld_share": 0.3}))
    print(f"\nOne patient's effect from 4 visits with 30% withheld: {n_patients} patients each")
    for effect in (0.0, 0.2):
        people, found, covered = replace(Population(), effect=effect), 0, 0
        for patient in range(n_patients):
            trials = [
                t
                for v in range(4)
                for t in simulate_visit(people, design, "closed loop", 0, patient, v)
            ]
            low, high = own_effects(trials)[0].interval
            found, covered = found + (not low <= 0 <= high), covered + (low <= effect <= high)
        print(f"  Effect {effect}: found {found}, covered {covered}")


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 400
    studies(count)
    own_effect(count)
