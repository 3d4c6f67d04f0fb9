from dataclasses import replace

import numpy as np
import pytest

from support.monitor import shaking
from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, CaptureAnalysis, IndicatorSpec, MeterSpec, Observation
from wearline.pipeline.operating_history import OperatingHistory
from wearline.vibration import Analysis, Diagnosis, Vibration
from wearline.vibration.zones import STANDARDS

SPEC = AssetSpec(channels=("daq.a",))
LEARN_FOR_H = 14.0  # So that the condition's day is an hour, or six captures.


def take(monitor, captures):
    outcomes = [
        monitor.observe(Observation(1 / 6, running=each.running, captured=each))
        for each in captures
    ]
    return [each for outcome in outcomes for each in (*outcome.events, *outcome.alerts)]


def levels(news):
    return [each.level for each in news if hasattr(each, "level")]


def learnt(spec=SPEC):
    monitor = Monitor(replace(spec, stated_learn_for_h=LEARN_FOR_H))
    take(monitor, [shaking(0.1)] * 100)
    return monitor


def turbine(seed, count, damage=lambda share: 1.0):
    """Ten-minute captures in gusty wind. Speed and load swing threefold, through a resonance."""
    rng, wind, load = np.random.default_rng(seed), 0.0, 0.0
    for number in range(count):
        wind, load = 0.99 * wind + 0.14 * rng.normal(), 0.9 * load + 0.4 * rng.normal()
        speed, torque = 1000 * 3 ** (np.tanh(wind) / 2), 40 * 3 ** (np.tanh(wind + load / 2) / 2)
        resonance = 1 + 0.6 * np.exp(-(((speed - 1200) / 100) ** 2))
        level = (speed / 1000) ** 2 * (torque / 40) ** 0.6 * resonance * damage(number / count)
        rms_g, velocity = level * np.array([0.1, speed / 1000]) * rng.lognormal(0, 0.05, 2)
        yield shaking(float(rms_g), float(velocity), running=True, speed=speed, torque=torque)


@pytest.mark.parametrize("seed", range(2))
def test_a_healthy_turbine_raises_nothing_in_a_year(seed):
    monitor = Monitor(replace(SPEC, regime_by=("speed", "torque")))
    assert levels(take(monitor, turbine(seed, 52596))) == []
    assert len(monitor.state.dump()) < 30_000


@pytest.mark.parametrize("seed", range(3))
def test_a_fault_in_that_turbine_is_found_whatever_the_wind(seed):
    monitor = Monitor(replace(SPEC, regime_by=("speed", "torque")))
    news = take(monitor, turbine(seed, 6000, lambda share: 4 ** max(0, 2 * share - 1)))
    assert levels(news) == ["warning", "alarm"]
    assert 500 < next(each.age_h for each in news if hasattr(each, "level")) < 850


def test_a_new_regime_is_no_alarm_and_hides_none():
    monitor = Monitor(replace(SPEC, regime_by=("speed",), stated_learn_for_h=LEARN_FOR_H))
    slow, fast = ({"running": True, "speed": rpm} for rpm in (600, 1800))
    assert levels(take(monitor, [shaking(0.1, **slow)] * 100 + [shaking(0.9, **fast)] * 40)) == []
    assert levels(
        take(monitor, [shaking(2.7, **fast)] * 9 + [shaking(1.2, running=True, speed=1200)] * 200)
    ) == ["alarm"]


@pytest.mark.parametrize(
    ("velocity", "level", "zone"), [(3.0, "warning", "C"), (6.0, "alarm", "D")]
)
@pytest.mark.parametrize("transmitter", [False, True])
def test_a_machine_that_is_bad_from_the_start_is_reported_and_stays_so(
    velocity, level, zone, transmitter
):
    spec = AssetSpec(indicators=(IndicatorSpec("x", velocity=True),)) if transmitter else SPEC
    seen = (
        Observation(1, indicators={"x": velocity})
        if transmitter
        else Observation(1, captured=shaking(0.1, velocity))
    )
    monitor = Monitor(replace(spec, zones=STANDARDS["iso20816-3-group2-rigid"]))
    alerts = [monitor.observe(seen).alerts for _ in range(300)]
    assert [(at, alert.level) for at, each in enumerate(alerts) for alert in each] == [(2, level)]
    assert f"zone {zone}" in alerts[2][0].message
    assert monitor.health().condition.zone == zone


def test_a_sensor_fault_is_a_problem_and_never_an_alarm_or_a_baseline():
    monitor, broken = (
        learnt(),
        CaptureAnalysis({"daq.a": Analysis(Vibration(sensor_fault="loose_cable"))}),
    )
    assert [each.kind for each in take(monitor, [broken] * 50)] == ["sensor_fault"]
    assert (monitor.health().quality, monitor.health().running) == ("bad", None)
    assert "loose cable" in monitor.health().problems[0]
    assert [each.kind for each in take(monitor, [shaking(0.1)] * 5)] == ["sensor_recovered"]
    assert (monitor.health().quality, monitor.health().hi) == ("good", 0)


def test_vibration_that_clips_still_raises_the_index():
    monitor = learnt()
    assert levels(
        take(monitor, [CaptureAnalysis({"daq.a": Analysis(Vibration(1.0, clipped=True))})] * 5)
    ) == ["alarm"]
    assert monitor.health().quality == "uncertain"


def test_a_stopped_machine_is_left_out_even_at_the_start():
    monitor = Monitor(SPEC)
    captures = (
        [shaking(0.001)] * 50 + [shaking(0.01)] * 10 + [shaking(0.1)] * 40 + [shaking(0.01)] * 200
    )
    assert levels(take(monitor, [*captures, *[shaking(0.1)] * 100])) == []
    assert monitor.health().hi == pytest.approx(0)


def test_a_sensor_that_has_come_off_is_reported():
    monitor = learnt(replace(SPEC, has_running_signal=True, regime_by=("speed",)))
    take(monitor, [shaking(0.005, running=True, speed=1500)] * 5)
    assert not monitor.health().problems
    take(monitor, [shaking(0.005, running=True, speed=1500)] * 2)
    assert "mounting" in monitor.health().problems[0]


def test_captures_are_judged_while_the_meter_belies_a_speed_of_zero():
    monitor = learnt(replace(SPEC, meter=MeterSpec(0.1), has_running_signal=True))
    alerts = []
    for number in range(60):
        captured = shaking(0.1 if number < 50 else 1.0, running=False, speed=0)
        seen = Observation(1 / 6, number / 6, False, {"speed": 0}, captured=captured)
        alerts += monitor.observe(seen).alerts
    assert levels(alerts) == ["alarm"]


def test_the_diagnosis_is_steady_and_alerts_name_it():
    def capture(rms_g, inner):
        evidence = {"outer_race": 3, "inner_race": inner, "rolling_element": 2, "cage": 1}
        return CaptureAnalysis({"daq.a": Analysis(Vibration(rms_g), Diagnosis(None, evidence))})

    monitor = learnt()
    assert take(monitor, [capture(0.1, inner) for inner in (*[2] * 20, 90, 2, 2)]) == []
    news = take(monitor, [capture(0.1, 60)] * 5 + [capture(0.3, 2)] * 60)
    assert [each.kind for each in news[:2]] == ["onset", "fault_named"]
    assert "inner race" in news[-1].message
    assert news[-1].fault == monitor.health().diagnosis.fault == "inner_race"


def test_a_capture_is_judged_by_the_speed_of_its_own_moment():
    operating, monitor = OperatingHistory(), learnt()
    for second, speed in enumerate([1000] * 10 + [400, 20] + [0] * 10):
        operating.note(second, True, {"speed": speed, "torque": 40})
    assert (operating.during(8.5, 2).operating["speed"], operating.during(8.5, 2).set_aside) == (
        1000,
        None,
    )
    moving = operating.during(11.5, 2).set_aside
    assert take(monitor, [shaking(5, set_aside=moving)] * 10) == []
    assert "started or stopped" in monitor.health().problems[0]


def test_a_capture_too_short_to_measure_is_no_recovery_of_a_flat_sensor():
    monitor = Monitor(AssetSpec(channels=("daq.a",)))

    def kinds(captured):
        return [event.kind for event in monitor.observe(Observation(1, captured=captured)).events]

    flat = CaptureAnalysis({"daq.a": Analysis(Vibration(sensor_fault="flat"))})
    short = CaptureAnalysis({"daq.a": Analysis(Vibration())}, set_aside="it has 8 samples")
    assert [kinds(flat), kinds(short), kinds(flat), kinds(short)] == [["sensor_fault"], [], [], []]
    assert "flat" in monitor.health().problems[0]
    assert kinds(shaking(1.0)) == ["sensor_recovered"]
