"""Seeded runs of tests/support/simulation.py. `make simulate` runs more."""

from collections import Counter

import pytest

from tests.support.simulation import simulate


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(first, marks=pytest.mark.slow) for first in range(25, 200, 25))]
)
def test_faults_change_nothing_that_is_published(first):
    events = Counter()
    for seed in range(first, first + 25):
        print(f"To see this run: python -m tests.support.simulation 1 --from {seed}")
        events += simulate(seed)
    assert events.keys() >= {"kill", "empty assignment", "retention", "sink: down", "wrong date"}
    assert events["alert checked"] > 0
    assert events["window checked"] > 5 * events["window beyond reach"]


def test_a_seed_always_takes_the_same_course():
    first, second = [], []
    simulate(5, first.append)
    simulate(5, second.append)
    assert first == second


def test_a_dormant_group_outlives_a_count_that_retention_has_made_too_low():
    assert simulate(4947)["window checked"] > 0
