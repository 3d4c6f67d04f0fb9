import asyncio
import subprocess
import sys
import threading

import pytest
from pydantic import ValidationError

from wearline_drivers import Capture, DeviceError, InputError
from wearline_drivers.daq.audio import AudioSettings
from wearline_drivers.daq.blocking import MOST_THREADS, BlockingDaq
from wearline_drivers.daq.iio import IioSettings
from wearline_drivers.daq.ni import NiSettings

HANGS = """
import asyncio, contextlib, threading
from wearline_drivers import DeviceError
from wearline_drivers.daq.blocking import BlockingDaq
with contextlib.suppress(DeviceError):
    asyncio.run(BlockingDaq("d", lambda stop: threading.Event().wait(), 0.05).capture())
"""


async def test_hung_calls_are_bounded_stall_no_other_device_and_are_got_over():
    freed, capture = threading.Event(), Capture({}, 1.0)
    daq = BlockingDaq("hung", lambda stop: freed.wait(30) and capture, 0.2)
    for _ in range(MOST_THREADS + 2):
        with pytest.raises(DeviceError, match=r"no capture within|hangs"):
            await daq.capture()
    assert sum(thread.name == "hung" for thread in threading.enumerate()) == MOST_THREADS
    assert await BlockingDaq("other", lambda stop: capture, 10).capture() is capture
    freed.set()
    assert await daq.capture() is capture


async def test_a_cancelled_capture_is_told_to_stop():
    started, stopped = threading.Event(), threading.Event()

    def record(stop):
        started.set()
        if stop.wait(30):
            stopped.set()

    task = asyncio.create_task(BlockingDaq("d", record, 30).capture())
    await asyncio.to_thread(started.wait, 10)
    task.cancel()
    assert await asyncio.to_thread(stopped.wait, 10)


def test_a_hung_call_does_not_keep_the_process_alive():
    subprocess.run([sys.executable, "-c", HANGS], check=True, timeout=30)


@pytest.mark.parametrize(
    ("settings", "package", "extra", "channel"),
    [
        (NiSettings, "nidaqmx", "ni", {"sensitivity_mv_per_g": 100}),
        (AudioSettings, "sounddevice", "audio", {"scale": 20}),
    ],
)
def test_a_missing_package_gives_the_command(monkeypatch, settings, package, extra, channel):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=rf"pip install '\.\[{extra}\]'"):
        settings(driver=extra, device="d", channels={"x": channel}).open()


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"channels": {"x": {}, "y": {}}}, "both have index 0"),
        ({"channels": {"x": {"unit": "g"}}}, "m/s2"),
        ({"duration": "1h"}, "10min or less"),
        ({"duration": "10ms"}, "samples"),
    ],
)
def test_what_cannot_be_recorded_is_refused(keys, problem):
    with pytest.raises(ValidationError, match=problem):
        IioSettings(**{"driver": "iio", "device": "d", "channels": {"x": {}}} | keys)
