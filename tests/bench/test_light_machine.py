from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.bench.light_machine import LightMachine


def test_the_light_keeps_its_invariants():
    quick = settings(
        max_examples=14,
        stateful_step_count=25,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(1)(LightMachine), settings=quick)
    assert LightMachine.counts["done"] > 30
