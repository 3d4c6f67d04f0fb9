"""The driver against a device on loopback that can misbehave."""

import asyncio
import contextlib
import gc
import socket
import struct

import pytest

from wearline_drivers import DeviceError
from wearline_drivers.modbus.settings import ModbusSettings


class Device:
    """Each register holds its own offset. `next_reply` replaces one reply."""

    def __init__(self):
        self.socket = socket.socket()
        self.socket.bind(("127.0.0.1", 0))
        self.missing, self.requests, self.writers = set(), [], []
        self.next_reply = self.server = None
        self.asked = asyncio.Event()

    async def switch_on(self):
        self.server = await asyncio.start_server(self.serve, sock=self.socket)

    async def serve(self, reader, writer):
        self.writers.append(writer)
        with contextlib.closing(writer), contextlib.suppress(EOFError, ConnectionError):
            while True:
                request = struct.unpack(">3H2B2H", await reader.readexactly(12))
                transaction, _, _, unit, function, offset, count = request
                self.requests.append((offset, count))
                self.asked.set()
                words = range(offset, offset + count)
                reply = struct.pack(f">2B{count}H", function, 2 * count, *words)
                if self.missing.intersection(words):
                    reply = bytes([function | 0x80, 2])
                reply, self.next_reply = self.next_reply or reply, None
                if reply == "hang up":
                    return
                if reply != "silence":
                    writer.write(struct.pack(">3HB", transaction, 0, len(reply) + 1, unit) + reply)

    def open(self, offsets, timeout="5s", **keys):
        self.source = ModbusSettings(
            driver="modbus",
            url=f"tcp://127.0.0.1:{self.socket.getsockname()[1]}",
            timeout=timeout,
            signals={f"r{offset}": {"holding": offset, **keys} for offset in offsets},
        ).open()
        return self.source


@pytest.fixture
async def cold_device(no_leaked_tasks, caplog):
    device = Device()
    yield device
    await device.source.close()
    await device.source.close()
    device.server.close()
    await asyncio.sleep(0.01)
    gc.collect()
    assert not caplog.get_records("call") + caplog.records


@pytest.fixture
async def device(cold_device):
    await cold_device.switch_on()
    return cold_device


async def values(source):
    return [reading.value for reading in (await source.read()).values()]


async def test_only_adjacent_registers_share_a_request(device):
    source = device.open([13, 10, 12])
    await source.read()
    device.requests.clear()
    assert await values(source) == [13, 10, 12]
    assert device.requests == [(10, 1), (12, 2)]


async def test_1500_signals_take_12_requests(device):
    source = device.open(range(1500))
    assert await values(source) == list(range(1500))
    assert len(device.requests) == 12 + 1500
    device.requests.clear()
    assert await values(source) == list(range(1500))
    assert [count for _, count in device.requests] == [125] * 12


async def test_a_refused_address_costs_only_its_own_signal_and_may_come_back(device):
    device.missing = {37}
    source = device.open(range(100))
    assert await values(source) == [None if n == 37 else n for n in range(100)]
    device.requests.clear()
    assert "holding = 37 (ref = 40038)" in (await source.read())["r37"].problem
    assert len(device.requests) <= 8
    device.missing = set()
    assert await values(source) == list(range(100))


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (b"\x03\x02\x00\x09", "sent 1 registers"),
        (b"\x03\x06" + bytes(6), "sent 3 registers"),
        (b"\x03\x04\x00\x09", "not valid Modbus"),
        (b"\x63\x00\x00", "not valid Modbus"),
        (b"\x04\x04\x00\x09\x00\x09", "not valid Modbus"),
        (b"\x83\x0b", "gateway got no answer"),
        ("silence", "no valid reply"),
        ("hang up", "closed the connection"),
    ],
)
async def test_a_bad_reply_is_an_error_and_the_next_poll_recovers(device, reply, words):
    source = device.open([1], timeout="300ms", type="uint32")
    device.next_reply = reply
    with pytest.raises(DeviceError, match=words):
        await source.read()
    assert await values(source) == [0x0001_0002]
    await source.close()
    source, device.next_reply = device.open([1, 2], timeout="300ms"), reply
    assert await values(source) == [1, 2]


async def test_a_late_reply_is_never_taken_for_the_next_answer(device):
    source = device.open([1], timeout="300ms")
    device.next_reply = "silence"
    with pytest.raises(DeviceError):
        await source.read()
    # Transaction id 0 is accepted as the answer to any request.
    device.writers[0].write(struct.pack(">3H3BH", 0, 0, 5, 1, 3, 2, 999))
    assert await values(source) == [1]


async def test_a_device_that_is_off_at_first_or_drops_the_link_is_found_again(cold_device):
    source = cold_device.open([1])
    with pytest.raises(DeviceError, match="connection refused"):
        await source.read()
    await cold_device.switch_on()
    assert await values(source) == [1]
    cold_device.writers[0].close()
    await asyncio.sleep(0.05)
    assert await values(source) == [1]


async def test_a_poll_can_be_cancelled_at_any_await(device):
    source = device.open([1, 3])
    for turns in range(30):
        poll = asyncio.create_task(source.read())
        for _ in range(turns):
            await asyncio.sleep(0)
        if poll.cancel():
            with pytest.raises(asyncio.CancelledError):
                await poll
        assert await values(source) == [1, 3]
        await source.close()


async def test_closing_ends_a_poll_that_is_waiting(device):
    source = device.open([1, 3])
    device.next_reply = "silence"
    poll = asyncio.create_task(source.read())
    await device.asked.wait()
    await source.close()
    with pytest.raises(DeviceError, match="was closed"):
        await poll
