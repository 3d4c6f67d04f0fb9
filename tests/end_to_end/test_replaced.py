import json

import pytest

from support import until
from support.agent import Running, hours_only, wearline

LIFE = 'population = "drives"\nfailures_h = [41200, 52800, 47100]'
OTHERS = f"""
[assets.twin]
running_hours = "plc.hours"
[assets.twin.life]
{LIFE}
[assets.stranger]
running_hours = "plc.hours"
life.failures_h = [41200, 52800, 47100]
"""


@pytest.fixture
def agent(tmp_path, broker, subscriber, plc):
    plc.set(0, "I", 30000)
    text = hours_only(broker.url, plc.url, mqtt="commands = true", life=LIFE) + OTHERS
    with Running(tmp_path, text) as running:
        subscriber.wait("health", asset="stranger", age_h=30000)
        yield running


def his(subscriber):
    return {each["asset"]: each["hi"] for each in subscriber.of("health")}


@pytest.mark.parametrize("running", [True, False])
def test_a_failure_restarts_the_part_and_teaches_its_population(agent, subscriber, plc, running):
    before = his(subscriber)
    if not running:
        agent.stop()
    assert (
        "failed at 30,000 h"
        in wearline("replaced", "drive", "-c", agent.config, "--reason", "failure").stdout
    )
    plc.set(0, "I", 30001)
    if not running:
        agent.start()
    subscriber.wait("health", asset="drive", age_h=1, level="nominal")
    subscriber.wait("health", asset="stranger", age_h=30001)
    assert subscriber.wait("event", kind="replaced")["life_h"] == 30000
    assert [each["level"] for each in subscriber.of("alert", asset="drive")] == [
        "warning",
        "nominal",
    ]
    assert his(subscriber)["twin"] > before["twin"] + 0.02
    assert his(subscriber)["stranger"] == pytest.approx(before["stranger"], abs=1e-3)


def test_a_back_dated_replacement_outlasts_a_kill_and_can_be_undone(agent, subscriber, plc):
    before, replaced = his(subscriber), ["replaced", "drive", "-c", agent.config]
    assert (
        "only 30,000 h"
        in wearline(*replaced, "--reason", "failure", "--hours-ago", 4e4, status=2).stderr
    )
    wearline(*replaced, "--reason", "failure", "--at-meter", 29500)
    agent.kill()
    plc.set(0, "I", 30002)
    agent.start()
    subscriber.wait("health", asset="drive", age_h=502)
    wearline(*replaced, "--undo")
    subscriber.wait("health", asset="drive", age_h=30002, level="warning")
    until(lambda: his(subscriber) == pytest.approx(before, abs=1e-3))
    assert "nothing to undo" in wearline(*replaced, "--undo", status=2).stderr
    assert (
        "did you mean drive"
        in wearline("replaced", "driev", "-c", agent.config, "--undo", status=2).stderr
    )


def command(id_, **fields):
    return json.dumps(
        {"id": id_, "command": "replaced", "asset": "drive", "reason": "failure", **fields}
    )


def test_a_command_by_mqtt_is_obeyed_once_and_never_if_retained(agent, broker, subscriber):
    topic = "wearline/rig/command"
    broker.publish(topic, command("kept"), "-r")
    assert subscriber.wait("event", kind="reply", id="kept")["ok"] is False
    broker.publish(topic, command("a"))
    assert subscriber.wait("event", kind="reply", id="a")["ok"]
    agent.kill()
    agent.start()
    until(lambda: len({each["seq"] for each in subscriber.of("event", id="kept")}) == 2)
    broker.publish(topic, command("a"))
    until(lambda: len({each["seq"] for each in subscriber.of("event", id="a", ok=True)}) == 2)
    for bad in ("[" * 2000, "x" * 5000, "42", command("b", reason="boredom")):
        broker.publish(topic, bad)
    assert "reason" in subscriber.wait("event", id="b", ok=False)["message"]
    assert len({each["seq"] for each in subscriber.of("event", kind="replaced")}) == 1


def test_commands_are_off_unless_configured(tmp_path, broker, subscriber, plc):
    plc.set(0, "I", 100)
    with Running(tmp_path, hours_only(broker.url, plc.url)):
        subscriber.wait("health", age_h=100)
        broker.publish("wearline/rig/command", command("a"))
        plc.set(0, "I", 101)
        subscriber.wait("health", age_h=101)
    assert subscriber.of("event") == []
