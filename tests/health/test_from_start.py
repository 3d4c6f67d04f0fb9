import pytest

from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, CaptureAnalysis, Observation
from wearline.health.state import MonitorState
from wearline.vibration import Analysis, Diagnosis, Vibration


def show(monitor, count, level=5.0, **evidence):
    """The kinds of the events that so many such captures cause."""
    quiet = dict.fromkeys(("outer_race", "inner_race", "rolling_element", "cage"), 1.0)
    found = Analysis(Vibration(0.1), Diagnosis(None, quiet | evidence), level)
    seen = Observation(1, captured=CaptureAnalysis({"daq.a": found}))
    return [event.kind for _ in range(count) for event in monitor.observe(seen).events]


@pytest.fixture
def humming():
    monitor = Monitor(AssetSpec(channels=("daq.a",), stated_learn_for_h=28))
    assert show(monitor, 40, rolling_element=60) == ["baseline_learnt", "fault_from_start"]
    return Monitor(monitor.spec, MonitorState.parse(monitor.state.dump()))


def test_a_family_that_stands_is_reported_and_is_no_onset(humming):
    assert show(humming, 100, rolling_element=75) == []
    health = humming.health()
    assert health.diagnosis.fault == "rolling_element"
    assert "unchanged since the baseline" in health.diagnosis.note
    assert (health.stage, health.condition.onset_h) == ("age", None)


@pytest.mark.parametrize(
    ("later", "fault"),
    [
        ({"rolling_element": 100}, "rolling_element"),
        ({"rolling_element": 60, "inner_race": 50}, "inner_race"),
    ],
)
def test_it_counts_when_it_grows_and_hides_no_other(humming, later, fault):
    assert show(humming, 30, **later) == ["onset", "fault_named"]
    health = humming.health()
    assert (health.diagnosis.fault, health.diagnosis.note) == (fault, None)
    assert health.stage == "degradation"


def test_lines_that_rise_warn_although_their_family_is_old(humming):
    assert show(humming, 30, rolling_element=65, level=10.0) == ["onset"]
    assert humming.health().level == "warning"


def test_with_the_supply_set_aside_a_fault_counts_from_the_start():
    monitor = Monitor(AssetSpec(channels=("daq.a",), knows_supply=True))
    assert show(monitor, 5, outer_race=60) == ["onset", "fault_named"]
