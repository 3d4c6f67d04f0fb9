from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.monitor import feed, known_life, noisy, shaking, watching
from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, IndicatorSpec, LoadSpec, MeterSpec, Observation
from wearline.health.state import MonitorState


def restarted(monitor, **changes):
    return Monitor(replace(monitor.spec, **changes), MonitorState.parse(monitor.state.dump()))


@settings(max_examples=15)
@given(
    st.integers(0, 2**32),
    st.sets(st.integers(0, 149), min_size=1),
    st.sampled_from(["auto", "linear"]),
)
def test_saving_and_restoring_at_any_point_changes_nothing(seed, stops, model):
    rng = np.random.default_rng(seed)
    spec = AssetSpec(
        known_life(6, 200),
        MeterSpec(1.0, 65536.0),
        indicators=(IndicatorSpec("x"),),
        channels=("daq.a",),
        model=model,
        regime_by=("speed",),
        load=LoadSpec(35),
    )
    unbroken, broken, alerts = Monitor(spec), Monitor(spec), []
    for hour, level in enumerate(noisy([*[1] * 80, *np.geomspace(1, 8, 70)], seed)):
        seen = Observation(
            1.0,
            hours=float(hour % 120 if rng.random() > 0.05 else rng.integers(65536)),
            running=bool(rng.random() > 0.1),
            operating={"speed": 1800.0, "torque": rng.uniform(20, 50)},
            indicators={"x": level},
            captured=shaking(0.1 * level, speed=rng.uniform(1700, 1900)),
        )
        if hour in stops:
            broken = restarted(broken)
        outcome = unbroken.observe(seen)
        assert (broken.observe(seen), broken.health()) == (outcome, unbroken.health())
        alerts += outcome.alerts
    assert {alert.cause for alert in alerts} == {"age", "condition"}


def test_a_new_life_keeps_the_baseline_and_may_change_the_level():
    monitor = watching(life=known_life(6, 1000), stated_learn_for_h=50)
    feed(monitor, noisy([1] * 100))
    after = restarted(monitor, life=known_life(6, 100))
    assert [(alert.cause, alert.level) for alert in after.observe(Observation(0)).alerts] == [
        ("age", "alarm")
    ]
    assert after.health().condition == monitor.health().condition


def test_a_changed_sensor_relearns_only_its_own_baseline():
    monitor = Monitor(
        AssetSpec(indicators=(IndicatorSpec("x"), IndicatorSpec("y")), sources={"x": "1", "y": "1"})
    )
    for _ in range(400):
        monitor.observe(Observation(1, indicators={"x": 1, "y": 1}))
    after = restarted(monitor, sources={"x": "1", "y": "2"})
    outcomes = [after.observe(Observation(1, indicators={"x": 1.8, "y": 100})) for _ in range(40)]
    assert outcomes[0].events[0].kind == "sensor_changed"
    assert [alert.level for outcome in outcomes[:5] for alert in outcome.alerts] == ["warning"]
    assert after.health().level == "warning"


@pytest.mark.parametrize(
    "change",
    [{"sources": {"x": "2"}}, {"sources": {}, "indicators": ()}],
    ids=["relearnt", "removed"],
)
def test_an_alarm_ends_with_one_alert_when_its_sensor_is_changed(change):
    monitor = watching(sources={"x": "1"})
    assert feed(monitor, [1] * 400 + [3] * 5)[-1].level == "alarm"
    after = restarted(monitor, **change)
    (alert,) = after.observe(Observation(1)).alerts
    assert (alert.previous, alert.level) == ("alarm", "nominal")
    assert "changed or removed" in alert.message
    for _ in range(60):
        assert feed(after, [3]) == []
        assert after.health().level in (None, "nominal")


def test_an_alarm_stands_when_another_sensor_is_changed():
    both = (IndicatorSpec("x"), IndicatorSpec("y"))
    monitor = Monitor(AssetSpec(indicators=both, sources={"x": "1", "y": "1"}))
    for value in [1] * 400 + [3] * 5:
        monitor.observe(Observation(1, indicators={"x": value, "y": 1}))
    after = restarted(monitor, sources={"x": "1", "y": "2"})
    assert (after.observe(Observation(1)).alerts, after.health().level) == ([], "alarm")


def test_editing_the_fitting_hour_shifts_the_age_with_an_event():
    monitor = watching(meter=MeterSpec(1.0), installed_at_h=100)
    feed(monitor, [1] * 3, hours=1000, running=False)
    after = restarted(monitor, installed_at_h=400)
    assert [event.kind for event in after.observe(Observation(0, 1000)).events] == ["age_shifted"]
    assert (monitor.health().age_h, after.health().age_h) == (900, 600)


def test_correcting_the_meters_scale_corrects_the_age():
    monitor = watching(meter=MeterSpec(1.0), sources={"hour meter": "1"})
    feed(monitor, [1] * 3, hours=10000, running=False)
    after = restarted(monitor, sources={"hour meter": "2"})
    feed(after, [1] * 3, hours=1000, running=False)
    assert after.health().age_h == 1000
