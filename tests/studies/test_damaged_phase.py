import math
from dataclasses import astuple

import numpy as np
import pytest

from wearline.health.spec import AssetSpec
from wearline.prognostics import AgeModel, Lives, fit_life
from wearline.studies.damaged_phase import (
    DamageScore,
    aged,
    damaged_rows,
    overall_damage,
    score_damage,
)


def rows_of(*stretches):
    """Of hourly readings, given as (level, count), that end in failure at the last."""
    levels = np.concatenate([np.full(count, float(level)) for level, count in stretches])
    return damaged_rows(np.arange(levels.size, dtype=float), levels, levels.size - 1.0)


def test_damage_counts_from_its_third_reading_until_just_before_the_failure():
    rows = rows_of((2, 30), (3, 11))
    assert rows.size == 100 and set(rows) == set(range(32, 40))


def test_normal_is_the_level_after_the_run_in_and_a_gap_is_no_reading():
    assert set(rows_of((9, 20), (2, 20), (3, 5), (math.nan, 2), (3, 4))) == {42, 43, 44, 47, 48, 49}


@pytest.mark.parametrize(
    "stretches",
    [
        pytest.param([(2, 30), (2.9, 30)], id="a small rise"),
        pytest.param([(2, 30), *[(50, 2), (2, 3)] * 9], id="spikes"),
        pytest.param([(2, 30), (9, 7)], id="four damaged readings"),
        pytest.param([(2, 5), (9, 10)], id="too short to have a normal level"),
        pytest.param([(0, 60)], id="no level above zero"),
    ],
)
def test_a_run_without_lasting_visible_damage_is_not_scored(stretches):
    assert rows_of(*stretches).size == 0


def test_an_old_part_has_a_history_as_much_longer_as_its_life():
    young = AssetSpec(AgeModel(fit_life(Lives.of([100, 170, 260], [300]))))
    old = aged(young, 200, 100)
    assert old.initial_age_h == 20000
    assert old.life.hi(101 * 200) == pytest.approx(young.life.hi(200), rel=1e-3)


def test_the_measures_are_of_ratios_to_the_time_left():
    truth_h = np.array([1.0, 10, 100])
    ratios = np.exp([[-1, 0, 1], [1, 2, 3], [-4, -3, -1]])
    loss = (0.1 + 0 + 0.1 + 0.9 + 1 + 0.3 + 0.4 + 1.5 + 0.9) / 9
    found = score_damage(ratios * truth_h[:, None], truth_h)
    assert astuple(found) == pytest.approx((1 / 3, 1 / 3, loss, math.e**2, math.e**2))


def test_a_forecast_of_now_has_a_finite_score():
    assert score_damage(np.zeros((1, 3)), np.array([5.0])).factor == pytest.approx(1000)


def test_over_runs_shares_are_averaged_and_ratios_multiplied():
    found = overall_damage([DamageScore(1, 0, 0.2, 4, 1), DamageScore(0.5, 0.2, 0.4, 100, 9)])
    assert astuple(found) == pytest.approx((0.75, 0.1, 0.3, 20, 3))
