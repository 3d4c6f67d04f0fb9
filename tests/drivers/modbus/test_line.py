"""Every transport, with several units on it. The serial line is a pseudo-terminal pair."""

import asyncio
import contextlib
import random
import time
from collections import Counter
from itertools import pairwise

import pytest

from support.bus import with_crc
from wearline_drivers import DeviceError, InputError
from wearline_drivers.modbus.settings import ModbusSettings

X = {"x": {"holding": 1}}
RTU = pytest.mark.parametrize("bus", ["rtu", "rtu+tcp"], indirect=True)
SERIAL = pytest.mark.parametrize("bus", ["rtu"], indirect=True)


async def values(source):
    return [reading.value for reading in (await source.read()).values()]


async def test_all_four_tables_are_read_with_the_four_read_functions(bus):
    signals = {f"c{n}": {"coil": n} for n in range(11)}
    signals |= {"d": {"ref": 10004}, "h": {"holding": 2}, "i": {"input": 5, "offset": -5}}
    signals |= {f"b{n}": {"holding": 2, "bit": n} for n in (0, 1)}
    assert await values(bus.open(signals)) == [n % 3 == 0 for n in range(11)] + [
        1,
        1002,
        1000,
        0,
        1,
    ]
    assert {asked.function for asked in bus.asked} == {1, 2, 3, 4}


async def test_a_value_that_is_no_reading_leaves_its_neighbours_good(bus):
    bus.words = {1: 0x7FC0, 3: 65535}
    signals = {"a": {"holding": 0}, "nan": {"holding": 1, "type": "float32"}}
    signals |= {"none": {"holding": 3, "scale": 0.1, "invalid": [65535]}, "b": {"holding": 4}}
    assert await values(bus.open(signals)) == [1000, None, None, 1004]


async def test_a_bridged_gap_that_does_not_exist_costs_no_signal(bus):
    signals = {f"r{n}": {"holding": n} for n in (10, 12, 13, 14)}
    source = bus.open(signals, max_gap=1, max_registers=4)
    await source.read()
    bus.asked.clear()
    assert await values(source) == [1010, 1012, 1013, 1014]
    assert [(asked.offset, asked.count) for asked in bus.asked] == [(10, 4), (14, 1)]
    bus.missing = {11}
    assert await values(source) == [1010, 1012, 1013, 1014]


async def test_no_request_comes_before_its_pause_is_over(bus):
    source = bus.open(X | {"y": {"input": 1}}, connect_pause="100ms", request_pause="50ms")
    start_s = time.monotonic()
    await source.read()
    assert bus.asked[0].at_s - start_s >= 0.099
    assert all(b.at_s - a.at_s >= 0.049 for a, b in pairwise(bus.asked))


async def test_units_share_one_connection_and_take_turns(bus):
    bus.delay_s = 0.005
    sources = [bus.open(X, unit_id=unit) for unit in range(1, 6)]
    assert await asyncio.gather(*map(values, sources)) == [[1000 * n + 1] for n in range(1, 6)]
    await sources[0].close()
    assert await values(sources[1]) == [2001]
    assert bus.connections <= 1
    assert not bus.overlaps


async def test_a_dead_unit_rests_while_the_other_nine_go_on(bus):
    bus.dead = {4}

    async def poll(unit):
        source = bus.open(X, unit_id=unit, timeout="100ms" if unit == 4 else "5s")
        while True:
            with contextlib.suppress(DeviceError):
                assert await values(source) == [1000 * unit + 1]
            await asyncio.sleep(0)

    polls = [asyncio.create_task(poll(unit)) for unit in range(1, 11)]
    async with asyncio.timeout(20):
        while sum(asked.unit == 4 for asked in bus.asked) < 3:
            await asyncio.sleep(0.05)
    assert all(task.cancel() for task in polls)
    await asyncio.wait(polls)
    await asyncio.sleep(0.05)
    dead_s = [asked.at_s for asked in bus.asked if asked.unit == 4]
    assert all(b - a >= 0.2 for a, b in pairwise(dead_s))
    counts = Counter(asked.unit for asked in bus.asked if asked.unit != 4)
    assert len(counts) == 9
    assert min(counts.values()) >= max(3, 0.9 * max(counts.values()) - 1)
    assert bus.connections <= 1


@pytest.mark.parametrize("late_s", [0.3, 0.65], ids=["while resting", "after the next request"])
async def test_a_late_reply_is_never_taken_for_the_next_answer(bus, late_s):
    source = bus.open(X, timeout="200ms")
    await bus.open(X, unit_id=2).read()
    bus.delays_s = [late_s, 0.1]
    with pytest.raises(DeviceError, match="other units answer"):
        await source.read()
    bus.words[1] = 7
    assert await values(source) == [7]


async def test_a_late_reply_is_never_taken_for_another_units_answer(bus):
    bus.delays_s = [0.15, 0.15]
    with pytest.raises(DeviceError):
        await bus.open(X, timeout="100ms").read()
    assert await values(bus.open(X, unit_id=2)) == [2001]


async def test_a_mangled_reply_is_at_worst_a_device_error(bus):
    chance = random.Random(1)

    def mangle(frame):
        at = chance.randrange(len(frame))
        return frame[:at] + chance.randbytes(chance.randrange(4)) + frame[at + 1 :]

    bus.spoil = mangle
    for unit in range(1, 31):
        with contextlib.suppress(DeviceError):
            found = await values(bus.open(X, unit_id=unit, timeout="10ms"))
            assert bus.scheme == "tcp" or found == [1000 * unit + 1]  # Only RTU has a checksum.
    await asyncio.sleep(0.05)
    bus.spoil = lambda frame: frame
    for source in bus.sources:
        await source.close()
    assert await values(bus.open(X, unit_id=40)) == [40001]


@RTU
@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (with_crc(b"\x01\x03\x00"), "sent 0 registers"),
        (with_crc(b"\x01\x04\x02\x00\x09"), "no valid reply"),
        (b"\x01\x03\x02\x00\x09\x00\x00", "baud.rate"),
    ],
)
async def test_a_short_foreign_or_damaged_reply_is_an_error(bus, reply, words):
    bus.spoil = lambda _: reply
    with pytest.raises(DeviceError, match=words):
        await bus.open(X, timeout="200ms").read()


@RTU
async def test_noise_and_an_adapters_echo_are_passed_over(bus):
    bus.spoil = lambda frame: with_crc(bytes([1, 3, 0, 1, 0, 1])) + b"\x00" + frame + b"\xff"
    assert await values(bus.open(X)) == [1001]


@pytest.mark.parametrize(
    ("bus", "wrong"), [("tcp", "rtu+tcp"), ("rtu+tcp", "tcp")], indirect=["bus"]
)
async def test_the_wrong_framing_is_named_as_a_cause(bus, wrong):
    with pytest.raises(DeviceError) as error:
        await bus.open(X, url=bus.url.replace(bus.scheme, wrong), timeout="100ms").read()
    assert f"try {bus.scheme}://" in str(error.value)


@SERIAL
async def test_one_port_under_two_names_cannot_have_two_baud_rates(bus):
    await bus.open(X).read()
    with pytest.raises(InputError, match="baud_rate is 9600 here but 19200 for unit 1"):
        await bus.open(X, url=f"rtu://{bus.port.resolve()}", unit_id=2, baud_rate=9600).read()


@SERIAL
async def test_an_adapter_that_is_unplugged_is_found_again(bus):
    source = bus.open(X)
    await source.read()
    bus.unplug()
    await asyncio.sleep(0.05)
    with pytest.raises(DeviceError, match="no such port"):
        await source.read()
    await bus.plug_in()
    assert await values(source) == [1001]


async def test_a_file_that_is_no_serial_port_is_named_as_such(tmp_path):
    (tmp_path / "file").touch()
    source = ModbusSettings(driver="modbus", url=f"rtu://{tmp_path}/file", signals=X).open()
    with pytest.raises(DeviceError, match="no serial port"):
        await source.read()
    await source.close()
