"""The gate's long seeded run: `python deploy/run.py bench gate`."""

from hypothesis import HealthCheck, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.support.gate_machine import GateMachine

STEPS = 100_000


class Counted(GateMachine):
    steps = 0

    def check_invariants(self, *arguments):
        Counted.steps += 1  # Hypothesis calls this once after each rule
        super().check_invariants(*arguments)


def main():
    options = settings(
        max_examples=200,
        stateful_step_count=100,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    for number in range(1000):
        run_state_machine_as_test(seed(number)(Counted), settings=options)
        if Counted.steps >= STEPS:
            break
    print(
        f"{Counted.steps} steps and {GateMachine.seen.pop('steps')} messages broke no rule. "
        f"Answers:"
    )
    for answer, count in GateMachine.seen.most_common():
        print(f"{count:8}  {answer}")


if __name__ == "__main__":
    main()
