import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.monitor import feed, noisy, shaking, watching
from wearline.health.spec import IndicatorSpec, MeterSpec, Observation


def learnt(*arguments, level=1.0, **spec):
    monitor = watching(*arguments, **spec)
    assert feed(monitor, [level] * 400) == []
    return monitor


def test_condition_is_null_while_the_baseline_is_learnt():
    monitor = watching()
    feed(monitor, [1.0] * 5)
    assert (monitor.health().condition, monitor.health().hi) == (None, None)


@pytest.mark.parametrize(
    ("value", "hi"), [(1.0, 0), (1.11, 0.25), (1.225, 0.5), (1.5, 0.75), (2.04, 1), (4, 2)]
)
def test_the_index_of_a_steady_level_warns_at_one_and_a_half_times_normal(value, hi):
    monitor = learnt()
    feed(monitor, [value] * 5)
    assert monitor.health().hi == pytest.approx(hi, abs=0.03)


@pytest.mark.parametrize(
    ("spec", "healthy", "limit"),
    [
        (IndicatorSpec("x", zero=20, limit=85), 50, 85),
        (IndicatorSpec("x", rising=False, limit=2), 6, 2),
        (IndicatorSpec("x", rising=False, zero=10), 6, 2),
        (IndicatorSpec("x", limit=40), 0, 40),
    ],
)
def test_an_indicator_reaches_one_at_its_limit_in_either_direction(spec, healthy, limit):
    monitor = learnt(spec, level=healthy)
    assert monitor.health().hi == 0
    feed(monitor, [limit] * 5)
    assert monitor.health().hi == pytest.approx(1)


@given(st.floats(0, 1e9), st.integers(1, 2))
def test_a_spike_raises_nothing(height, width):
    assert feed(learnt(), [height] * width + [1.0] * 30) == []


def test_slow_damage_is_not_learnt_as_normal():
    alerts = feed(watching(), noisy(np.geomspace(1, 3, 5000)))
    assert [alert.level for alert in alerts] == ["warning", "alarm"]


def test_readings_of_a_stopped_machine_are_left_out():
    monitor = learnt()
    before = monitor.health()
    assert feed(monitor, [0.0] * 200, running=False) + feed(monitor, [1.0], running=True) == []
    assert monitor.health().hi == before.hi
    assert monitor.health().age_h == before.age_h + 1


@pytest.mark.parametrize(
    ("model", "path"), [("linear", np.linspace), ("exponential", np.geomspace)]
)
def test_the_forecast_starts_at_the_onset_and_finds_a_stated_failure(model, path):
    monitor = watching(IndicatorSpec("x", failure=6), model=model)
    values = noisy([*[1] * 300, *path(1, 6, 200)])
    feed(monitor, values[:400])
    health = monitor.health()
    assert health.stage == "degradation"
    assert 300 <= health.condition.onset_h <= 330
    assert health.failure_h.p50 == pytest.approx(100, rel=0.15)


def test_the_state_does_not_grow():
    monitor = watching()
    feed(monitor, noisy([1] * 400))
    size = len(monitor.state.dump())
    feed(monitor, noisy([1] * 5000))
    assert len(monitor.state.dump()) < size + 50


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        (IndicatorSpec("x", limit=7), [2] * 9 + [4, 6, 8, 10, 12]),
        (IndicatorSpec("x", limit=-20), [-40] * 30 + [-19] * 3),
        (IndicatorSpec("x", failure=110), [60] * 30 + [100] * 3),
    ],
    ids=["before the baseline", "below zero", "short of a failure level"],
)
def test_what_the_user_has_stated_always_alarms(spec, values):
    assert feed(watching(spec), values)[-1].level == "alarm"


@pytest.mark.parametrize("level", [0, -40])
def test_an_indicator_that_cannot_be_judged_says_so(level):
    monitor = learnt(level=level)
    assert "give it a zero or a limit" in monitor.health().problems[0]


def test_a_transmitter_that_read_zero_at_a_standstill_is_learnt_once_it_runs():
    monitor = learnt(level=0)
    assert [alert.level for alert in feed(monitor, [1] * 300 + [3] * 5)] == ["alarm"]


def test_a_baseline_is_learnt_although_the_speed_is_never_known():
    assert feed(learnt(regime_by=("speed",)), [3] * 5)[-1].level == "alarm"


@pytest.mark.parametrize("spec", [IndicatorSpec("x"), IndicatorSpec("x", rising=False, limit=30)])
def test_a_stop_that_only_the_meter_shows_raises_nothing(spec):
    monitor, hour = watching(spec, meter=MeterSpec(recorded=True)), 0
    for row in range(500):
        runs = not 100 <= row < 400
        hour += runs
        value = 60 if runs or row < 103 else 22
        assert feed(monitor, [value], 1 / 3600, hours=hour) == []


@pytest.mark.parametrize("runs", [False, True])
def test_nothing_is_learnt_while_the_meter_says_that_the_machine_stands(runs):
    monitor = watching(meter=MeterSpec(step_h=1))
    for hour in range(100):
        monitor.observe(Observation(1, hours=100 + runs * hour, indicators={"x": 1}))
    assert (monitor.health().condition is not None) is runs


def test_a_last_quiet_capture_does_not_blind_the_other_sensors():
    monitor = learnt(channels=("daq.a",))
    monitor.observe(Observation(1, captured=shaking(0.001)))
    monitor.observe(Observation(1, captures_stale=True))
    assert feed(monitor, [3] * 5)[-1].level == "alarm"
