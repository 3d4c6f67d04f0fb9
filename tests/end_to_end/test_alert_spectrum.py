"""The spectrum that goes out with a condition alert."""

import json
from dataclasses import replace
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from support.evidence import OUTER, TEETH, Fan
from wearline.messages.published import HealthMessage, codec
from wearline.views.web.evidence import evidence_of

LEARNT = 35  # Captures, which outlast the fan's `learn_for`.
RELEASED = json.loads(
    (Path(__file__).parents[1] / "fixtures/release-8180951/schemas.json").read_text()
)


def at_order(curve, order):
    hertz, values = np.array(curve.points()).T
    return values[abs(hertz * 60 / curve.speed_rpm - order).argsort()[:3]].max()


def charts(fan, spectrum=None):
    health = codec(HealthMessage).validate_python(fan.of("health")[-1])
    return evidence_of(spectrum or fan.standing, health)


@pytest.mark.parametrize(
    ("levels", "kind", "found", "order"),
    [
        ({"knocks": 0.8}, "envelope", "outer_race", OUTER),
        ({"shaft": 0.05}, "shaft", "shaft_1x", 1),
        ({"mesh": 0.2}, "mesh", "mesh", TEETH),
        ({"noise": 0.2}, "acceleration", None, 100),
    ],
)
def test_the_spectrum_shows_what_raised_the_alert(tmp_path, levels, kind, found, order):
    fan = Fan(tmp_path).run(LEARNT)
    fan.restart()
    alert, spectrum = fan.alert(**levels), fan.standing
    assert (spectrum.channel, spectrum.kind, spectrum.found) == ("daq.b", kind, found)
    assert at_order(spectrum.measured, order) > 2.5 * at_order(spectrum.healthy, order)
    assert spectrum.measured.band_hz == spectrum.healthy.band_hz
    assert alert["spectrum"]["measured"]["levels"] == list(spectrum.measured.levels)
    assert len(json.dumps(alert["spectrum"], separators=(",", ":"))) < 2600
    jsonschema.validate(alert, RELEASED["alert"])
    assert [each.title for each in charts(fan).charts] == ["At the alert", "When healthy"]
    assert fan.foreseen[-1]
    assert sum(fan.foreseen[:LEARNT]) == 1


def test_a_part_that_is_rough_from_the_start_has_no_healthy_spectrum(tmp_path):
    fan = Fan(tmp_path, "speed_rpm = 1500\nzones = { warning_mm_s = 4, alarm_mm_s = 40 }")
    spectrum = fan.alert(shaft=0.2)["spectrum"]
    assert (spectrum["channel"], spectrum["kind"], spectrum["healthy"]) == (
        "daq.b",
        "velocity",
        None,
    )
    assert fan.standing.measured.peak == pytest.approx(0.2 * 9807 / 2**0.5 / (50 * np.pi), rel=0.1)
    assert "No healthy one" in charts(fan).caption
    assert fan.foreseen[-1]


def test_the_healthy_spectrum_is_of_the_nearest_speed(tmp_path):
    fan = Fan(tmp_path, 'speed = "plc.speed"').run(LEARNT, rpm=1000).run(LEARNT, rpm=1500)
    spectrum = fan.alert(rpm=1050, knocks=0.8)["spectrum"]
    assert spectrum["measured"]["speed_rpm"] == pytest.approx(1050, rel=0.01)
    assert spectrum["healthy"]["speed_rpm"] == pytest.approx(1000, rel=0.01)


def test_an_alert_of_another_signal_has_no_spectrum(tmp_path):
    fan = Fan(tmp_path, 'speed_rpm = 1500\nindicators = ["plc.pressure"]').run(LEARNT)
    assert fan.alert(pressure=50.0)["spectrum"] is fan.standing is None


def test_the_spectrum_goes_when_the_alert_is_over(tmp_path):
    fan = Fan(tmp_path).run(LEARNT)
    fan.alert(shaft=0.05)
    stale = fan.standing
    assert charts(fan, replace(stale, measured=replace(stale.measured, peak=1e308))) is None
    over = fan.run(25).of("alert")[-1]
    assert (over["level"], over["spectrum"], fan.standing) == ("nominal", None, None)
    assert charts(fan, stale) is None


@pytest.mark.parametrize(
    ("anew", "undo"),
    [
        ({"command": "replaced", "reason": "preventive"}, {"command": "undo"}),
        ({"command": "relearn"}, {"command": "relearn", "undo": True}),
        ({"command": "relearn", "source": "daq.b"}, {"command": "relearn", "undo": True}),
    ],
)
def test_a_new_normal_has_a_new_healthy_spectrum_and_undo_brings_back_the_old(tmp_path, anew, undo):
    fan = Fan(tmp_path).run(LEARNT)
    fan.alert(shaft=0.05)
    old = fan.standing
    fan.command(**anew)
    assert fan.standing is None
    assert fan.run(LEARNT).alert(shaft=0.05)["spectrum"]["healthy"]["time"] > old.measured.time
    fan.restart()
    fan.command(**undo)
    assert fan.standing == old
    assert fan.alert(noise=0.5)["spectrum"]["healthy"]["time"] == old.healthy.time


def test_a_corrected_scale_is_applied_to_the_healthy_spectrum(tmp_path):
    peaks = []
    for scale in (1, 1.05):
        (folder := tmp_path / str(scale)).mkdir()
        fan = Fan(folder).run(LEARNT)
        fan.edit("b.index = 1", f"b = {{ index = 1, scale = {scale} }}")
        fan.run(1).rejudge()
        peaks.append(fan.alert(shaft=0.05)["spectrum"]["healthy"]["peak"])
    assert peaks[1] == pytest.approx(1.05 * peaks[0])
