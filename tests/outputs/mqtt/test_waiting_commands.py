"""Commands that the broker keeps while the gateway is away, in MQTT 5 and 3.1.1."""

import asyncio
import json
from datetime import UTC, datetime

import pytest

from support.proxy import Proxy
from support.rough_brokers import Only311, SlowHandover

TOPIC = "wearline/rig/command"


@pytest.fixture(params=["5", "3.1.1"])
def url(request, broker):
    with (Proxy if request.param == "5" else Only311)(broker.port) as proxy:
        yield proxy.url


async def visit(gateway, subscriber, url, handler=None, **settings):
    """Start the gateway, and wait until it says that it is online."""
    before = len(subscriber.of("status", online=True))
    gateway.start(url, handler, **{"commands": True, **settings})
    await gateway.until(lambda: len(subscriber.of("status", online=True)) > before)


class Heard(list):
    async def take(self, payload, retained, waited_at):
        self.append((payload.decode(), retained, waited_at is not None))


async def test_a_backlog_is_taken_in_order_and_told_from_what_is_new(
    gateway, broker, subscriber, url
):
    await visit(gateway, subscriber, url)
    await gateway.stop()
    for number in range(45):  # More than the broker sends before it has acknowledgements.
        broker.publish(TOPIC, str(number))
    heard = Heard()
    await visit(gateway, subscriber, url, heard.take)
    broker.publish(TOPIC, "new")
    await gateway.until(lambda: len(heard) == 46)
    assert heard == [*((str(number), False, True) for number in range(45)), ("new", False, False)]


async def test_a_command_that_was_not_saved_comes_again_and_no_other(
    gateway, broker, subscriber, url
):
    heard = Heard()

    async def never_saves_the_second(payload, *rest):
        await heard.take(payload, *rest)
        if payload == b"second":
            await asyncio.Future()

    await visit(gateway, subscriber, url, never_saves_the_second)
    broker.publish(TOPIC, "first")
    broker.publish(TOPIC, "second")
    await gateway.until(lambda: len(heard) == 2)
    await gateway.stop()
    heard.clear()
    await visit(gateway, subscriber, url, heard.take)
    assert heard == [("second", False, True)]


async def test_a_retained_command_that_waited_is_still_known_as_retained(
    gateway, broker, subscriber, url
):
    await visit(gateway, subscriber, url)
    await gateway.stop()
    broker.publish(TOPIC, "kept", "-r")
    heard = Heard()
    await visit(gateway, subscriber, url, heard.take)
    assert {retained for _, retained, _ in heard} == {True}


@pytest.mark.parametrize("off", [{"commands": False}, {"command_max_age": "0s"}])
async def test_switching_off_discards_what_waits(gateway, broker, subscriber, off):
    heard = Heard()
    for settings in ({}, off):
        await visit(gateway, subscriber, broker.url, heard.take, **settings)
        await gateway.stop()
        broker.publish(TOPIC, "late")
    await visit(gateway, subscriber, broker.url, heard.take)
    assert heard == []


async def test_commands_handed_over_at_ten_a_second_have_all_waited(gateway, broker, subscriber):
    heard = Heard()
    with SlowHandover(broker.port, 0.1) as front:
        await visit(gateway, subscriber, front.url)
        await gateway.stop()
        for number in range(5):
            broker.publish(TOPIC, str(number))
        await visit(gateway, subscriber, front.url, heard.take)
        await gateway.until(lambda: len(heard) == 5)
    assert [waited for _, _, waited in heard] == [True] * 5


async def test_a_dated_command_has_waited_although_the_broker_went_quiet(
    gateway, broker, subscriber
):
    def give(id_):
        time = datetime.now(UTC).isoformat()
        fields = {"id": id_, "command": "acknowledge", "asset": "a", "time": time}
        broker.publish(TOPIC, json.dumps(fields))

    heard = Heard()
    with SlowHandover(broker.port, 1.0) as front:
        await visit(gateway, subscriber, front.url)
        await gateway.stop()
        give("old")
        await visit(gateway, subscriber, front.url, heard.take)
        give("new")
        await gateway.until(lambda: len(heard) == 2)
    assert [waited for _, _, waited in heard] == [True, False]
