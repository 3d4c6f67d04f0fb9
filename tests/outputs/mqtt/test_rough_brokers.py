"""The gateway outlasts a failing link, a twin, a huge message and a broker that meters it."""

import asyncio
import itertools
import subprocess
import time
import tracemalloc

import pytest

from support.agent import Running, hours_only, wearline
from support.proxy import Proxy
from support.rough_brokers import Dropping, Metered, Only311, Without5, cut, reload_outputs
from wearline.outputs.mqtt.connecting import connect
from wearline.outputs.mqtt.identity import Identity
from wearline.outputs.mqtt.limits import LARGEST_INCOMING_BYTES
from wearline.outputs.mqtt.remote import reach
from wearline.settings.mqtt import MqttSettings

COMMAND = "wearline/rig/command"
HUGE_BYTES = 100_000_000


@pytest.mark.parametrize("turns", range(8))
async def test_the_output_stops_although_its_connection_ends_at_that_moment(gateway, broker, turns):
    with Proxy(broker.port) as link:
        gateway.start(link.url, commands=True)
        await gateway.queue()
        await gateway.drained()
        cut(link)
        await asyncio.wait([gateway.output._session.lost])
        for _ in range(turns):
            await asyncio.sleep(0)
        gateway._task.cancel()
        await gateway.until(lambda: gateway._task.done() or link.accepted > 1)
        assert gateway._task.cancelled()


def test_reloads_over_a_dropping_link_leave_the_agent_polling(tmp_path, broker, subscriber, plc):
    with Dropping(broker.port) as link, Running(tmp_path, hours_only(link.url, plc.url)) as agent:
        subscriber.wait("health")
        for number in itertools.takewhile(lambda _: link.accepted < 4, itertools.count(1)):
            reload_outputs(agent, link.url, plc, number)
        agent.stop()


def test_two_gateways_with_one_id_each_say_so(tmp_path, broker, subscriber, plc):
    for name in "ab":
        (tmp_path / name).mkdir()
    text = hours_only(broker.url, plc.url).replace("100ms", "1h")
    with Running(tmp_path / "a", text) as one, Running(tmp_path / "b", text) as other:
        for agent in one, other:
            agent.logs("has the same id, wearline-rig")
            assert "has the same id" in wearline("status", "-c", agent.config).stdout
        subscriber.wait("status", lambda each: "same id" in str(each.get("problems")))


async def test_a_twin_is_forgotten_once_the_connection_lasts(gateway, broker, monkeypatch):
    monkeypatch.setattr("wearline.outputs.mqtt.output.SHORT_CONNECTIONS", 1)
    gateway.start(broker.url)
    await gateway.queue()
    await gateway.drained()
    broker.publish("other", "x", "-i", "wearline-rig")
    await gateway.until(lambda: "same id" in str(gateway.output.problem))
    monkeypatch.setattr("wearline.outputs.mqtt.output.STABLE_S", 0.1)
    await gateway.until(lambda: gateway.output.problem is None)


@pytest.mark.parametrize(("front", "sizes"), [(Proxy, []), (Only311, [LARGEST_INCOMING_BYTES])])
async def test_a_huge_retained_message_costs_no_memory_and_no_connection(
    gateway, broker, front, sizes
):
    heard, office = [], []

    async def take(payload, retained, waited_at):
        heard.append(len(payload))

    command = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(broker.port), "-q", "1", "-r"]
    await asyncio.to_thread(
        subprocess.run, [*command, "-t", COMMAND, "-s"], input=b"x" * HUGE_BYTES, check=True
    )
    tracemalloc.start()
    try:
        with front(broker.port) as link:
            gateway.start(link.url, take, commands=True)
            await gateway.queue()
            await gateway.drained()
            listen = {COMMAND: lambda _, payload: office.append(len(payload))}
            async with reach(MqttSettings(url=link.url), "rig", listen) as remote:
                broker.publish(COMMAND, "small")
                assert await remote.wait(lambda: 5 in office, 30)
            await gateway.until(lambda: 5 in heard)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert heard == [*(size - len(COMMAND) - 4 for size in sizes), 5] == office
    assert peak_bytes < HUGE_BYTES / 10
    assert gateway.said(": connected") == 1


async def test_messages_that_are_too_large_do_not_hold_up_commands(gateway, broker):
    heard = []

    async def take(payload, retained, waited_at):
        heard.append(payload)

    gateway.start(broker.url, take, commands=True)
    await gateway.queue()
    await gateway.drained()
    settings = MqttSettings(url=broker.url)
    sender = await connect(settings, settings.brokers[0], Identity("sender"))
    for payload in [b"x" * LARGEST_INCOMING_BYTES] * 25 + [b"small"]:
        await sender.publish(COMMAND, payload, False)
    await sender.close()
    await gateway.until(lambda: heard == [b"small"])


@pytest.mark.parametrize("says_so", [False, True])
async def test_sending_slows_down_to_what_the_broker_takes(gateway, broker, subscriber, says_so):
    with Metered(broker.port, 100, says_so) as front:
        await gateway.queue(count=220)
        gateway.start(front.url)
        await gateway.drained()
        await gateway.until(lambda: len({each["seq"] for each in subscriber.of("health")}) == 220)
        assert 0 < front.lost <= 20  # One window.
        assert gateway.said("slowing to") == 1


async def test_one_id_connects_once_a_second_even_to_find_the_version(broker):
    times_s = []

    class Timed(Without5):
        def _relay(self, client, target):
            times_s.append(time.monotonic())
            super()._relay(client, target)

    with Timed(broker.port) as front:
        settings = MqttSettings(url=front.url)
        session = await connect(settings, settings.brokers[0], Identity("rig"))
        await session.close()
    assert not session.version5
    assert min(later - earlier for earlier, later in itertools.pairwise(times_s)) >= 1
