"""A gateway that is upgraded goes on judging each asset from what the release had learnt.

Only messages are compared, so the judging may be rewritten. support/released_site.py says what
happens to each asset, and the health_*.jsonl files what the release itself made of it.
"""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from support.agent import Running
from support.released_site import END_H, UPGRADE_H, healths, run, unpack

SITE = Path(__file__).parents[1] / "fixtures/release-4c54ccc/site"
AT_UPGRADE, AT_END = (
    healths(map(json.loads, (SITE / f"health_{when}.jsonl").read_text().splitlines()))
    for when in ("at_upgrade", "at_end")
)
FIRST_HOUR = range(UPGRADE_H + 1, UPGRADE_H + 2)
LEVELS = [None, "nominal", "warning", "alarm"]
STANDING = [name for name, each in AT_UPGRADE.items() if each["level"] in ("warning", "alarm")]


def standing(health):
    return {
        **{key: health[key] for key in ("level", "stage")},
        "age_h": round(health["age_h"]),
        "onset_h": (health["condition"] or {}).get("onset_h"),
        "fault": (health["diagnosis"] or {}).get("fault"),
    }


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """The messages of the first hour after the upgrade, and those of all hours to the end."""
    config = unpack(SITE, tmp_path_factory.mktemp("site"))
    first = run(config, FIRST_HOUR)
    every = first + run(config, range(FIRST_HOUR.stop, END_H + 1))

    def of(kind, asset):
        return [each for each in every if (each["_kind"], each["asset"]) == (kind, asset)]

    return SimpleNamespace(first=healths(first), last=healths(every), every=every, of=of)


def test_each_asset_is_as_it_stood_before_any_new_reading(tmp_path, broker, subscriber, plc):
    plc.stop()
    text = unpack(SITE, tmp_path).read_text().replace("tcp://127.0.0.1:2", plc.url)
    with Running(tmp_path, text.replace("mqtt://127.0.0.1:1", broker.url)):
        found = {name: standing(subscriber.wait("health", asset=name)) for name in AT_UPGRADE}
    assert found == {name: standing(each) for name, each in AT_UPGRADE.items()}


def test_nothing_is_lost_or_learnt_anew(upgraded):
    kinds = ("state_lost", "sensor_changed", "baseline_learnt")
    told = [(each["asset"], each["kind"]) for each in upgraded.every if each.get("kind") in kinds]
    assert [each for each in told if each != ("learning", "baseline_learnt")] == []
    assert {
        name: each["problems"] for name, each in upgraded.last.items() if each["problems"]
    } == {}


def test_the_upgrade_itself_tells_nobody_anything(upgraded):
    told = [each for each in upgraded.every if each["_kind"] in ("alert", "event")]
    assert [each for each in told if each["age_h"] in (UPGRADE_H, UPGRADE_H + 1)] == []
    assert [each for each in told if each["_kind"] == "event" and each["asset"] in STANDING] == []


@pytest.mark.parametrize("asset", ["steady", "by_regime", "onset", "warning", "alarm"])
def test_a_normal_level_is_kept(upgraded, asset):
    was, now = (
        each[asset]["condition"]["indicators"][f"plc.{asset}"]["baseline"]
        for each in (AT_UPGRADE, upgraded.first)
    )
    assert now == pytest.approx(was, rel=0.1)


def test_learning_goes_on_from_where_it_was(upgraded, tmp_path):
    config = unpack(SITE, tmp_path)
    (tmp_path / "state/state.db").unlink()
    afresh = healths(run(config, FIRST_HOUR))["learning"]["learning"]
    assert upgraded.first["learning"]["learning"] > 5 * afresh


@pytest.mark.parametrize("asset", ["learning", "steady", "by_regime"])
def test_a_healthy_part_raises_nothing(upgraded, asset):
    assert {each["level"] for each in upgraded.of("health", asset)} <= {None, "nominal"}
    assert upgraded.last[asset]["level"] == "nominal"


@pytest.mark.parametrize("asset", ["sound", "sound_by_regime", "onset", "smooth", "cool", "quiet"])
def test_damage_straight_after_the_upgrade_is_not_taken_for_normal(upgraded, asset):
    assert LEVELS.index(upgraded.last[asset]["level"]) >= LEVELS.index(AT_END[asset]["level"])


@pytest.mark.parametrize("asset", STANDING)
def test_a_standing_warning_or_alarm_neither_ends_nor_is_raised_again(upgraded, asset):
    level = LEVELS.index(AT_UPGRADE[asset]["level"])
    assert min(LEVELS.index(each["level"]) for each in upgraded.of("health", asset)) >= level
    assert all(LEVELS.index(each["level"]) > level for each in upgraded.of("alert", asset))


def test_a_learnt_model_goes_on_with_the_readings_that_it_had(upgraded):
    """The engine fails at 720 h."""
    was, now = (each["engine"]["failure_h"]["p50"] for each in (AT_UPGRADE, upgraded.first))
    assert now == pytest.approx(was, rel=0.1)
