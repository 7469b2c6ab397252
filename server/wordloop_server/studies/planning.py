"""How many patients a study needs, found by simulating it."""

import bisect
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from wordloop_models.naming.validation import Progress, no_progress
from wordloop_server.studies.comparison import SessionCounts, compare
from wordloop_server.studies.simulation import Design, Population, count_visit, simulate_visit

PATIENT_COUNTS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 80, 100, 128, 160, 200)
_POOL = 150
"""The number of patients simulated under every arm. Each simulated study samples from them."""

_Pool = dict[tuple[int, int, str], SessionCounts]


@dataclass(frozen=True)
class Plan:
    n_trials: int
    n_visits: int
    n_patients: int | None
    """None if even the largest number that is tried is too few."""
    power: float


def plan_study(
    people: Population,
    design: Design,
    sizes: tuple[list[int], list[int]],
    power: float = 0.8,
    n_studies: int = 200,
    seed: int = 0,
    progress: Progress = no_progress,
) -> list[Plan]:
    """For each number of trials and visits, find how many patients show that the first arm is
    better."""
    trial_counts, visit_counts = sizes
    pools: dict[int, _Pool] = {n_trials: {} for n_trials in trial_counts}
    longest = replace(design, n_trials=max(trial_counts))
    for patient, visit, arm in product(range(_POOL), range(max(visit_counts)), design.arms):
        trials = simulate_visit(people, longest, arm, seed, patient, visit)
        for n_trials, pool in pools.items():
            pool[patient, visit, arm] = count_visit(patient, arm, trials[:n_trials])
        progress(0.6 * patient / _POOL)
    plans: list[Plan] = []
    for n_trials, n_visits in product(*sizes):
        sized = replace(design, n_trials=n_trials, n_visits=n_visits)
        plans.append(_fewest_patients(pools[n_trials], sized, power, n_studies, seed))
        progress(0.6 + 0.4 * len(plans) / (len(trial_counts) * len(visit_counts)))
    return plans


def _fewest_patients(pool: _Pool, design: Design, wanted: float, n_studies: int, seed: int) -> Plan:
    powers: dict[int, float] = {}

    def suffices(n_patients: int) -> bool:
        rng = np.random.default_rng([seed, n_patients])
        powers[n_patients] = float(
            np.mean([_succeeds(pool, design, n_patients, rng) for _ in range(n_studies)])
        )
        return powers[n_patients] >= wanted

    place = bisect.bisect_left(PATIENT_COUNTS, True, key=suffices)
    if place == len(PATIENT_COUNTS):
        return Plan(design.n_trials, design.n_visits, None, powers[PATIENT_COUNTS[-1]])
    return Plan(
        design.n_trials, design.n_visits, PATIENT_COUNTS[place], powers[PATIENT_COUNTS[place]]
    )


def _succeeds(pool: _Pool, design: Design, n_patients: int, rng: np.random.Generator) -> bool:
    seed = int(rng.integers(2**62))
    sessions = [
        replace(pool[drawn, visit, design.arm_of(seed, patient, visit)], patient=str(patient))
        for patient, drawn in enumerate(rng.integers(_POOL, size=n_patients).tolist())
        for visit in range(design.n_visits)
    ]
    return any(
        (found.first, found.second) == design.arms[:2] and found.by_unit_interval[0] > 0
        for found in compare(design.arms, design.unit, sessions).differences
        if found.by_unit_interval
    )
