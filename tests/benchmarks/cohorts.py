"""How often each cohort test finds a planted effect, and an absent one: `bench cohorts [N]`."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from scipy import special

from tests.support import cohort
from tests.support.processes import wordloop_json
from wordloop_models.errors import ModelError
from wordloop_models.group import mixed, regression


def family_of(test, question, measure):
    """The early peak is counted apart, since nothing is ever planted there."""
    return test, question, "early peak" * ("30 to 100 ms" in measure)


def whole_command(n_cohorts):
    for planted in (True, False):
        found, asked = Counter(), Counter()
        for seed in range(100, 100 + n_cohorts):
            with tempfile.TemporaryDirectory() as scratch:
                table = cohort.simulate_cohort(Path(scratch), planted=planted, seed=seed)
                result = wordloop_json(*cohort.arguments(table, Path(scratch) / "out"))
            asked.update(
                {family_of(f["test"], f["question"], f["measure"]) for f in result["findings"]}
            )
            found.update({family_of(*shown) for shown in cohort.shown(result)})
        for family, count in sorted(asked.items()):
            print(
                f"{'planted' if planted else 'absent'}: {family}: {found[family]} of {count}",
                flush=True,
            )


def false_alarms(n_draws=400):
    """Each statistic alone, on 20 people with no effect. The smaller group varies more."""
    rng, some = np.random.default_rng(0), np.arange(20) < 7
    people, second = np.repeat(np.arange(20), 30), np.tile(np.arange(30) % 2, 20)
    alarms, failures = Counter(), Counter()
    for _ in range(n_draws):
        x, y, age = rng.normal(size=20), rng.normal(size=20), rng.normal(size=(20, 1))
        right = (rng.random(600) < special.expit(y[people])).astype(float)
        rated = y[people] + rng.normal(0, 0.5, 20)[people] * (second - 0.5) + rng.normal(size=600)
        ratings = mixed.Trials(rated.round(), people, second)
        tests = {
            regression.group_difference: (x * np.where(some, 2.5, 1), some, age),
            regression.single_case: (x, np.arange(20) == 0, age),
            regression.bayesian_slope: (y, x, age),
            regression.repeated_correlation: (x, y, np.arange(20) // 4),
            mixed.accuracy_slope: (mixed.Trials(right, people, second), x, age),
            mixed.rating_slope: (ratings, x, age),
            mixed.rating_difference: (ratings,),
        }
        for test, arguments in tests.items():
            try:
                alarms[test.__name__] += test(*arguments).p_value <= 0.05
            except ModelError:
                failures[test.__name__] += 1
    print(f"False alarms of {n_draws}: {dict(alarms)}; no fit: {dict(failures)}")


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 4
    whole_command(count)
    false_alarms()
