"""Normal is what the machine has been seen to hold, and sensitivity is earned with running time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.monitor import feed, known_life, noisy, watching
from support.turbine import ROWS_A_DAY, alerts_of, levels, records
from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, CaptureAnalysis, IndicatorSpec, Observation
from wearline.pipeline.asset_log import summary
from wearline.vibration import Analysis, Vibration

TEN_MINUTES_H = 1 / 6


@pytest.fixture
def year(data):
    return records(data / "turbines/R80711.csv.gz")


def days(count, high, hours_high=8):
    """Hourly readings that are 1 by night, and `high` for a shift."""
    return noisy(([1.0] * (24 - hours_high) + [high] * hours_high) * count)


def told(monitor, values, step_h=TEN_MINUTES_H, spread=0.03):
    """Each alert's level, with its day."""
    return [(x.level, x.age_h / 24) for x in feed(monitor, noisy(values, 0, spread), step_h)]


def steady(day_count, level=1.0):
    return [level] * round(ROWS_A_DAY * day_count)


@pytest.mark.parametrize(
    ("first_day", "last_day", "resonance_rpm"),
    [(0, 365, 1720), (10, 70, 1150), (30, 90, 1250), (60, 120, 1050)],
)
def test_a_resonance_in_real_wind_raises_nothing(year, first_day, last_day, resonance_rpm):
    assert alerts_of(year, levels(year, resonance_rpm), first_day, last_day) == []


def test_a_fault_in_real_wind_warns_once_and_then_alarms(year):
    healthy = levels(year)
    growth = 3 ** ((np.arange(healthy.size) / ROWS_A_DAY - 120).clip(0) / 60)
    found = alerts_of(year, healthy * growth, 60, 200)
    assert [alert.level for _, alert in found] == ["warning", "alarm"]
    assert 120 < found[0][0] < 165


@pytest.mark.parametrize("step_h", [1 / 6, 1, 8])
def test_learning_takes_two_weeks_of_running_at_any_reading_rate(step_h):
    monitor, week = watching(), round(168 / step_h)
    assert monitor.health().learning == 0
    feed(monitor, noisy([1] * week), step_h)
    feed(monitor, [0.0] * week, step_h, running=False)
    assert monitor.health().learning == pytest.approx(0.5, abs=0.01 + 5 * step_h / 336)
    assert "% learnt" in summary(monitor.health())
    feed(monitor, noisy([1] * (week + 15)), step_h)
    assert monitor.health().learning is None


@pytest.mark.parametrize(
    ("spec", "hours"),
    [
        ({}, 336),
        ({"life": known_life(3, 50_000)}, 336),
        ({"life": known_life(1, 100 / np.log(2))}, 20),
        ({"life": known_life(3, 10), "stated_learn_for_h": 700}, 700),
    ],
)
def test_it_learns_for_two_weeks_or_a_fifth_of_a_shorter_life(spec, hours):
    assert AssetSpec(**spec).learn_for_h == pytest.approx(hours)


@settings(max_examples=15)
@given(st.floats(1e-3, 30))
def test_every_time_follows_from_learn_for(pace):
    values = noisy([*[1] * 400, *np.geomspace(1, 3, 100), *[1] * 100, *[2] * 9, *[1] * 200])
    usual, scaled = (
        feed(watching(), values),
        feed(watching(stated_learn_for_h=336 * pace), values, pace),
    )
    assert len(usual) == 5
    assert [each.age_h / pace for each in scaled] == pytest.approx(
        [x.age_h for x in usual], abs=1.1
    )


def test_a_young_record_learns_a_daily_swing_and_still_sees_damage():
    monitor = watching()
    assert feed(monitor, days(70, 1.8)) == []
    assert feed(monitor, noisy([3.0] * 5))[-1].level == "warning"


def test_no_swing_is_learnt_past_a_stated_limit():
    monitor = watching(IndicatorSpec("x", limit=2))
    feed(monitor, days(8, 2.2))
    assert monitor.health().level == "alarm"


def test_on_the_first_day_only_a_gross_rise_counts():
    assert told(watching(), steady(0.5) + steady(0.25, 3) + steady(20)) == []
    ((level, day),) = told(watching(), steady(0.5) + steady(20, 15))
    assert (level, day) == ("alarm", pytest.approx(0.53, abs=0.02))


def test_several_levels_that_leap_together_on_the_first_day_had_been_idling():
    monitor = Monitor(AssetSpec(indicators=(IndicatorSpec("x"), IndicatorSpec("y"))))
    values = noisy(steady(1, 0.05) + steady(20) + steady(1, 2))
    seen = [Observation(TEN_MINUTES_H, indicators={"x": each, "y": 3 * each}) for each in values]
    (alert,) = [alert for each in seen for alert in monitor.observe(each).alerts]
    assert (alert.level, round(alert.age_h / 24)) == ("warning", 21)


@pytest.mark.parametrize("step_h", [TEN_MINUTES_H, 1, 12])
@pytest.mark.parametrize("doubling_days", [2, 5, 10, 30, 120])
def test_a_part_that_gets_worse_from_its_first_day_is_found(doubling_days, step_h):
    doublings = np.arange(0, 5 if doubling_days < 30 else 1.5, step_h / 24 / doubling_days)
    (level, day), *later = told(watching(), 2**doublings, step_h)
    assert level != "nominal"
    assert day < max(5.0, 1.2 * doubling_days) + 8 * step_h / 24
    assert "nominal" not in dict(later)


def test_a_fault_of_the_first_week_is_not_learnt_as_normal():
    assert [level for level, _ in told(watching(), steady(6) + steady(60, 1.9))] == ["warning"]


def test_a_level_does_not_learn_the_wear_that_its_kurtosis_has_warned_of():
    monitor = Monitor(AssetSpec(channels=("daq.a",)))
    rms = noisy([1] * 200 + [1.4] * 200 + [2.3] * 5)
    for hour, each in enumerate(rms):
        found = Analysis(Vibration(each, kurtosis=3 if hour < 170 else 6))
        monitor.observe(Observation(1, captured=CaptureAnalysis({"daq.a": found})))
    assert monitor.health().level == "alarm"


def test_a_state_that_warned_while_learning_and_passed_is_normal_from_then_on():
    found = told(watching(), steady(6) + (steady(0.5, 2.2) + steady(9)) * 6)
    assert [level for level, _ in found] == ["warning", "nominal"]


@pytest.mark.parametrize(
    "values",
    [
        pytest.param(steady(20) + steady(1 / 24, 4 / 3) + steady(5), id="a third for an hour"),
        pytest.param(1 + 0.25 * np.sin(np.arange(365 * 24) / 1395).repeat(6), id="a season"),
    ],
)
def test_what_a_sound_machine_does_raises_nothing(values):
    assert told(watching(), values) == []


@pytest.mark.parametrize("step_h", [1 / 60, TEN_MINUTES_H])
def test_a_rough_quarter_hour_after_each_start_is_no_alarm_and_hides_no_wear(step_h):
    hours = np.arange(0, 50 * 12, step_h)
    wear = 4 ** ((hours - 40 * 12).clip(0) / 120)
    found = told(watching(), np.where(hours % 12 < 0.25, 3, 1) * wear, step_h)
    assert [level for level, _ in found] == ["warning", "alarm"]
    assert found[0][1] > 20


@pytest.mark.parametrize("fall_day", [5, 30])
@pytest.mark.parametrize("low", [0.5, 0.3])
def test_a_fall_never_raises_a_limit(fall_day, low):
    wear = np.geomspace(low, 4, 20 * ROWS_A_DAY).tolist()
    monitor = watching()
    feed(monitor, noisy(steady(fall_day) + steady(40, low)), TEN_MINUTES_H)
    first = feed(monitor, noisy(wear), TEN_MINUTES_H)[0]
    assert wear[round((first.age_h - (fall_day + 40) * 24) * 6)] < 1.6


def test_one_of_several_wandering_levels_needs_more_and_a_steady_one_decides_alone():
    def levels_told(rise):
        names = ("a", "b", "count")
        monitor = Monitor(AssetSpec(indicators=tuple(map(IndicatorSpec, names))))
        found = []
        for hour, noise in enumerate(noisy([1] * 500)):
            swing = 1.4 if hour % 48 < 12 and hour < 450 else 1.0
            values = {"a": swing, "b": swing, "count": 1.0} | (rise if hour >= 450 else {})
            seen = Observation(1, indicators={name: noise * each for name, each in values.items()})
            found += [alert.level for alert in monitor.observe(seen).alerts]
        return found

    assert levels_told({"a": 1.9}) == []
    assert levels_told({"a": 1.9, "b": 1.9}) == levels_told({"a": 3.3}) == ["warning"]
    assert levels_told({"count": 1.8}) == ["warning"]


def test_a_level_that_rises_alone_alarms_at_its_published_limit_and_is_forecast_to_it():
    monitor = Monitor(AssetSpec(indicators=(IndicatorSpec("a"), IndicatorSpec("b"))))
    swings = np.tile([1.3] * 12 + [1.0] * 36, 9)
    healths = []
    for a, b in zip(noisy([*swings, *np.geomspace(1, 6, 600)]), noisy([1] * 1032, 1), strict=True):
        monitor.observe(Observation(1, indicators={"a": a, "b": b}))
        healths.append(monitor.health())
    at = next(at for at, each in enumerate(healths) if each.level == "alarm")
    found = healths[at].condition.indicators["a"]
    assert found.value == pytest.approx(found.limit, rel=0.06)
    assert healths[at - 50].rul_h.p50 == pytest.approx(50, rel=0.5)


def test_a_speed_first_met_after_the_wear_does_not_take_it_for_normal():
    monitor = watching(regime_by=("speed",))
    feed(monitor, noisy([1] * 400), operating={"speed": 1000})
    assert feed(monitor, noisy([1.8] * 200), operating={"speed": 1000})
    assert feed(monitor, noisy([1.8 * 4] * 500), operating={"speed": 2000}) == []
    assert monitor.health().condition.indicators["x"].baseline == pytest.approx(4, rel=0.05)


def test_the_false_alarm_probability_moves_the_index():
    def hi(probability):
        monitor = watching(false_alarm_probability=probability)
        feed(monitor, days(20, 1.4) + noisy([1.6] * 5))
        return monitor.health().hi

    assert hi(1e-2) > hi(1e-6) + 0.05 > hi(1e-15) + 0.1
