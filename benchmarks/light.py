"""The light's four invariants over 10,000 random steps, judged by the simulator's true light.

python -m benchmarks.light [STEPS]
"""

import itertools
import sys

from hypothesis import HealthCheck, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.bench.light_machine import LightMachine

BATCH = settings(
    max_examples=50,
    stateful_step_count=50,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

if __name__ == "__main__":
    steps = int(sys.argv[1]) if sys.argv[1:] else 10_000
    for number in itertools.takewhile(
        lambda _: LightMachine.counts["steps"] < steps, itertools.count(100)
    ):
        run_state_machine_as_test(seed(number)(LightMachine), settings=BATCH)
    for name, count in LightMachine.counts.items():
        print(f"{name:32} {count:6}")
    print("every invariant held")
