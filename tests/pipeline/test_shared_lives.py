"""What other gateways share is checked for sense before it moves a forecast."""

import json

import pytest

from support.gateway import Gateway
from wearline.health.spec import LoadSpec
from wearline.messages.published import PopulationMessage
from wearline.pipeline.plausible_lives import plausible

SHARING = 'population = "pumps", share = true'
HISTORY = f"{SHARING}, failures_h = [41200, 52800, 47100]"


def share(rig, agent, **lives):
    record = {"agent": agent, "population": "pumps", "failures_h": [], "survivors_h": [], **lives}
    rig.commands.shared_lives.receive("pumps", agent, json.dumps(record).encode())
    rig.commands.take_in_fleet(rig.now)


def model(rig):
    return rig.pipeline.assets["pump"].monitor.spec.life


def fitted_h(rig):
    return sorted(model(rig).fit.lives.ages_h)


@pytest.fixture
def rig(tmp_path):
    """A gateway whose pump is in alarm by its age."""
    rig = Gateway(tmp_path, life=HISTORY, meter_h=45_000)
    rig.run(3)
    assert rig.levels == ["alarm"]
    return rig


@pytest.mark.parametrize(
    ("lives", "said"),
    [
        ({"survivors_h": [36e6]}, "36,000,000 h is far from the usual life"),
        ({"survivors_h": [600_000]}, "600,000 h"),
        ({"failures_h": [13, 14], "onset_to_failure_h": [0.2]}, "14 h"),
        ({"failures_h": [90_000] * 1000}, "over 50 years for each running part"),
        ({"onset_to_failure_h": [3e6]}, "3,000,000 h"),
    ],
    ids=["seconds", "minutes", "far too short", "a flood", "a span"],
)
def test_an_implausible_life_changes_nothing_and_is_reported_once(rig, lives, said):
    due_h = model(rig).replace_at_h
    share(rig, "b", **lives)
    share(rig, "b", **{key: [1.01 * each for each in hours] for key, hours in lives.items()})
    (event,) = rig.events("shared_lives_ignored")
    assert "lives of pumps from b" in event["message"] and said in event["message"]
    for _ in ("as it runs", "after a restart"):
        rig.run(1)
        assert rig.levels == ["alarm"] and model(rig).replace_at_h == due_h
        assert rig.pipeline.assets["pump"].monitor.spec.damage_spans == ()
        rig.restart()


def test_an_early_failure_and_a_new_part_count_beside_a_life_that_is_left_out(rig):
    share(rig, "b", failures_h=[900], survivors_h=[2, 36e6])
    assert fitted_h(rig) == [2, 900, 41200, 47100, 52800]


def test_a_renamed_gateway_does_not_count_its_own_lives_again(rig, tmp_path):
    file, own_h = tmp_path / "agent.toml", fitted_h(rig)
    file.write_text('agent.was = "old"\n' + file.read_text())
    rig.restart()
    share(rig, "old", failures_h=[45_000])
    assert fitted_h(rig) == own_h
    share(rig, "other", failures_h=[45_000])
    assert 45_000 in fitted_h(rig)


def test_with_no_life_of_its_own_a_gateway_goes_by_the_others_one_vote_each(tmp_path):
    rig = Gateway(tmp_path, life=SHARING)
    share(rig, "a", failures_h=[41_000, 48_000], survivors_h=[36e6])
    assert fitted_h(rig) == [41_000, 48_000]
    share(rig, "b", failures_h=[52_000])
    share(rig, "c", failures_h=list(range(10, 400)))
    assert fitted_h(rig) == [41_000, 48_000, 52_000]


def test_equivalent_hours_may_outrun_the_calendar():
    record = PopulationMessage(
        agent="b", population="p", load=LoadSpec(10), failures_h=(2e6,), survivors_h=()
    )
    assert plausible(record, 1e6) == (record, None)


def test_a_change_of_level_through_shared_lives_says_so(rig):
    share(rig, "b", failures_h=[150_000, 170_000, 160_000], survivors_h=[140_000, 150_000])
    share(rig, "b")
    assert rig.levels == ["alarm", "warning", "alarm"] and not rig.events("shared_lives_ignored")
    says_so = ["the lives shared by b." in each["message"] for each in rig.messages("alert")]
    assert says_so == [False, True, True]
