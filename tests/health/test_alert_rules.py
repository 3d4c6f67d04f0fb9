"""Each line of the tables that open alert_rules.py."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.gateway import Gateway
from support.monitor import feed, noisy, watching
from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, IndicatorSpec, Observation
from wearline.vibration.zones import STANDARDS

LEARNT = noisy([1.0] * 400)


def learnt():
    monitor = watching()
    assert feed(monitor, LEARNT) == []
    return monitor


@given(st.integers(0, 1000), st.sampled_from([1.5, 2.0]))
def test_a_wavering_index_does_not_flap(seed, threshold):
    levels = [alert.level for alert in feed(learnt(), noisy([threshold] * 300, seed, 0.08))]
    assert levels
    assert len(levels) == len(set(levels))


def test_a_level_is_held_for_a_day_and_says_so():
    monitor = learnt()
    assert [each.level for each in feed(monitor, noisy([3.0] * 10))] == ["alarm"]
    assert not monitor.health().held
    assert feed(monitor, noisy([1.0] * 20)) == []
    assert (monitor.health().level, monitor.health().held) == ("alarm", True)
    assert [each.level for each in feed(monitor, noisy([1.0] * 10))] == ["nominal"]
    assert not monitor.health().held


def test_each_return_is_held_longer_until_a_quiet_season_has_passed():
    monitor, seeds = learnt(), iter(range(10**6))

    def hours_held():
        assert [alert.level for alert in feed(monitor, noisy([1.8] * 5))] == ["warning"]
        return next(hour for hour in range(1000) if feed(monitor, noisy([1.0], next(seeds))))

    assert [hours_held() for _ in range(5)] == pytest.approx([24, 96, 384, 672, 672], abs=3)
    feed(monitor, noisy([1.0] * 2100))
    assert hours_held() == pytest.approx(24, abs=3)


def test_an_alert_does_not_come_back_day_after_day():
    days = noisy(([1.0] * 28 + [1.8] * 4) * 60)
    assert [each.level for each in feed(learnt(), days)] == ["warning", "nominal", "warning"]


def test_a_source_that_falls_silent_keeps_its_step():
    monitor = Monitor(AssetSpec(indicators=(IndicatorSpec("x"), IndicatorSpec("y"))))
    for x, y in zip([*LEARNT, *noisy([3] * 9)], noisy([1] * 409, 1), strict=True):
        monitor.observe(Observation(1, indicators={"x": x, "y": y}))
    for y in noisy([1] * 500, 2):
        assert monitor.observe(Observation(1, indicators={"y": y})).alerts == []
    assert monitor.health().level == "alarm"


@pytest.mark.parametrize("life", ["shape = 6, scale_h = 50000", "initial_age_h = 0"])
def test_a_first_sign_tells_nobody_and_sets_no_deadline(tmp_path, life):
    rig = Gateway(tmp_path, life=life)
    rig.run(400)
    before = rig.health["rul_h"]
    rig.run(100, front=1.4, back=1.4)
    assert (len(rig.events("onset")), rig.events("due_soon"), rig.levels) == (1, [], [])
    assert (rig.health["action"], rig.health["condition"]["rul_h"]) == ("watch", None)
    assert rig.health["rul_h"] == (before and pytest.approx(before, abs=101))


def test_a_steady_level_in_zone_c_is_a_warning_with_no_deadline():
    monitor = watching(
        IndicatorSpec("x", velocity=True), zones=STANDARDS["iso20816-3-group1-rigid"]
    )
    (warning,) = feed(monitor, noisy([5.3] * 3000), 1 / 6)
    assert (warning.level, warning.rul_h, "Due" in warning.message) == ("warning", None, False)
    assert (monitor.health().rul_h, monitor.health().condition.onset_h) == (None, None)


def test_a_warning_is_one_notice_although_it_is_due_within_the_lead_time(tmp_path):
    rig = Gateway(tmp_path, 'lead_time = "365d"')
    rig.run(400)
    for level in np.geomspace(1, 2, 200).tolist():
        rig.run(1, front=level, back=level)
    assert rig.health["rul_h"]["p10"] < rig.health["lead_time_h"]
    assert (rig.levels, rig.events("due_soon"), rig.health["action"]) == (["warning"], [], "plan")


def test_a_second_sensor_that_rises_under_a_warning_is_told_once(tmp_path):
    rig = Gateway(tmp_path)
    rig.run(400)
    rig.run(50, front=1.8)
    rig.run(50, front=1.8, back=1.8)
    rig.restart()
    rig.run(50, front=1.8, back=1.8)
    (event,) = rig.events("also_risen")
    assert (rig.levels, event["source"]) == (["warning"], "plc.back")
    assert event["message"] == "The warning stands. In addition, plc.back is 1.8 times normal."


def test_each_source_keeps_its_own_level(tmp_path):
    rig = Gateway(tmp_path)
    rig.run(400)
    rig.run(10, front=3, back=1.8)
    rig.run(50, back=1.8)
    assert rig.levels == ["alarm", "warning"]
    assert "plc.back" in rig.messages("alert")[-1]["message"]


def test_an_alert_that_ends_names_the_source_that_fell(tmp_path):
    rig = Gateway(tmp_path)
    rig.run(400)
    rig.run(10, front=1.8, back=1.2)
    rig.run(50, back=1.2)
    assert rig.levels == ["warning", "nominal"]
    assert "plc.front" in rig.messages("alert")[-1]["message"]


@pytest.mark.parametrize("edited_h", [0, 30_000, 90_000])
def test_an_edited_age_does_not_change_a_hold(edited_h):
    monitor = watching(initial_age_h=30_000)
    feed(monitor, LEARNT + noisy([1.8] * 5 + [1.0] * 30 + [1.8] * 5 + [1.0] * 10))
    monitor = Monitor(watching(initial_age_h=edited_h).spec, monitor.state)
    (over,) = feed(monitor, noisy([1.0] * 200, 1))
    assert over.age_h - edited_h - 440 == pytest.approx(96, abs=3)
