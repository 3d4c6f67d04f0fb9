from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from support.monitor import feed, known_life, noisy, shaking, watching
from wearline.health.journal import Setup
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


def test_a_channel_in_another_band_starts_a_new_baseline_and_its_alarm_stands():
    def setups(rate_hz):
        return {"daq.a": Setup("1", rate_hz=rate_hz), "x": Setup("2")}

    def take(monitor, rms_g, x):
        seen = Observation(1, captured=shaking(rms_g, 1.0), indicators={"x": x})
        return monitor.observe(seen).alerts

    monitor = watching(channels=("daq.a",), setups=setups(1000))
    alerts = [each for rms_g in [1] * 400 + [3] * 5 for each in take(monitor, rms_g, 1)]
    assert alerts[-1].level == "alarm"
    after = restarted(monitor, setups=setups(8000))
    assert not any(take(after, 9, 1) for _ in range(500))
    found = after.health()
    baselines = {name: found.condition.indicators[name].baseline for name in ("daq.a", "x")}
    assert (found.level, found.held, baselines) == ("alarm", True, {"daq.a": 9, "x": 1})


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
