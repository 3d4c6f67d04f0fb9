from dataclasses import replace

import numpy as np
import pytest

from support.monitor import known_life
from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, LoadSpec, MeterSpec, Observation
from wearline.health.state import MonitorState
from wearline.health.usage.age import Usage
from wearline.health.usage.equivalent_age import Load
from wearline.prognostics import AgeModel, Lives, fit_life
from wearline.prognostics.life.duty import Duty

SPEC = AssetSpec(known_life(6, 50000), MeterSpec(recorded=True), load=LoadSpec(40))


def run(monitor, torques, start_h=0.0, step_h=1.0, running=None, **operating):
    for number, torque in enumerate(torques):
        known = operating if torque is None else {**operating, "torque": torque}
        monitor.observe(Observation(step_h, start_h + number * step_h, running, known))
    return monitor.health()


def test_double_torque_uses_life_eight_times_as_fast_in_either_direction():
    health = run(Monitor(SPEC), [80, -80] * 500 + [80])
    assert (health.stage, health.age_h, health.actuarial.equivalent_age_h) == ("load", 1000, 8000)
    assert health.actuarial.due_h == pytest.approx((30649.3 - 8000) / 8, rel=1e-4)
    assert health.failure_h.p50 == pytest.approx(SPEC.life.failure_h(8000).p50 / 8, rel=0.02)


def test_the_rate_is_averaged_and_not_the_torque():
    monitor = Monitor(replace(SPEC, meter=MeterSpec(1.0)))
    for minute in range(6001):
        monitor.observe(
            Observation(1 / 60, minute // 60, operating={"torque": 60 if minute % 2 else 20})
        )
    assert monitor.health().actuarial.equivalent_age_h == pytest.approx(
        100 * (1.5**3 + 0.5**3) / 2, rel=0.01
    )


def test_speed_counts_if_it_has_a_reference():
    health = run(Monitor(replace(SPEC, load=LoadSpec(40, 3, 1000))), [40] * 101, speed=-1500)
    assert health.actuarial.equivalent_age_h == 150


def test_unseen_hours_count_at_the_reference_before_and_at_the_mean_after():
    monitor = Monitor(SPEC)
    assert run(monitor, [80] * 101, start_h=5000).actuarial.equivalent_age_h == 5800
    monitor.observe(Observation(50, 5150, operating={"torque": 1}, after_gap=True))
    assert run(monitor, [None, 1e9], start_h=5151).actuarial.equivalent_age_h == pytest.approx(
        5800 + 52 * 8
    )
    assert "check its scale" in monitor.health().problems[0]


def test_correcting_the_reference_corrects_the_equivalent_age():
    monitor = Monitor(SPEC)
    run(monitor, [80] * 101)
    corrected = Monitor(replace(SPEC, load=LoadSpec(80)), monitor.state)
    assert corrected.health().actuarial.equivalent_age_h == pytest.approx(100)


def markov(rng, values, dwell_h, hours):
    """A spell at one of `values` after another."""
    return rng.choice(values, hours)[np.cumsum(rng.random(hours) < 1 / dwell_h) % hours]


@pytest.mark.parametrize("dwell_h", [5, 100])
def test_the_duty_knows_how_far_the_future_mean_may_stray(dwell_h):
    rng, errors = np.random.default_rng(0), []
    for _ in range(80):
        rates, duty = markov(rng, [0.3, 1.0, 3.0], dwell_h, 5000), Duty()
        for rate in rates[:3000].tolist():
            duty.run(1, rate)
        errors.append(np.log(rates[3000:].mean() / duty.mean_rate) / duty.log_spread(2000))
    assert 0.65 < np.std(errors) < 1.25


def test_torque_at_least_halves_the_error_of_age_alone_on_a_mixed_fleet():
    """The fleet is described in docs/accuracy.md. Each method is fitted to 20 other lives."""
    rng, step_h = np.random.default_rng(0), 20

    def machine():
        torques = rng.uniform(0.6, 1.4) * 40 * markov(rng, [0.7, 1.0, 1.2], 5, 6000)
        life_h = 10000 * rng.weibull(6)
        return torques[: np.searchsorted(np.cumsum((torques / 40) ** 3) * step_h, life_h)], life_h

    past = [machine() for _ in range(20)]
    by_age = replace(
        SPEC, load=None, life=AgeModel(fit_life(Lives.of([len(each) * step_h for each, _ in past])))
    )
    by_load = replace(SPEC, life=AgeModel(fit_life(Lives.of([life_h for _, life_h in past]))))
    errors = []
    for torques, _ in (machine() for _ in range(60)):
        seen = int(rng.uniform(0.1, 0.9) * len(torques))
        forecasts = [
            run(Monitor(spec), torques[:seen].tolist(), step_h=step_h).failure_h.p50
            for spec in (by_age, by_load)
        ]
        errors.append(np.abs(np.array(forecasts) - (len(torques) - seen + 1) * step_h))
    age_error, load_error = np.median(errors, axis=0)
    print(f"median error: age alone {age_error:.0f} h, with torque {load_error:.0f} h")
    assert load_error < age_error / 2


def test_hours_that_end_in_a_stop_count_at_the_mean_rate():
    monitor = Monitor(SPEC)
    for row in range(21):
        monitor.observe(
            Observation(1, 100.0 * row, running=bool(row % 2), operating={"torque": 40 * (row % 2)})
        )
    assert monitor.health().actuarial.equivalent_age_h == pytest.approx(2000)


@pytest.mark.parametrize("meter", [SPEC.meter, None])
def test_moving_or_removing_the_meter_keeps_the_equivalent_age(meter):
    monitor = Monitor(replace(SPEC, sources={"hour meter": "1"}))
    run(monitor, [80] * 101)
    moved = Monitor(replace(SPEC, meter=meter, sources={"hour meter": "2"}), monitor.state)
    assert run(moved, [80], start_h=100, step_h=0).actuarial.equivalent_age_h == 800


def test_going_over_to_another_load_signal_keeps_the_equivalent_age():
    monitor = Monitor(SPEC)
    run(monitor, [80] * 101)
    hook = Monitor(replace(SPEC, load=LoadSpec(400, tare=600, signal="plc.hook")), monitor.state)
    assert hook.health().actuarial.equivalent_age_h == 800


@pytest.mark.parametrize("hours", [6, 300])
@pytest.mark.parametrize("running", [True, None])
@pytest.mark.parametrize(
    "wrong",
    [
        *(LoadSpec(typo, 3, 100) for typo in (38000, 380, 3.8, 0.038)),
        *(LoadSpec(38, 3, typo) for typo in (6000, 1.7)),
        LoadSpec(38, 3.33, 100),
    ],
)
def test_a_corrected_typo_gives_what_the_right_value_would_have(wrong, running, hours):
    right = replace(SPEC, load=LoadSpec(38, 3, 100))
    torques = np.random.default_rng(0).uniform(25, 60, 4 * hours).tolist()
    torques[9] = 9999  # A glitch, which too great a reference lets pass.
    found = []
    for spec in (right, replace(right, load=wrong)):
        monitor = Monitor(spec)
        run(monitor, torques, step_h=0.25, running=running, speed=90)
        monitor.observe(Observation(hours / 10, 1.1 * hours, after_gap=True))
        health = Monitor(right, MonitorState.parse(monitor.state.dump())).health()
        found.append((health.actuarial.equivalent_age_h, health.rul_h.p50))
    assert found[1] == pytest.approx(found[0], rel=0.03)


def test_hours_stored_under_a_typo_by_an_earlier_release_raise_no_alarm_when_it_is_corrected():
    state = MonitorState(usage=Usage(9, 9), load=Load(LoadSpec(38000), hours=9, used_h=0.009))
    assert Monitor(SPEC, state).health().actuarial.equivalent_age_h == 9


def test_a_few_light_hours_leave_the_forecast_near_the_reference_with_a_wide_range():
    left_h = run(Monitor(SPEC), [3] * 28, step_h=0.1).rul_h
    assert left_h.p50 == pytest.approx(SPEC.life.replace_at_h, rel=0.1)
    assert left_h.p90 > 3 * left_h.p10
    assert run(Monitor(SPEC), [20] * 201).actuarial.load_rate == pytest.approx(1 / 8)
