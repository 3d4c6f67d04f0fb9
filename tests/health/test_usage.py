"""Age and equivalent age, when the machine stops, the agent is off, or a reading is missing."""

from dataclasses import replace

import pytest

from support.monitor import known_life
from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, LoadSpec, MeterSpec, Observation


def counting(**spec):
    return Monitor(AssetSpec(life=known_life(3, 1e5), **spec))


def run(monitor, hours, /, **seen):
    for _ in range(hours):
        monitor.observe(Observation(1, **seen))


def read(monitor, readings_h, elapsed_h=1.0, **seen):
    """The kinds of event that these readings of the hour meter cause."""
    outcomes = [monitor.observe(Observation(elapsed_h, hours=each, **seen)) for each in readings_h]
    return [event.kind for outcome in outcomes for event in outcome.events]


def test_without_a_meter_age_starts_as_configured_and_counts_only_hours_seen_running():
    monitor = counting(initial_age_h=500, has_running_signal=True)
    run(monitor, 10, running=True)
    run(monitor, 20, running=False)
    run(monitor, 40, running=None)
    monitor.observe(Observation(80, running=True, after_gap=True))
    assert monitor.health().age_h == 510


def test_a_used_part_is_as_old_as_its_earlier_hours_and_the_meters_since_it_was_fitted():
    monitor = counting(meter=MeterSpec(1.0), installed_at_h=700, initial_age_h=50)
    read(monitor, [1000] * 3)
    assert monitor.health().age_h == 350


def test_a_meter_below_the_fitting_hour_gives_no_age_and_names_the_key():
    monitor = counting(meter=MeterSpec(1.0), installed_at_h=5000)
    read(monitor, [1000])
    assert monitor.health().problems == ()
    read(monitor, [1000])
    assert monitor.health().age_h is None
    assert "installed_at_h" in monitor.health().problems[0]


def test_one_wild_reading_is_not_reported_as_a_problem():
    monitor = counting(meter=MeterSpec(1.0))
    read(monitor, [1000, 1000, 1001, 60000])
    assert (monitor.health().quality, monitor.health().problems) == ("good", ())


def test_age_between_ticks_never_passes_the_next_tick():
    monitor = counting(meter=MeterSpec(1.0))
    read(monitor, [1000] * 50, running=True)
    assert 1000 < monitor.health().age_h < 1001


def test_a_meter_whose_clock_runs_a_little_fast_is_followed():
    monitor = counting(meter=MeterSpec(0.1))
    read(monitor, [1000, *(1000 + 1.03 * hour for hour in range(100))])
    assert monitor.health().age_h == pytest.approx(1000 + 1.03 * 99)


def test_a_reset_while_the_agent_was_off_is_no_wrap_and_its_hours_from_zero_count():
    monitor = counting(meter=MeterSpec(1.0, wraps_at_h=65536))
    read(monitor, [20000] * 3)
    monitor.observe(Observation(100, after_gap=True))
    assert read(monitor, [*[60] * 6, 61]) == ["meter_reset"]
    assert monitor.health().age_h == 20061


def test_a_leap_of_decades_while_the_agent_was_off_is_another_meter():
    monitor = counting(meter=MeterSpec(1.0))
    read(monitor, [1000] * 3)
    monitor.observe(Observation(100, after_gap=True))
    assert read(monitor, [*[300_000] * 6, 300_001]) == ["meter_reset"]
    assert monitor.health().age_h == 1001


def test_after_a_reset_editing_the_meters_settings_keeps_the_age():
    monitor = counting(meter=MeterSpec(1.0), sources={"hour meter": "1"})
    assert read(monitor, [9000, 9000, 0, 0, 1]) == ["meter_reset"]
    monitor.adopt(replace(monitor.spec, sources={"hour meter": "2"}), monitor.state)
    read(monitor, [1, 1, 2])
    assert monitor.health().age_h == 9002


def test_utilisation_is_unknown_on_the_first_day_and_then_follows_the_last_months():
    monitor = counting(has_running_signal=True)
    run(monitor, 20, running=True)
    assert monitor.health().utilisation is None
    run(monitor, 2000, running=True)
    assert monitor.health().utilisation == pytest.approx(1)
    run(monitor, 2000, running=False)
    assert monitor.health().utilisation < 0.1


@pytest.mark.parametrize("meter", [None, MeterSpec(1.0)], ids=["running signal", "hour meter"])
@pytest.mark.parametrize(
    ("unseen", "ran_h"),
    [
        ([Observation(87_660, after_gap=True)], 0),
        ([Observation(0, after_gap=True)], 500),
        ([Observation(1)] * 2000, 1000),
    ],
    ids=["the clock leaps ten years", "the clock misses the time off", "the PLC is down"],
)
def test_time_that_was_not_seen_does_not_change_the_utilisation(meter, unseen, ran_h):
    monitor = counting(meter=meter, has_running_signal=True)

    def run_every_other_hour(from_h, hours):
        for hour in range(hours):
            monitor.observe(Observation(1, hours=from_h + hour // 2, running=hour % 2 == 0))

    run_every_other_hour(1000, 400)
    for each in unseen:
        monitor.observe(each)
    assert monitor.health().utilisation == pytest.approx(0.5, abs=0.02)
    run_every_other_hour(1200 + ran_h, 20)
    assert monitor.health().utilisation == pytest.approx(0.5, abs=0.02)


def test_a_standstill_that_the_meter_proves_afterwards_is_idle_time():
    monitor = counting(meter=MeterSpec(1.0))
    read(monitor, range(1000, 1100))
    run(monitor, 900)
    read(monitor, [1099])
    assert monitor.health().utilisation == pytest.approx(0.1, abs=0.02)


def test_a_moment_of_torque_does_not_speak_for_the_hours_in_which_it_was_missing():
    monitor = counting(meter=MeterSpec(10.0), load=LoadSpec(10))
    read(monitor, [1000, 1000], 0.0, running=False)
    read(monitor, [1000] * 9)
    read(monitor, [1010], running=True, operating={"torque": 20})
    health = monitor.health()
    assert health.actuarial.equivalent_age_h - health.age_h < 10  # Ten hours of it would add 70.


def test_correcting_the_reference_speed_corrects_the_equivalent_age_and_the_rate():
    monitor = counting(load=LoadSpec(10, reference_speed_rpm=1000))
    monitor.observe(Observation(0))
    run(monitor, 100, operating={"torque": 10, "speed": 1000})
    monitor.adopt(replace(monitor.spec, load=LoadSpec(10, reference_speed_rpm=500)), monitor.state)
    assert monitor.health().actuarial.equivalent_age_h == pytest.approx(200)
    run(monitor, 5, operating={"torque": 10, "speed": 1000})
    assert monitor.health().actuarial.load_rate == pytest.approx(2)
