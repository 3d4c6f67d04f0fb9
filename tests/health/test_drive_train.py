import csv

import numpy as np
import pytest
from scipy.io import wavfile

from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, CaptureAnalysis, Observation
from wearline.health.state import MonitorState
from wearline.vibration import analyze
from wearline.vibration.speed import SpeedCourse

RATE_HZ, SHAFT_HZ, TEETH = 8192, 25.0, 32
TIMES_S = np.arange(2 * RATE_HZ) / RATE_HZ
SOUND_G = {1: 0.02, 2: 0.02, TEETH: 0.03, TEETH - 1: 0.01, TEETH + 1 / 3: 0.01}


def machine(seed, lines=None, noise_g=0.02, gain=1.0, swing=0.0, teeth=TEETH):
    """The analysis of a geared shaft. `lines` gives the RMS at some orders."""
    rpm = 60 * SHAFT_HZ * (1 + swing / 2 * np.sin(np.pi * TIMES_S))
    turns = np.cumsum(rpm) / 60 / RATE_HZ
    wave = np.random.default_rng(seed).normal(0, noise_g, TIMES_S.size)
    for order, rms_g in (SOUND_G | (lines or {})).items():
        wave += 2**0.5 * rms_g * np.sin(2 * np.pi * order * turns)
    knots = slice(None, None, 16)
    course = SpeedCourse(np.append(TIMES_S[knots], 2), np.append(turns[knots], turns[-1]), True)
    return analyze(
        gain * wave, RATE_HZ, 60 * SHAFT_HZ, course=course if swing else None, gear_teeth=teeth
    )


def watch(analyses, monitor=None):
    monitor = monitor or Monitor(AssetSpec(channels=("daq.a",), stated_learn_for_h=14))
    seen = [Observation(1, captured=CaptureAnalysis({"daq.a": each})) for each in analyses]
    return monitor, [alert for each in seen for alert in monitor.observe(each).alerts]


def after_baseline(before=None, **later):
    sound = [machine(seed, **(before or {})) for seed in range(25)]
    return watch(sound + [machine(seed, **later) for seed in range(25, 50)])


@pytest.mark.parametrize("swing", [0.0, 0.3])
@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ({1: 0.04}, "the shaft line at daq.a is 2.0 times normal, which usually means unbalance"),
        ({1: 0.2}, "unbalance"),
        ({2: 0.06}, "misalignment"),
        ({TEETH: 0.12}, "the gear mesh"),
        ({TEETH + 1 / 3: 0.035}, "eccentric"),
    ],
)
def test_a_line_that_rises_warns_and_is_no_damage_to_the_bearing(lines, words, swing):
    monitor, (alert,) = after_baseline({"swing": swing}, lines=lines, swing=swing)
    assert (alert.level, alert.rul_h, alert.fault) == ("warning", None, None)
    assert words in alert.message
    assert alert.message.count("usually means") == 1
    health = monitor.health()
    assert (health.stage, health.rul_h, health.condition.onset_h) == ("age", None, None)
    assert MonitorState.parse(monitor.state.dump()) == monitor.state


def test_the_lines_are_measured_alike_when_the_speed_swings():
    for swing in (0.0, 0.4):
        seen = machine(0, swing=swing).vibration
        assert seen.shaft_1x_mm_s == pytest.approx(1.249, rel=0.05)
        assert seen.shaft_2x_mm_s == pytest.approx(0.624, rel=0.05)
        assert (seen.mesh_g, seen.sidebands_g) == pytest.approx((0.03, 0.0141), rel=0.07)


def test_a_mesh_beyond_the_sample_rate_is_not_measured():
    assert machine(0, teeth=400).vibration.mesh_g is None


def test_balancing_ends_the_alert():
    monitor, _ = after_baseline(lines={1: 0.06})
    _, alerts = watch([machine(seed, {1: 0.002}) for seed in range(20)], monitor)
    assert [each.level for each in alerts] == ["nominal"]


def test_bearing_damage_is_still_found_under_an_unbalance():
    monitor, _ = after_baseline(lines={1: 0.05})
    _, alerts = watch([machine(seed, {1: 0.05}, noise_g=0.2) for seed in range(9)], monitor)
    assert (alerts[-1].level, monitor.health().stage) == ("alarm", "degradation")


@pytest.mark.parametrize("later", [{"gain": 3.0}, {"noise_g": 1.0}])
def test_a_rise_of_the_whole_spectrum_is_not_put_down_to_the_drive_train(later):
    monitor, alerts = after_baseline(**later)
    assert monitor.health().stage == "degradation"
    assert not any("usually means" in each.message for each in alerts)


def test_a_line_barely_above_the_noise_raises_nothing():
    before = {"lines": dict.fromkeys(SOUND_G, 0.0)}
    assert after_baseline(before, lines=dict.fromkeys(SOUND_G, 0.0012))[1] == []


def test_a_line_that_varies_as_in_a_healthy_machine_raises_nothing():
    monitor, alerts = after_baseline(lines={order: 1.5 * g for order, g in SOUND_G.items()})
    assert (alerts, monitor.health().condition.onset_h) == ([], None)


def test_a_corrected_count_of_teeth_starts_the_mesh_anew():
    assert after_baseline({"teeth": 23})[1] == []


@pytest.mark.parametrize("duty", ["30hz_Low", "40hz_Low", "45hz_High"])
def test_a_real_unbalance_raises_the_shaft_line(data, duty):
    with (data / "gearbox/manifest.csv").open() as file:
        rows = {row["file"]: row for row in csv.DictReader(file)}

    def pieces(case):
        row = rows[f"{case}_{duty}_1.wav"]
        rate_hz, samples = wavfile.read(data / "gearbox" / row["file"])
        wave = samples[:, 0] / 32768 * float(row["scale_input_g"])
        starts = np.linspace(0, wave.size - 2 * rate_hz, 20).astype(int)
        return [
            analyze(wave[at : at + 2 * rate_hz], rate_hz, float(row["speed_rpm"])) for at in starts
        ]

    monitor, alerts = watch(pieces("helical1"))
    assert alerts == []
    _, alerts = watch(pieces("helical4"), monitor)
    assert "unbalance" in alerts[0].message
    assert monitor.health().condition.indicators["daq.a:shaft_1x"].hi >= 0.75
