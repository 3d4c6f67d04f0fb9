"""What people are told to do: by the level, by the time left, and when an input is lost."""

import itertools
import random

import pytest

from support.gateway import Gateway
from wearline.pipeline.asset_log import summary

INPUT_EVENTS = ("input_lost", "input_recovered")


def input_events(gateway):
    return [(each["kind"], each["source"]) for each in gateway.events(*INPUT_EVENTS)]


def test_the_action_follows_the_wear(tmp_path):
    gateway = Gateway(tmp_path, 'lead_time = "0s"')
    gateway.run(400)
    for level in (1.3, 1.8, 3):
        gateway.run(4, level)
    actions = (each["action"] for each in gateway.messages("health")[2:])
    assert [each for each, _ in itertools.groupby(actions)] == ["none", "watch", "plan", "now"]


def test_a_part_within_its_lead_time_is_to_be_planned_and_says_so_once(tmp_path):
    gateway = Gateway(tmp_path, 'lead_time = "30d"', "shape = 6, scale_h = 2000", meter_h=400)
    for _ in range(4):
        gateway.run(100)
        gateway.restart()
    healths = [each for each in gateway.messages("health") if each["rul_h"]]
    assert {each["level"] for each in healths} == {"nominal"}
    assert {(each["rul_h"]["p10"] <= 720, each["action"]) for each in healths} == {
        (False, "none"),
        (True, "plan"),
    }
    [event] = gateway.events("due_soon")
    assert event["age_h"] == next(each["age_h"] for each in healths if each["action"] == "plan")
    gateway.run(2)
    assert summary(gateway.pipeline.assets["pump"].latest).startswith("PLAN THE WORK")
    assert gateway.send("replaced", reason="preventive").ok
    gateway.run(900)
    assert len(gateway.events("due_soon")) == 2


@pytest.mark.parametrize("scale_h", [30, 200, 50000])
def test_by_default_a_new_part_is_not_due_soon_however_short_its_life(tmp_path, scale_h):
    gateway = Gateway(tmp_path, life=f"shape = 6, scale_h = {scale_h}")
    gateway.run(5)
    assert gateway.health["action"] == "none"


@pytest.mark.parametrize("wears", [False, True])
def test_a_replay_of_alerts_alone_says_due_soon_at_the_same_hour(tmp_path, wears):
    told = []
    for healths in (True, False):
        life = f"shape = 6, scale_h = {50000 if wears else 1500}"
        lead_time = f'lead_time = "{"5h" if wears else "20d"}"'  # A warning would say the same.
        gateway = Gateway(tmp_path, lead_time, life, live=False, healths=healths)
        gateway.run(400)
        for step in range(400):
            gateway.run(1, 1 + wears * step / 300)
        told.append(gateway.events("due_soon"))
    assert len(told[0]) == 1
    assert told[0] == told[1]


def test_a_lost_plc_is_told_once_each_way_through_restarts(tmp_path):
    gateway = Gateway(tmp_path)
    gateway.run(50)
    gateway.go_down(1)
    assert (gateway.health["action"], input_events(gateway)) == ("check_sensor", [])
    gateway.go_down(10)
    gateway.restart()
    assert gateway.send("note", text="the cable is cut").ok
    assert (gateway.health["action"], gateway.health["lost_inputs"]) == ("check_sensor", ["plc"])
    gateway.go_down(10)
    gateway.run(3)
    assert input_events(gateway) == [("input_lost", "plc"), ("input_recovered", "plc")]
    assert gateway.health["action"] == "none"


@pytest.mark.parametrize("dead", [None, 0.0])
def test_one_dead_sensor_of_two_is_not_green_but_hides_no_alarm(tmp_path, dead):
    gateway = Gateway(tmp_path)
    gateway.run(400)
    gateway.run(8 if dead is None else 30, back=dead)  # A zero is given a day.
    assert gateway.health["action"] == "check_sensor"
    assert not summary(gateway.pipeline.assets["pump"].latest).startswith("OK")
    gateway.run(8, 3, back=dead)
    assert gateway.health["action"] == "now"
    gateway.run(2, 3)
    assert input_events(gateway) == [("input_lost", "plc.back"), ("input_recovered", "plc.back")]


def test_a_standstill_or_a_bad_poll_or_two_notify_nobody(tmp_path):
    gateway = Gateway(tmp_path)
    gateway.run(400)
    gateway.run(30, 0.0, 0.0, speed=0)
    gateway.run(2, None)
    gateway.run(1)
    gateway.go_down(2)
    gateway.run(2)
    assert input_events(gateway) == []


@pytest.mark.parametrize("seed", range(5))
def test_losses_and_returns_alternate_whatever_happens(tmp_path, seed):
    gateway, rng = Gateway(tmp_path), random.Random(seed)
    gateway.run(3)
    steps = [
        lambda: gateway.run(rng.randint(1, 5), rng.choice([1, None]), rng.choice([1, None])),
        lambda: gateway.go_down(rng.randint(1, 6)),
        lambda: gateway.send("replaced", reason="worn"),
        lambda: gateway.send("undo"),
        lambda: gateway.send("relearn"),
        gateway.restart,
    ]
    for _ in range(80):
        rng.choice(steps)()
    gateway.run(3)
    events = input_events(gateway)
    assert events
    for source in ("plc", "plc.front", "plc.back"):
        kinds = [kind for kind, of in events if of == source]
        assert kinds == [*INPUT_EVENTS] * (len(kinds) // 2)


def test_the_log_and_the_record_say_what_is_held_generic_or_has_also_risen(tmp_path):
    gateway = Gateway(tmp_path)
    gateway.run(400)
    gateway.run(4, 1.8)
    assert "going by bearings at large" in summary(gateway.pipeline.assets["pump"].latest)
    gateway.run(4, 1.8, 1.8)
    assert not gateway.health["held"]
    gateway.run(4)
    assert gateway.health["held"]
    assert "warning held until" in summary(gateway.pipeline.assets["pump"].latest)
    assert "also_risen" in [each.kind for each in gateway.trend.happenings]


def test_the_forecast_by_age_is_not_charted_as_one_from_a_first_sign(tmp_path):
    gateway = Gateway(tmp_path)
    gateway.run(400)
    gateway.run(8, 1.3)
    assert gateway.health["action"] == "watch"
    assert not any(each.rul_range_h for each in gateway.trend.points)
    gateway.run(8, 1.8)
    assert gateway.trend.points[-1].rul_range_h
