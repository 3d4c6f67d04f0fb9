"""Devices that never answer some of their addresses."""

import asyncio
import contextlib
import time
from types import SimpleNamespace

import pytest

from support.agent import Running, hours_only
from support.broker import Subscriber
from wearline_drivers import DeviceError
from wearline_drivers.modbus import silences, source

TCP = pytest.mark.parametrize("bus", ["tcp"], indirect=True)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """The time by which retries and reviews fall due. It stands still until a test moves it."""
    clock = SimpleNamespace(now_s=time.monotonic(), monotonic=lambda: clock.now_s)
    for module in (silences, source):
        monkeypatch.setattr(module, "time", clock)
    return clock


def ignoring(bus, missing, wanted, **keys):
    bus.missing, bus.spoil_refusal = set(missing), lambda _: b""
    return bus.open({f"r{n}": {"holding": n} for n in wanted}, timeout="200ms", **keys)


async def values(device):
    return [reading.value for reading in (await device.read()).values()]


def ignored_requests(bus):
    asked, bus.asked = bus.asked, []
    return sum(any(0 <= at - each.offset < each.count for at in bus.missing) for each in asked)


async def test_an_ignored_address_is_named_and_costs_only_its_signal(bus):
    device = ignoring(bus, [5], [5, 8, 9])
    assert await values(device) == [None, 1008, 1009]
    assert ignored_requests(bus) == 1
    assert "holding = 5 (ref = 40006) gets no valid reply" in (await device.read())["r5"].problem
    assert set(await device.inspect()) == {"r8", "r9"}
    assert ignored_requests(bus) == 0


@TCP
@pytest.mark.parametrize("missing", [[8], [9], [10], [11], [10, 11]], ids=str)
async def test_the_first_poll_reads_the_rest_of_a_block_that_is_ignored(bus, missing):
    wanted = [8, 10, 11, 12]
    device = ignoring(bus, missing, wanted, max_gap=1)
    truth = [None if n in missing else 1000 + n for n in wanted]
    assert await values(device) == truth
    assert ignored_requests(bus) <= 3
    assert await values(device) == truth
    assert ignored_requests(bus) == 0
    assert "read one by one" in (await device.remarks())[0].text


@TCP
async def test_one_live_address_is_found_among_many_ignored_ones(bus):
    device, found = ignoring(bus, range(4), range(5)), None
    for _ in range(3):
        with contextlib.suppress(DeviceError):
            found = await values(device)
    assert found == [None] * 4 + [1004]


@TCP
async def test_retries_cost_a_poll_one_time_out_and_end_when_the_address_answers(bus, clock):
    device = ignoring(bus, [9], [8, 9, 10])
    await device.read()
    ignored_requests(bus)
    clock.now_s += 2 * silences.LONGEST_RETRY_S
    for cost in (1, 1, 0):
        assert await values(device) == [1008, None, 1010]
        assert ignored_requests(bus) == cost
    bus.missing = set()
    clock.now_s += 2 * silences.LONGEST_RETRY_S
    for _ in range(3):
        await device.read()
    bus.asked.clear()
    assert await values(device) == [1008, 1009, 1010]
    assert len(bus.asked) == 1


@TCP
async def test_a_dead_device_is_an_outage_after_which_every_signal_is_read(bus):
    device, bus.dead = ignoring(bus, [], range(0, 40, 2)), {1}
    with pytest.raises(DeviceError, match="no valid reply"):
        await device.read()
    assert len(bus.asked) <= 3
    bus.dead = set()
    assert await values(device) == list(range(1000, 1040, 2))


@TCP
async def test_the_agent_gives_an_age_and_logs_the_ignored_address(bus, broker, tmp_path):
    bus.missing, bus.spoil_refusal, bus.words = {2}, lambda _: b"", {0: 0, 1: 500}
    text = hours_only(broker.url, bus.url).replace(
        "[assets.drive]",
        'timeout = "300ms"\nsignals.rms = { holding = 2 }\n'
        '[assets.drive]\nindicators = [{ signal = "plc.rms" }]',
    )

    def run():
        with Subscriber(broker.port) as subscriber, Running(tmp_path, text) as agent:
            health = subscriber.wait("health", lambda each: each["age_h"], lost_inputs=["plc.rms"])
            assert 500 <= health["age_h"] < 501
            agent.logs("holding = 2 (ref = 40003) gets no valid reply")

    await asyncio.to_thread(run)
