"""What stood in a release's state goes on standing, and is not told again."""

import json
from pathlib import Path

import pytest

from support.released_states import PARTS, UPGRADE_H, seen
from wearline.health.monitor import Monitor
from wearline.health.state import MonitorState

FIXTURES = Path(__file__).parents[1] / "fixtures"
RECORDED = json.loads((FIXTURES / "release-4c54ccc/standing-states.json").read_text())


def upgraded(part):
    return Monitor(PARTS[part][0], MonitorState.parse(json.dumps(RECORDED[part]["state"]).encode()))


def said(monitor):
    health = monitor.health()
    return {"level": health.level, "onset_h": health.condition.onset_h, "quality": health.quality}


@pytest.mark.parametrize("part", PARTS)
def test_a_part_that_stays_as_it_was_raises_nothing_and_ends_nothing(part):
    monitor = upgraded(part)
    assert said(monitor) == RECORDED[part]["said"]
    for hour in range(UPGRADE_H, UPGRADE_H + 100):
        outcome = monitor.observe(seen(part, hour))
        assert (outcome.alerts, outcome.events) == ([], [])
    assert said(monitor) == RECORDED[part]["said"]


@pytest.mark.parametrize("part", PARTS)
def test_an_upgraded_state_is_stored_and_read_as_it_is(part):
    state = upgraded(part).state
    assert MonitorState.parse(state.dump()) == state


@pytest.mark.parametrize("part", ["at_limit", "at_limit_unlearnt"])
def test_an_alarm_at_a_temperatures_limit_ends_two_days_after_it_has_cooled(part):
    monitor = upgraded(part)
    for hour in range(UPGRADE_H, UPGRADE_H + 48):
        cool = seen(part, hour)
        cool.temperatures = {"plc.a": 40 + cool.heat_inputs["power"] / 100}
        monitor.observe(cool)
    assert monitor.health().level == "nominal"


@pytest.mark.parametrize("hour", range(UPGRADE_H, UPGRADE_H + 24, 4))
def test_damage_straight_after_the_upgrade_warns_at_whatever_speed_it_is_held(hour):
    monitor = upgraded("sweeping")
    for later in range(5):
        monitor.observe(seen("sweeping", hour, times=1.9 + later / 100))
    assert monitor.health().level == "warning"


@pytest.mark.parametrize("stored", [b"", b"[]", b"{}", b'{"condition":1,"damage":2,"usage":3}'])
def test_what_is_no_state_is_refused(stored):
    with pytest.raises(ValueError, match=r"not an asset's state|Expecting value"):
        MonitorState.parse(stored)
