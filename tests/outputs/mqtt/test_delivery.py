"""Every message arrives, whatever the broker or the network does."""

import asyncio
import signal
import subprocess
import sys

import pytest

from support import until
from support.agent import Running, hours_only
from support.broker import Mosquitto, Subscriber
from support.ports import free_port, listening
from support.proxy import Proxy
from wearline.messages.published import DeviceStatus
from wearline.outputs.mqtt.connecting import connect
from wearline.outputs.mqtt.identity import Identity
from wearline.settings.mqtt import MqttSettings

OPEN = "allow_anonymous true\n"


def seqs(subscriber):
    return [each["seq"] for each in list(subscriber.received) if "seq" in each]


@pytest.fixture
def old_broker():
    pytest.importorskip("iotcore")
    port = free_port()
    command = [sys.executable, "-m", "iotcore", "--listen", "127.0.0.1", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            until(lambda: listening(port))
            yield f"mqtt://127.0.0.1:{port}"
        finally:
            process.kill()


@pytest.mark.parametrize(("backlog", "place"), [(5, 5), (1200, 0)])
async def test_an_alert_overtakes_only_a_backlog(gateway, broker, subscriber, backlog, place):
    await gateway.queue(count=backlog)
    await gateway.queue("alert")
    gateway.start(broker.url)
    await gateway.until(lambda: len(seqs(subscriber)) > backlog)
    expected = list(range(1, backlog + 1))
    expected.insert(place, backlog + 1)
    assert seqs(subscriber) == expected


# With no limit on its queue, mosquitto 2.0 also closes the connection after each refusal.
@pytest.mark.parametrize("queue", [1000, 0])
async def test_refused_messages_are_kept_and_follow_once_allowed(gateway, tmp_path, queue):
    rules = tmp_path / "acl"
    rules.write_text("topic read #\ntopic wearline/rig/status\ntopic wearline/rig/assets/b/#\n")
    extra = f"{OPEN}acl_file {rules}\nmax_queued_messages {queue}\n"
    with Mosquitto(tmp_path, extra) as broker, Subscriber(broker.port) as sub:
        await gateway.queue(count=50)
        await gateway.queue(asset="b", count=50)
        gateway.start(broker.url)
        await gateway.drained(left=50)
        assert "assets/a/health: not authorized" in gateway.output.problem
        rules.write_text("topic #\n")
        broker.process.send_signal(signal.SIGHUP)
        await gateway.until(lambda: len(seqs(sub)) >= 100)
        await gateway.drained()
        assert sorted(seqs(sub)) == list(range(1, 101))
        assert (gateway.output.problem, gateway.said("refuses")) == (None, 1)
        with Subscriber(broker.port) as late:
            assert late.wait("health", asset="a")["seq"] == 50


async def test_a_late_health_does_not_replace_the_retained_one(gateway, tmp_path):
    port = free_port()
    with Mosquitto(tmp_path, f"{OPEN}max_packet_size 1000\n", port) as broker:
        await gateway.queue(padding=2000)
        await gateway.queue()
        gateway.start(broker.url)
        await gateway.drained(left=1)
        assert "1000 bytes" in gateway.output.problem
        with Subscriber(port) as late:
            assert late.wait("health")["seq"] == 2
    with Mosquitto(tmp_path, port=port):
        await gateway.drained()
        await gateway.queue(asset="b")
        await gateway.drained()
        with Subscriber(port, "wearline/rig/assets/#") as late:
            late.wait("health", asset="b")
            assert not late.of("health", seq=1)


async def test_a_message_that_ends_the_connection_blocks_nothing(gateway, old_broker):
    await gateway.queue(count=3)
    await gateway.queue(padding=100_000)
    await gateway.queue(count=40)
    gateway.start(old_broker)
    await gateway.drained(left=1)
    assert gateway.said("connected with MQTT 3.1.1")
    assert "drops the connection" in gateway.output.problem


async def test_a_broker_that_restarts_mid_attempt_is_still_spoken_to_in_mqtt_5(broker):
    with Proxy(broker.port) as proxy:

        def restart(reader, writer):
            proxy.target_port = broker.port
            writer.close()

        async with await asyncio.start_server(restart, "127.0.0.1", 0) as dying:
            proxy.target_port = dying.sockets[0].getsockname()[1]
            settings = MqttSettings(url=proxy.url)
            session = await connect(settings, settings.brokers[0], Identity("probe"))
        await session.close()
        assert session.version5
        assert proxy.accepted > 1


async def test_a_small_receive_maximum_is_respected(tmp_path):
    with Mosquitto(tmp_path, f"{OPEN}max_inflight_messages 2\n") as broker:
        settings = MqttSettings(url=broker.url)
        session = await connect(settings, settings.brokers[0], Identity("probe"))
        answers = await asyncio.gather(*(session.publish("t", b"x", False) for _ in range(9)))
        await session.close()
        assert (session.limits.window, answers) == (2, [None] * 9)


async def test_a_silent_network_loses_nothing_and_leaks_no_socket(gateway, broker, subscriber):
    with Proxy(broker.port) as proxy:
        gateway.start(proxy.url, keepalive="1s")
        await gateway.until(lambda: subscriber.of("status"))
        proxy.swallow = True
        await gateway.queue(count=30)
        await gateway.until(lambda: proxy.accepted >= 3)
        assert gateway.writer.queue("mqtt").depth == 30
        proxy.swallow = False
        await gateway.until(lambda: set(seqs(subscriber)) == set(range(1, 31)))
        await gateway.until(lambda: len(proxy.clients) == 1)
        assert (gateway.said("Messages are kept"), gateway.said("connected")) == (1, 2)


async def test_brokers_are_tried_in_turn(gateway, broker, subscriber, tmp_path):
    with Mosquitto(tmp_path) as first:
        gateway.start([f"mqtt://127.0.0.1:{free_port()}", first.url, broker.url])
        await gateway.queue()
        await gateway.drained()
    await gateway.queue()
    await gateway.until(lambda: seqs(subscriber) == [2])


async def test_the_status_is_published_on_change_only(gateway, broker, subscriber):
    gateway.start(broker.url)
    await asyncio.sleep(1.3)
    gateway.devices["plc"] = DeviceStatus("up")
    await gateway.until(lambda: subscriber.of("status") and subscriber.received[-1]["devices"])
    assert len(subscriber.of("status")) <= 2


async def test_listeners_see_what_is_retained_and_may_fail(gateway, broker, subscriber):
    heard = []

    async def handler(payload, retained, waited_at):
        heard.append((payload, retained))
        raise KeyError(payload)

    gateway.start(broker.url, handler, commands=True)
    await gateway.until(lambda: subscriber.of("status"))
    broker.publish("wearline/rig/command", "1", "-r")
    broker.publish("wearline/rig/command", "2")
    await gateway.until(lambda: len(heard) == 2)
    assert heard == [(b"1", True), (b"2", False)]
    assert gateway.said(": connected") == 1


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts"])
def test_the_agent_stops_cleanly_while_a_broker_says_nothing(tmp_path, broker, plc, scheme):
    with Proxy(broker.port) as proxy:
        proxy.swallow = True
        with Running(tmp_path, hours_only(f"{scheme}://127.0.0.1:{proxy.port}", plc.url)) as agent:
            until(lambda: proxy.accepted)
            agent.stop()
            assert "no answer" not in agent.log  # It did not sit out the attempt.
