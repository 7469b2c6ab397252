"""False and true findings of simulated courses, and the stress rules: `bench courses [COURSES]`."""

import sys

from tests.support.simulated_courses import DESIGNS, stress_agreement, verdicts


def main(n_courses=2000):
    for name, design in DESIGNS.items():
        counts = [
            sum(verdicts(design, effect, seed) for seed in range(n_courses)) for effect in (0, 2.5)
        ]
        print(f"{name}: {counts[0]} useless and {counts[1]} useful of {n_courses} had a finding")
    for language in ("en", "es", "de", "nl"):
        print(language, "{} of {} words".format(*stress_agreement(language)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
