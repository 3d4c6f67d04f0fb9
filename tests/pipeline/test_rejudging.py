"""An edit loses nothing: the past is judged again from the journal."""

import tempfile
from datetime import UTC, datetime
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.gateway import START_S, Gateway
from wearline.health.journal import Started

QUICK = 'condition.learn_for = "28h"'
FRONT, INDICATORS = "signals.front = { holding = 3 }", '["plc.front", "plc.back"]'
EDITS = {
    "limit": ('"plc.front",', '{ signal = "plc.front", limit = 1.2 },'),
    "high limit": ('"plc.front",', '{ signal = "plc.front", limit = 50 },'),
    "zero": ('"plc.front",', '{ signal = "plc.front", zero = 0.5 },'),
    "learn_for": ('"28h"', '"200h"'),
    "probability": (QUICK, f"{QUICK}\ncondition.false_alarm_probability = 0.01"),
    "removed": (INDICATORS, '[  "plc.back"]'),
    "no speed": ('speed = "plc.speed"', "# no speed"),
    "moved": (FRONT, "signals.front = { holding = 9 }"),
    "scale": (FRONT, "signals.front = { holding = 3, scale = 1.02 }"),
    "tenfold": (FRONT, "signals.front = { holding = 3, scale = 10 }"),
}
GAINS = {"scale": 1.02, "tenfold": 10}

spells = st.tuples(
    st.just("run"),
    st.integers(1, 40),
    st.sampled_from([1, 1, 1.3, 1.7, 3, 0.1]),
    st.sampled_from([1, 1, 2, None]),
    st.sampled_from([1500, 1500, 900, 0]),
)
commands = st.sampled_from(
    [
        ("restart",),
        ("relearn", {}),
        ("relearn", {"source": "plc.front"}),
        ("relearn", {"undo": True}),
        ("replaced", {"reason": "preventive"}),
        ("undo", {}),
    ]
)
lives = st.lists(spells | spells | commands, max_size=10)


def live(rig, steps):
    for step, *how in steps:
        if step == "run":
            rig.run(how[0], front=how[1], back=how[2], speed=how[3])
        elif step == "restart":
            rig.restart()
        else:
            rig.send(step, **how[0])


def judged(rig):
    rig.pipeline.publish(["pump"], rig.now)
    fields = ("level", "hi", "stage", "rul_h", "failure_h", "condition", "learning")
    state = rig.state
    return {key: rig.health[key] for key in fields}, state.judges, state.holds, state.damage


def rig_in(folder, steps=()):
    Path(folder).mkdir(exist_ok=True)
    rig = Gateway(Path(folder), QUICK)
    rig.run(40)
    live(rig, steps)
    return rig


@pytest.fixture
def worn(tmp_path):
    rig = rig_in(tmp_path)
    rig.run(30, front=1.8)
    assert rig.levels == ["warning"]
    return rig


def told(rig):
    (event,) = rig.events("rejudged")
    return event["message"]


@settings(max_examples=40)
@given(lives)
def test_judging_the_journal_again_gives_the_live_levels_and_forecast(steps):
    with tempfile.TemporaryDirectory() as folder:
        rig = rig_in(folder, steps)
        before, alerts = judged(rig), rig.levels
        rig.state.journal.is_stale = True
        rig.rejudge()
        assert (judged(rig), rig.levels) == (before, alerts)


@settings(max_examples=25)
@given(lives, st.sampled_from(list(EDITS)), st.booleans())
def test_an_edit_and_its_reverse_give_the_state_that_no_edit_would_have(steps, edit, rejudges):
    with tempfile.TemporaryDirectory() as folder:
        rig, control = (rig_in(Path(folder, name), steps) for name in "ab")
        rig.edit(*EDITS[edit])
        if rejudges:
            rig.rejudge()
        rig.edit(*EDITS[edit][::-1])
        rig.rejudge()
        control.restart()
        assert judged(rig) == judged(control)


@pytest.mark.parametrize("edit", sorted(EDITS.keys() - {"removed", "no speed"}))
def test_the_readings_between_an_edit_and_its_reverse_count_too(tmp_path, edit):
    rig, control = (rig_in(tmp_path / name, [("run", 30, 1.8, 1, 1500)]) for name in "ab")
    rig.edit(*EDITS[edit])
    control.restart()
    for each, gain in (rig, GAINS.get(edit, 1)), (control, 1):
        each.run(2, front=1.8 * gain)
        each.rejudge()
        each.run(20, front=1.9 * gain)
    rig.edit(*EDITS[edit][::-1])
    rig.rejudge()
    found, expected = judged(rig)[0], judged(control)[0]
    assert found["level"] == expected["level"] == "warning"
    assert found["condition"]["onset_h"] == expected["condition"]["onset_h"]
    assert (found["hi"], *found["rul_h"].values()) == pytest.approx(
        (expected["hi"], *expected["rul_h"].values()), rel=1e-3
    )


@pytest.mark.parametrize("edit", EDITS)
def test_no_edit_ends_an_alert_or_sends_it_again(worn, edit):
    worn.edit(*EDITS[edit])
    worn.run(1, front=1.8 * GAINS.get(edit, 1))
    worn.rejudge()
    assert worn.levels == ["warning", *(["alarm"] if edit in ("limit", "zero") else [])]
    assert told(worn).startswith("its past is judged again: ")


@pytest.mark.parametrize(
    ("scale", "gain", "words", "baseline"),
    [
        (1.02, 1.02, "taken for a correction, and applied to its past (times 1.02)", 1.02),
        (10, 10, "taken for a correction", 10),
        (10, 1, "taken to go with a new sensor", 1),
        (0.1, 1, "taken to go with a new sensor", 1),
    ],
)
def test_a_new_scale_is_whatever_makes_the_readings_continue(worn, scale, gain, words, baseline):
    worn.edit(FRONT, f"signals.front = {{ holding = 3, scale = {scale} }}")
    worn.run(1, front=1.8 * gain)
    worn.rejudge()
    worn.run(200, front=1.8 * gain)
    assert words in told(worn)
    assert worn.levels == ["warning"]
    found = worn.health["condition"]["indicators"]["plc.front"]
    assert found["baseline"] == pytest.approx(baseline, rel=0.01)


def test_a_sensor_that_was_fitted_at_a_standstill_is_recognised_at_the_start(worn):
    worn.edit(FRONT, "signals.front = { holding = 3, scale = 0.1 }")
    worn.run(5, front=0.001, speed=0)
    worn.rejudge()
    for _ in range(50):
        worn.run(1, front=1.8)
        worn.rejudge()
    first, second = (each["message"] for each in worn.events("rejudged"))
    assert "correction" in first
    assert "new sensor" in second
    assert worn.levels == ["warning"]


def test_a_corrected_speed_is_applied_to_the_past(tmp_path):
    rig = rig_in(tmp_path, [("run", 5, 1, 1, 1500), ("run", 5, 3, 1, 3000)] * 6)
    rig.edit("{ holding = 2 }", "{ holding = 2, scale = 0.5 }")
    rig.run(1, speed=750)
    rig.rejudge()
    rig.run(20, front=3, speed=1500)
    assert rig.levels == []
    rig.run(5, front=3, speed=750)
    assert rig.levels == ["alarm"]


@pytest.mark.parametrize("edit", ["removed", "moved"])
def test_an_alert_that_no_reading_can_end_stands_until_it_is_relearnt(worn, edit):
    worn.edit(*EDITS[edit])
    worn.run(100, front=100)
    worn.rejudge()
    worn.edit(*EDITS["probability"])
    worn.rejudge()
    worn.run(100, front=100)
    assert (worn.levels, worn.health["held"]) == (["warning"], True)
    assert "its alert stands from before an edit" in worn.health["problems"][0]
    assert worn.send("relearn", source="plc.front").ok
    assert worn.levels == ["warning", "nominal"]
    assert worn.send("relearn", undo=True).ok
    assert worn.levels == ["warning", "nominal", "warning"]


def test_an_alert_that_ended_long_before_its_signal_is_removed_does_not_come_back(worn):
    worn.edit(*EDITS["probability"])
    worn.rejudge()
    worn.run(100)
    worn.edit(*EDITS["removed"])
    worn.rejudge()
    assert worn.levels == ["warning", "nominal"]


def period(from_h, to_h):
    times = (datetime.fromtimestamp(START_S + 3600 * each, UTC) for each in (from_h, to_h))
    return dict(zip(("from", "to"), (each.isoformat() for each in times), strict=True))


def test_a_period_that_was_normal_finds_wear_that_a_relearn_had_hidden(worn):
    worn.send("relearn")
    worn.run(100, front=1.8)
    assert worn.send("relearn", **period(5, 35)).ok
    assert worn.levels == ["warning", "nominal", "warning"]
    assert 40 < worn.health["condition"]["onset_h"] < 46
    assert worn.send("relearn", undo=True).ok
    assert worn.health["level"] == "nominal"


def test_a_period_that_holds_a_second_state_ends_a_false_alert(worn):
    assert worn.send("relearn", **period(0, 70)).ok
    worn.run(50, front=1.8)
    worn.run(5, front=5.5)
    assert worn.levels == ["warning", "nominal", "warning"]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (period(-50, -10), "journal runs from"),
        (period(100, 200), "journal runs from"),
        (period(20, 10), "must be after"),
        ({"from": period(0, 1)["from"]}, "a period has two ends"),
    ],
)
def test_a_period_that_cannot_be_used_is_refused(worn, fields, words):
    reply = worn.send("relearn", **fields)
    assert (reply.ok, words in reply.message, worn.levels) == (False, True, ["warning"])


def test_a_journal_that_has_lost_its_rows_costs_no_baseline(worn):
    worn.journals.of["pump"] = worn.journals.marks("pump")
    worn.edit(*EDITS["probability"])
    worn.rejudge()
    worn.run(5, front=3, back=3)
    assert worn.levels == ["warning", "alarm"]


def test_an_edited_zero_holds_for_what_was_learnt_before_there_was_a_journal(tmp_path):
    rig = rig_in(tmp_path)
    rig.state.journal.under = None
    rig.pipeline.publish(["pump"], rig.now)
    rig.journals.of.clear()
    rig.restart()
    rig.run(1)
    rig.edit(*EDITS["zero"])
    rig.rejudge()
    rig.run(10)
    found = rig.health["condition"]["indicators"]["plc.front"]
    assert (found["baseline"], rig.levels) == (pytest.approx(1, rel=0.02), [])


@pytest.mark.parametrize(
    ("command", "answer"),
    [
        (("relearn", {}), ("relearn", {"undo": True})),
        (("relearn", {}), ("relearn", period(5, 35))),
        (("replaced", {"reason": "preventive"}), ("undo", {})),
    ],
)
def test_a_command_reaches_back_past_rows_that_the_store_has_lost(worn, command, answer):
    live(worn, [command, ("run", 20, 1.8, 1, 1500)])
    worn.journals.of["pump"][-5:] = [Started(state=worn.state.dump().decode())]
    live(worn, [("run", 20, 1.8, 1, 1500), answer, ("run", 60, 1.8, 1, 1500)])
    assert worn.levels == ["warning", "nominal", "warning"]
    found = worn.health["condition"]["indicators"]["plc.front"]
    assert found["baseline"] == pytest.approx(1, rel=0.02)


def test_an_alarm_that_was_taken_back_does_not_return_with_a_later_edit(worn):
    for edit in EDITS["limit"], EDITS["limit"][::-1], EDITS["probability"], EDITS["learn_for"]:
        worn.edit(*edit)
        worn.rejudge()
        worn.run(1, front=1.8)
    assert worn.levels == ["warning", "alarm", "warning"]


def test_a_scale_that_was_mistyped_in_a_move_and_put_right_costs_no_baseline(worn):
    typo, right = (f"signals.front = {{ holding = 9, scale = {each} }}" for each in (0.01, 0.001))
    for edit, level in ((FRONT, typo), 18), ((typo, right), 1.8):
        worn.edit(*edit)
        worn.run(10, front=level)
        worn.rejudge()
    assert "has that baseline back" in worn.events("rejudged")[-1]["message"]
    found = worn.health["condition"]["indicators"]["plc.front"]
    assert (worn.levels, worn.health["problems"]) == (["warning"], [])
    assert found["baseline"] == pytest.approx(1, rel=0.02)


def test_a_period_without_readings_hides_no_wear(worn):
    worn.run(30, speed=0)
    worn.run(50, front=1.8)
    assert worn.send("relearn", **period(75, 95)).ok
    assert "plc.front has too few readings in that period" in told(worn)
    assert worn.levels == ["warning"]


def test_a_period_that_ends_now_gives_an_index_at_once(worn):
    assert worn.send("relearn", **period(0, 100)).ok
    assert (worn.health["condition"]["hi"] < 0.5, worn.health["learning"]) == (True, None)


def test_a_restart_before_the_past_is_judged_again_loses_nothing(worn):
    worn.edit(*EDITS["limit"])
    worn.run(1, front=1.8)
    worn.restart()
    worn.rejudge()
    assert "the limit of plc.front is now 1.2" in told(worn)
    assert worn.levels == ["warning", "alarm"]
