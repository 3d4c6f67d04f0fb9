"""The parts of a learnt model, each made by hand so that its answer is known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from wearline.prognostics.learned.model import LearnedModel, UnitHistory
from wearline.prognostics.learned.paths import Curve, Mode, Paths
from wearline.prognostics.learned.sensors import RegimeScaling, SensorFusion

STRAIGHT = Curve(scale_h=100.0, power=1.0, rates=np.zeros(1))
LOG_SPREAD = 0.2
# At a setting of 10 the column reads 5, at 30 it reads 50, and near either it rises with it.
REGIMES = RegimeScaling(
    spans=np.array([10.0]),
    centres=np.array([[1.0], [3.0]]),
    reach=0.5,
    levels=np.array([[[5.0], [2.0]], [[50.0], [10.0]]]),
    gains=np.array([[1.0], [0.5]]),
)
# The mean of three columns that move together.
FUSION = SensorFusion(
    weights=np.full((3, 1), 1 / 3),
    covariance=0.99 + 0.01 * np.eye(3),
    bounds=np.array([[-10.0] * 3, [10.0] * 3]),
    jumps=np.ones(3),
)


def mode(life_h, share=1.0):
    """Units that go from 0 to 1 in about this time."""
    return Mode(
        share,
        mean=np.array([math.log(life_h / STRAIGHT.scale_h), 0.0]),
        covariance=np.diag([LOG_SPREAD**2, 1.0]),
        axes=np.eye(1),
        ends=np.array([[[0.0, 0, 0]], [[1.0, 0, 0]]]),
        scatter=np.array([[1e-4, 0, 1e-4]]),
        wear=np.zeros((2, 1)),
    )


def life_h(modes, ages_h=(), values=(), noise=1.0, age_h=1.0):
    sums = STRAIGHT.sums(np.array(ages_h), np.reshape(values, (-1, 1)), np.ones(len(ages_h)))
    return Paths(STRAIGHT, modes, noise).life_h(sums, age_h)[0]


def rows_and_total(readings):
    """How many rows these ages and values became, in steps of 1 h, and their sum."""
    paths = Paths(STRAIGHT, (mode(100),), 1.0)
    model = LearnedModel("unit", "time", (), ("a", "b", "c"), 1.0, REGIMES, FUSION, paths, None)
    unit = UnitHistory()
    for age_h, value in readings:
        unit.add(model, age_h, np.full(3, float(value)))
    return unit.sums(model)[0, [0, 3]].tolist()


def test_a_reading_is_compared_with_the_fleets_at_the_same_setting():
    found = REGIMES.standardised(np.array([[12.0], [28.0]]), np.array([[5.4], [52.0]]))
    assert found.ravel() == pytest.approx([0, 2])


def test_a_setting_at_which_the_fleet_never_ran_gives_no_reading():
    assert np.isnan(REGIMES.standardised(np.array([[20.0]]), np.array([[5.0]]))).all()


def test_what_only_a_broken_sensor_would_read_is_left_out():
    assert np.isnan(FUSION.believed(np.array([-11.0, 9.0, 11.0]))).tolist() == [True, False, True]


def test_a_missing_column_is_inferred_but_a_row_that_lacks_most_has_no_weight():
    indicators, weights = FUSION.fused(np.array([[3, 3, np.nan], [3, np.nan, np.nan]]))
    assert indicators[0, 0] == pytest.approx(3, rel=0.01)
    assert weights == pytest.approx([2 / 3, 0])


def test_a_lone_spike_is_left_out():
    assert rows_and_total(enumerate([0, 0, 8, 0, 0]))[1] == 0


def test_a_change_that_took_a_long_gap_is_no_spike():
    assert rows_and_total([(0, 0), (10, 8)]) == pytest.approx([2, 8])


def test_polling_faster_than_the_fleets_rows_adds_no_certainty():
    assert rows_and_total((quarter / 4, 1) for quarter in range(40)) == pytest.approx([10, 10])


@pytest.mark.parametrize("age_h", [1.0, 110.0])
def test_with_no_readings_the_life_is_that_of_the_fleets_survivors(age_h):
    fleet = stats.lognorm(LOG_SPREAD, scale=100)
    expected_h = fleet.isf(fleet.sf(age_h) * np.array([0.9, 0.5, 0.1]))
    assert life_h((mode(100),), age_h=age_h) == pytest.approx(expected_h, rel=0.01)


def test_a_rare_way_of_failing_weighs_as_little_as_its_share():
    assert life_h((mode(100, 0.97), mode(300, 0.03)))[2] < 150


def test_clean_readings_find_the_life_and_noisy_ones_leave_it_to_the_fleet():
    ages_h = np.arange(50.0)
    clean, rough = (life_h((mode(100),), ages_h, ages_h / 75, each, 50) for each in (1e-4, 100))
    assert clean == pytest.approx([75] * 3, rel=0.03)
    assert rough[1] == pytest.approx(100, rel=0.03)


def test_initial_wear_integrates_out_as_in_one_normal_of_all_the_readings():
    random, ages_h, lives_h = np.random.default_rng(0), np.arange(5.0, 50, 5), np.array([60.0, 140])
    scatter, wear = np.array([[0.5, 0.1, 0.2], [0.3, -0.1, 0.4]]), np.array([[2, -1], [0.5, 0.3]])
    worn = replace(mode(100), axes=np.eye(2), ends=np.zeros((2, 2, 3)), scatter=scatter, wear=wear)
    values = random.normal(1, 1, (ages_h.size, 2))
    sums = STRAIGHT.sums(ages_h, values, np.ones(ages_h.size))
    found = Paths(STRAIGHT, (worn,), 1.0).explain(sums[[0, 0]], lives_h, np.zeros(2, int))[0]
    a, b, c = map(np.diag, scatter.T)
    prior, expected = np.block([[a, b], [b, c]]) + np.outer(wear, wear), []
    for each_h in lives_h:
        design = np.kron(np.column_stack([1 - ages_h / each_h, ages_h / each_h]), np.eye(2))
        readings = stats.multivariate_normal(cov=design @ prior @ design.T + np.eye(values.size))
        by_life = stats.norm(0, LOG_SPREAD).logpdf(math.log(each_h / 100))
        expected.append(readings.logpdf(values.ravel()) + by_life)
    assert np.diff(found.log_chance) == pytest.approx(np.diff(expected))
