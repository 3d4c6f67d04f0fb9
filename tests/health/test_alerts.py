"""What an alert tells the person who has to act on it."""

import pytest

from support.monitor import feed, known_life, noisy, watching
from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, CaptureAnalysis, IndicatorSpec, Observation
from wearline.vibration import Analysis, Diagnosis, Vibration


def advice(alerts):
    return [(alert.level, alert.message.partition(":")[0]) for alert in alerts]


def test_age_asks_for_a_plan_with_the_time_until_it_is_due_and_then_for_a_new_part():
    life = known_life(6, 200)
    warning, alarm = feed(watching(life=life), [1] * 200)
    assert advice([warning, alarm]) == [("warning", "Plan maintenance"), ("alarm", "Replace now")]
    assert warning.rul_h.p50 == pytest.approx(life.replace_at_h - warning.age_h)
    assert "Due in about" in warning.message


def test_each_change_of_condition_has_its_own_advice_and_the_next_number():
    alerts = feed(watching(), noisy([*[1] * 400, *[1.9] * 10, *[3] * 10, *[1.35] * 30, *[1] * 30]))
    assert advice(alerts) == [
        ("warning", "Plan maintenance"),
        ("alarm", "Inspect or replace now"),
        ("warning", "Eased, but still plan maintenance"),
        ("nominal", "The condition alert is over"),
    ]
    assert [alert.alert_seq for alert in alerts] == [1, 2, 3, 4]
    assert [alert.previous for alert in alerts] == ["nominal", "warning", "alarm", "warning"]


def test_a_warning_during_an_alarm_does_not_read_as_if_there_were_time():
    monitor = watching(life=known_life(6, 2000), initial_age_h=5000)
    _, warning = feed(monitor, noisy([*[1] * 400, *[1.9] * 10]))
    assert (warning.cause, warning.level) == ("condition", "warning")
    assert warning.message.startswith("The alarm still stands.")


@pytest.mark.parametrize(
    ("indicator", "worn", "finding"),
    [
        (IndicatorSpec("x"), 300, "x is 3.0 times normal"),
        (IndicatorSpec("x", limit=150), 160, "x is 160, and its limit is 150"),
        (IndicatorSpec("x", zero=90), 130, "x has risen to 130"),
        (IndicatorSpec("x", rising=False, zero=110), 70, "x has fallen to 70"),
    ],
)
def test_an_alert_says_what_was_measured(indicator, worn, finding):
    alerts = feed(watching(indicator), [*[100] * 400, *[worn] * 5])
    assert alerts[-1].message == f"Inspect or replace now: {finding}."


def test_a_fault_is_named_in_alerts_of_condition_and_not_in_those_of_age():
    monitor = Monitor(AssetSpec(life=known_life(6, 200), channels=("daq.a",)))
    alerts = []
    for rms_g, inner in [*[(0.1, 2)] * 40, *[(0.3, 60)] * 160]:
        evidence = {"outer_race": 3, "inner_race": inner, "rolling_element": 2, "cage": 1}
        analysis = Analysis(Vibration(rms_g), Diagnosis(None, evidence))
        seen = Observation(1, running=True, captured=CaptureAnalysis({"daq.a": analysis}))
        alerts += monitor.observe(seen).alerts
    assert {alert.cause: alert.fault for alert in alerts} == {
        "condition": "inner_race",
        "age": None,
    }


def test_an_alarm_quotes_the_level_that_raised_it_and_not_a_harmless_last_reading():
    (alarm,) = feed(watching(IndicatorSpec("x", limit=100)), [150, 150, 150, 10])
    assert alarm.level == "alarm"
    assert "x is 150, and its limit is 100" in alarm.message
