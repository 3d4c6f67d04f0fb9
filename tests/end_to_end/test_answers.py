"""What `acknowledge`, `shelve`, `relearn`, `note` and a worn replacement do to a part."""

import json

import pytest

from support.gateway import Gateway
from wearline.outputs.webhook.bodies import fields_of


@pytest.fixture
def warned(tmp_path):
    gateway = Gateway(tmp_path, meter_h=12000)
    gateway.run(400)
    gateway.run(5, 1.8)
    assert gateway.levels == ["warning"]
    return gateway


def test_an_acknowledgement_holds_until_the_level_rises(warned):
    assert warned.send("acknowledge", note="ordered").ok
    warned.restart()
    warned.run(30, 1.8)
    assert (warned.health["acknowledged"]["note"], warned.health["action"]) == ("ordered", "plan")
    warned.run(5, 3)
    assert (warned.health["level"], warned.health["acknowledged"]) == ("alarm", None)


def test_shelving_holds_back_all_but_a_rise(warned):
    assert warned.send("shelve", **{"for": "7d"}).ok
    warned.restart()
    warned.drafts.clear()
    warned.run(4, 1.8, None)
    warned.run(5, 3, None)
    told = {each.kind: each.shelved for each in warned.drafts if b'"input_lost"' in each.body}
    assert told == {"event": True}
    assert [each.shelved for each in warned.drafts if each.kind == "alert"] == [False]
    assert warned.health["shelved"] is None


@pytest.mark.parametrize("clock_step_h", [0, -1000])
def test_a_shelving_ends_with_a_reminder_also_if_the_clock_is_set_back(warned, clock_step_h):
    assert warned.send("shelve", **{"for": "10h"}).ok
    warned.run(9, 1.8)
    assert warned.health["shelved"]
    warned.clock_h += clock_step_h
    warned.restart()
    warned.run(5, 1.8)
    [event] = warned.events("shelving_ended")
    assert "plan the work" in event["message"]


def test_relearning_ends_the_alarm_keeps_the_age_and_still_sees_new_wear(warned):
    warned.run(5, 3)
    age_h = warned.health["age_h"]
    assert warned.send("relearn", note="regreased").ok
    assert warned.levels == ["warning", "alarm", "nominal"]
    assert (warned.health["age_h"], warned.health["action"]) == (age_h, "none")
    warned.run(400, 3)
    assert warned.health["condition"]["indicators"]["plc.front"]["baseline"] == pytest.approx(
        3, 0.02
    )
    warned.run(5, 9)
    assert warned.levels == ["warning", "alarm", "nominal", "alarm"]


def test_relearning_one_sensor_leaves_the_other_ones_alert(warned):
    assert warned.send("relearn", source="plc.back").ok
    assert warned.levels == ["warning"]
    assert list(warned.health["condition"]["indicators"]) == ["plc.front"]
    assert warned.health["condition"]["onset_h"]


def test_relearning_twice_can_be_undone_back_to_the_true_normal(warned):
    was = warned.health["condition"]
    for _ in range(2):
        assert warned.send("relearn").ok
        warned.run(40, 1.8)
    warned.restart()
    assert [warned.send("relearn", undo=True).ok for _ in range(3)] == [True, True, False]
    assert warned.levels == ["warning", "nominal", "warning"]
    now = warned.health["condition"]
    assert now["onset_h"] == was["onset_h"]
    for name, each in was["indicators"].items():  # The readings since then have been judged too.
        assert now["indicators"][name]["baseline"] == pytest.approx(each["baseline"], rel=1e-3)
    assert warned.health["age_h"] == 12485


def test_the_old_parts_normal_cannot_be_given_to_a_new_part(warned):
    assert warned.send("relearn").ok
    assert warned.send("replaced", reason="preventive").ok
    assert "no relearn" in warned.send("relearn", undo=True).message


def test_a_mistyped_sensor_is_refused_with_the_nearest(warned):
    reply = warned.send("relearn", source="plc.frnt")
    assert not reply.ok
    assert "plc.front" in reply.message
    assert warned.health["level"] == "warning"


def test_a_worn_part_ends_a_life_but_only_bounds_how_long_damage_lasts(warned):
    assert warned.send("acknowledge").ok
    assert warned.send("replaced", reason="worn").ok
    [event] = warned.events("replaced")
    assert (event["reason"], event["worn"]) == ("failure", True)
    assert warned.health["acknowledged"] is None
    monitor = warned.pipeline.assets["pump"].monitor
    assert [span.failed for span in monitor.spec.damage_spans] == [False]


@pytest.mark.parametrize(
    ("command", "fields"), [("shelve", {"for": "7d"}), ("acknowledge", {}), ("relearn", {})]
)
def test_an_answer_that_waited_is_for_the_part_that_its_sender_knew(warned, command, fields):
    warned.run(10, 1.8)
    assert warned.send("replaced", reason="worn", waited_h=4).ok
    warned.restart()
    assert "the part was replaced" in warned.send(command, waited_h=5, **fields).message
    assert warned.health["shelved"] is warned.health["acknowledged"] is None
    warned.run(1)
    assert warned.send(command, waited_h=3, **fields).ok


@pytest.mark.parametrize("time", ["2w", "2 weeks", "14 days", "336 Hours"])
def test_a_shelving_may_be_given_in_weeks_or_in_words(warned, time):
    assert (
        warned.send("shelve", **{"for": "14d"}).message
        == warned.send("shelve", **{"for": time}).message
    )


def test_a_notification_has_its_note_once(warned):
    warned.send("shelve", **{"for": "7d"})
    warned.send("shelve", note="spare is here", **{"for": "0s"})
    [event] = warned.events("shelving_ended")
    assert fields_of(json.dumps(event).encode(), {})["text"].count("spare is here") == 1


def test_the_normal_level_is_not_called_learnt_while_health_says_otherwise(tmp_path):
    gateway = Gateway(tmp_path, meter_h=12000)
    while not gateway.events("baseline_learnt"):
        gateway.run(1)
    [event] = gateway.events("baseline_learnt")
    assert ("enough of" in event["message"]) == (gateway.health["learning"] is not None)
