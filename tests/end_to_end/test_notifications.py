"""The real program between a PLC, mosquitto and an HTTP server."""

import re

from support import until
from support.agent import Running, hours_only
from support.cli import output
from support.ports import free_port
from support.receiver import SECRET, Receiver

SECOND_ASSET = (
    '[assets.pump]\nrunning_hours = "plc.hours"\nlife = { shape = 6, scale_h = 150000 }\n'
)


def alerts(messages):
    """Each alert once, in the order of first arrival, as it was published."""
    found = {each["seq"]: each for each in messages if each["type"] == "alert"}
    return [{key: each[key] for key in each if key[0] != "_"} for each in found.values()]


def test_every_alert_arrives_in_order_through_failures_and_kills_and_mqtt_never_waits(
    tmp_path, broker, subscriber, plc
):
    receiver = Receiver()
    text = hours_only(broker.url, plc.url) + SECOND_ASSET + f'[notify.crew]\nurl = "{receiver.url}"'

    def reach(hours, asset, level):
        plc.set(0, "I", hours)
        subscriber.wait("alert", asset=asset, level=level)

    plc.set(0, "I", 1000)
    with Running(tmp_path, text) as agent:
        subscriber.wait("health", age_h=1000)
        reach(30_000, "drive", "warning")  # Nothing listens yet.
        subscriber.wait("status", lambda status: "connection refused" in str(status["problems"]))
        receiver.answer = lambda body: 503
        with receiver:
            reach(60_000, "drive", "alarm")
            subscriber.wait("status", lambda status: "503" in str(status["problems"]))
            agent.kill()
            receiver.answer = lambda body: None
            agent.start()
            until(lambda: receiver.requests[-1].status is None)
            reach(90_000, "pump", "warning")  # While a request hangs.
            reach(180_000, "pump", "alarm")
            assert not receiver.taken
            agent.kill()
            receiver.answer = lambda body: 200 if len(receiver.requests) % 4 else 500
            agent.start()
            until(lambda: alerts(receiver.taken) == alerts(subscriber.received))
            agent.stop()
    seqs = [each["seq"] for each in receiver.taken]
    assert seqs == sorted(set(seqs)) and len(alerts(receiver.taken)) == 4
    stored = [file.read_bytes() for file in (tmp_path / "state").rglob("*") if file.is_file()]
    assert stored and not any(SECRET.encode() in each for each in stored)
    assert SECRET not in f"{agent.log} {subscriber.received}"


def test_a_gateway_with_no_broker_notifies(tmp_path, plc):
    plc.set(0, "I", 60_000)
    with Receiver() as receiver:
        text = re.sub(r"\[mqtt\]", "[notify.crew]", hours_only(receiver.url, plc.url))
        with Running(tmp_path, text) as agent:
            until(lambda: alerts(receiver.taken))
            agent.stop()
    assert [each["level"] for each in alerts(receiver.taken)] == ["alarm"]


def test_a_chat_gets_one_heartbeat_through_a_restart_and_one_notice_of_a_dead_plc(tmp_path, plc):
    plc.set(0, "I", 1000)
    with Receiver() as receiver:
        text = hours_only(receiver.url, plc.url, mqtt='format = "slack"\nheartbeat = "7d"')
        text = text.replace("[mqtt]", "[notify.crew]").replace('"20ms"', '"1s"') + SECOND_ASSET
        with Running(tmp_path, text) as agent:
            until(lambda: receiver.taken)
            agent.stop()
            agent.config.write_text(text.replace(plc.url, f"tcp://127.0.0.1:{free_port()}"))
            agent.start()
            agent.logs("An input is lost", 2)
            until(lambda: "Input lost" in str(receiver.taken))
            agent.stop()
    # A stop may come between a post and its reply, and the same message is then posted again.
    heartbeat, lost = dict.fromkeys(each["text"] for each in receiver.taken)
    assert heartbeat.startswith("Heartbeat: rig\nStill watching 2 assets (")
    assert lost.startswith("Input lost: plc on rig\n2 assets use it.")


def test_status_on_a_gateway_with_no_broker_shows_a_failing_webhook(tmp_path, plc):
    plc.set(0, "I", 60_000)
    with Receiver() as receiver:
        receiver.answer = lambda body: 503
        text = re.sub(r"\[mqtt\]", "[notify.crew]", hours_only(receiver.url, plc.url))
        with Running(tmp_path, text):
            until(lambda: receiver.requests)
            [file] = tmp_path.glob("*.toml")
            until(lambda: re.search("notify.crew: .*503", output("status", "-c", file)))
            receiver.answer = lambda body: 200
            until(lambda: "notify.crew" not in output("status", "-c", file))
