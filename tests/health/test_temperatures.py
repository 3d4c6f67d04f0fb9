"""Temperatures are judged by what the machine's work and the weather explain."""

import math

import numpy as np
import pytest

from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, Observation, TemperatureSpec
from wearline.health.state import MonitorState

ROW_H = 1 / 6


def watching(limit=None, inputs=("power", "speed", "ambient")):
    return Monitor(AssetSpec(temperatures=(TemperatureSpec("t", limit),), heat_inputs=inputs))


def weather(days, seed=0, start_day=0, step_h=1.0):
    """Each step's day, power, speed and ambient, and a sound bearing's temperature."""
    rng, wind, heat = np.random.default_rng(seed), 0.0, 0.0
    for step in range(round(days * 24 / step_h)):
        day = step * step_h / 24
        wind += -wind * step_h / 20 + math.sqrt(step_h / 10) * rng.normal()
        power = 2000 * min(1.0, max(0.0, 0.35 + 0.4 * wind))
        season = -12 * math.cos(2 * math.pi * (day + start_day) / 365)
        ambient = 10 + season + 4 * math.sin(2 * math.pi * day)
        heat += (1 - math.exp(-step_h / 1.5)) * (power / 80 + 10 * (power > 0) - heat)
        inputs = {"power": power, "speed": 900 + power / 2.5, "ambient": ambient}
        yield day, inputs, 15 + 0.8 * ambient + heat + rng.normal(0, 0.5)


def run(monitor, rows, change=lambda day, value: value, step_h=1.0, polls=1, unit=1.0):
    """The alerts, and the kinds of event, each with its day."""
    alerts, events = [], []
    for day, inputs, value in rows:
        seen = Observation(
            step_h / polls,
            running=inputs["power"] > 50,
            temperatures={"t": change(day, value)},
            heat_inputs=inputs | {"power": unit * inputs["power"]},
        )
        for _ in range(polls):
            outcome = monitor.observe(seen)
            alerts += [(day, each) for each in outcome.alerts]
            events += [(day, each.kind) for each in outcome.events]
    return alerts, events


def heating_from(start_day, per_day=0.5):
    return lambda day, value: value + per_day * max(0, day - start_day)


@pytest.mark.parametrize("start_day", [0, 80, 200])
def test_a_sound_bearing_goes_through_the_seasons_in_silence_and_in_the_same_room(start_day):
    monitor, rows = watching(), list(weather(300, start_day, start_day))
    _, events = run(monitor, rows[:1800])
    size = len(monitor.state.dump())
    assert run(monitor, rows[1800:]) == ([], [])
    assert [kind for _, kind in events] == ["baseline_learnt"]
    assert len(monitor.state.dump()) < 1.2 * size < 12_000


def test_added_heat_warns_in_kelvin_with_a_time_left_and_later_alarms():
    (warned, warning), (alarmed, alarm) = run(watching(), weather(100), heating_from(50))[0]
    assert 57 < warned < 64
    assert "K above expected" in warning.message
    assert alarm.level == "alarm"
    assert warning.rul_h.p10 < 0.8 * 24 * (alarmed - warned) < warning.rul_h.p90


def test_a_step_warns_but_gives_no_time_left():
    ((_, warning),), _ = run(watching(), weather(80), lambda day, value: value + 7 * (day > 50))
    assert (warning.level, warning.rul_h) == ("warning", None)


def test_slow_damage_is_not_learnt_as_normal():
    alerts, _ = run(watching(), weather(330), heating_from(150, 0.05))
    assert [each.level for _, each in alerts] == ["warning"]


def test_two_hot_days_after_greasing_raise_nothing():
    alerts, _ = run(watching(), weather(60), lambda day, value: value + 12 * (45 < day < 47))
    assert not alerts


def test_heat_that_comes_and_goes_is_one_alert_which_ends_after_it():
    def spells(day, value):
        return value + 7 * (40 < day < 90 and day % 12 < 6)

    alerts, _ = run(watching(), weather(125), spells)
    assert [each.level for _, each in alerts] == ["warning", "nominal"]


def levels(alerts):
    return [each.level for _, each in alerts]


def steady(days):
    """Hourly rows of a machine that never stops, so that its days are running days."""
    for hour in range(24 * days):
        power = 1000 + 500 * math.sin(hour / 10)
        yield hour / 24, {"power": power, "speed": 1000, "ambient": 10}, 40 + power / 80


def test_one_hot_day_renews_a_warning_that_was_about_to_end():
    def change(day, value):
        return value + 7 * (20 < day < 26 or 35 < day < 36)

    alerts, _ = run(watching(), steady(52), change)
    assert levels(alerts) == ["warning", "nominal"]
    assert 47 < alerts[1][0] < 49


def test_the_days_of_a_broken_sensor_do_not_count_towards_the_end_of_a_warning():
    def change(day, value):
        return 850.0 if 30 < day < 45 else value + 7 * (20 < day < 26)

    alerts, _ = run(watching(), steady(60), change)
    assert levels(alerts) == ["warning", "nominal"]
    assert alerts[1][0] > 52


def test_a_first_sign_sets_no_deadline_however_steadily_it_climbs():
    monitor = watching()
    alerts, events = run(monitor, steady(31), heating_from(18, 0.33))
    assert (alerts, events[-1][1]) == ([], "onset")
    assert (monitor.health().rul_h, monitor.health().forecast_basis) == (None, None)


@pytest.mark.parametrize(
    ("hot_until", "words"), [(99, "t has run 7."), (26, "has not been cool for long")]
)
def test_the_end_of_a_limit_alarm_leaves_the_warning_of_the_excess(hot_until, words):
    def change(day, value):
        return 96.0 if day == 30 else value + 7 * (20 < day < hot_until)

    alerts, _ = run(watching(95), steady(36), change)
    assert levels(alerts) == ["warning", "alarm", "warning"]
    assert 31.4 < alerts[2][0] < 32
    assert words in alerts[2][1].message


def test_the_end_of_a_limit_alarm_raises_no_warning_from_a_first_sign():
    def change(day, value):
        return 96.0 if day == 25 else value + 3.5 * (day > 20)

    alerts, _ = run(watching(95), steady(28), change)
    assert levels(alerts) == ["alarm", "nominal"]
    assert "check its" not in alerts[1][1].message


def test_an_hour_at_the_limit_is_not_learnt_and_shows_its_reading():
    monitor = watching(95)
    run(monitor, steady(20), lambda day, value: value + 50)
    health = monitor.health()
    assert (health.learning, health.temperatures["t"].hi) == (0, 1)
    assert health.temperatures["t"].value_c > 95


def test_polls_rows_and_the_unit_of_power_give_the_same_judgement():
    rows, days = list(weather(48, step_h=ROW_H)), []
    for how in ({}, {"polls": 10}, {"unit": 1000.0}):
        alerts, _ = run(watching(), rows, heating_from(32), ROW_H, **how)
        days.append(alerts[0][0])
    assert max(days) - min(days) < 0.7


def test_torque_and_speed_serve_for_power():
    rows = [
        (day, inputs | {"torque": inputs["power"] / inputs["speed"]}, value)
        for day, inputs, value in weather(70)
    ]
    alerts, _ = run(watching(inputs=("torque", "speed", "ambient")), rows, heating_from(50))
    assert [57 < day < 64 for day, _ in alerts] == [True]


def test_it_abstains_in_conditions_it_has_not_seen_and_says_so():
    monitor = watching()
    run(monitor, weather(30))
    uprated = {"power": 4000.0, "speed": 1700.0, "ambient": 5.0}
    alerts, _ = run(monitor, [(0, uprated, 110 + hour % 3) for hour in range(120)])
    health = monitor.health()
    assert not alerts
    assert health.temperatures["t"].expected_c is None
    assert "unlike any" in health.problems[0]


@pytest.mark.parametrize("power", [0, 1000])
def test_a_limit_alarms_at_once_before_anything_is_learnt_running_or_not(power):
    inputs = {"power": power, "speed": 1000, "ambient": 10}
    ((day, alarm),), _ = run(watching(95), [(0, inputs, 40.0), (1, inputs, 101.0)])
    assert (day, alarm.level) == (1, "alarm")
    assert "101.0 °C, and its limit is 95" in alarm.message


def test_a_limit_passed_every_afternoon_is_one_alarm():
    def afternoons(day, value):
        return 99 + day if day < 6 and 0.5 < day % 1 < 0.6 else value

    rows = [(day, inputs | {"power": 900}, value) for day, inputs, value in weather(25)]
    alerts, _ = run(watching(95), rows, afternoons)
    assert [each.level for _, each in alerts] == ["alarm", "nominal"]


@pytest.mark.parametrize("broken", [205.0, 850.0, -50.0, 71.0, 0.0])
def test_a_broken_sensor_is_a_sensor_fault_and_no_alert(broken):
    monitor, rows = watching(95), list(weather(70))
    alerts, events = run(monitor, rows[:1200], lambda day, value: broken if day > 40 else value)
    assert monitor.health().quality == "bad"
    later, more = run(monitor, rows[1200:])
    assert alerts + later == []
    assert [kind for _, kind in events + more][1:] == ["sensor_fault", "sensor_recovered"]


def test_a_part_that_really_climbs_to_200_degrees_alarms():
    inputs = {"power": 1000, "speed": 1000, "ambient": 10}
    alerts, events = run(watching(190), [(0, inputs, value) for value in range(60, 260, 20)])
    assert [each.level for _, each in alerts] == ["alarm"]
    assert "sensor_fault" not in [kind for _, kind in events]


def test_a_restart_changes_nothing():
    rows, whole, first = list(weather(70)), watching(), watching()
    run(whole, rows, heating_from(45))
    run(first, rows[:1000], heating_from(45))
    second = Monitor(first.spec, MonitorState.parse(first.state.dump()))
    run(second, rows[1000:], heating_from(45))
    assert second.state.dump() == whole.state.dump()
