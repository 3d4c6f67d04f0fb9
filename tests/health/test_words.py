"""Figures as they are shown to people."""

import random
from dataclasses import replace

import pytest

from wearline.health.levels import level_of
from wearline.health.results import unknown_health
from wearline.health.words import health_index
from wearline.pipeline.asset_log import summary


@pytest.mark.parametrize(
    ("hi", "shown"),
    [(0.996, "0.99"), (1.0, "1.00"), (0.7499, "0.74"), (0.288, "0.29"), (-0.001, "0.00")],
)
def test_an_index_is_rounded_to_the_nearest_but_not_up_to_a_threshold(hi, shown):
    assert health_index(hi) == shown
    assert f"health index {shown}" in summary(replace(unknown_health("x"), hi=hi))


def test_a_shown_index_has_the_level_of_the_true_one():
    rng = random.Random(1)
    for hi in (rng.uniform(0, 1.5) for _ in range(5000)):
        shown = float(health_index(hi))
        assert level_of(shown) == level_of(hi)
        assert abs(shown - hi) < 0.01
