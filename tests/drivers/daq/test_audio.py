import os

import numpy as np
import pytest

from support.audio import FULL_SCALE_G, plug_in, rig
from wearline_drivers import DeviceError
from wearline_drivers.daq.audio import AudioSettings

OVERRUNNING = """
import sounddevice
read = sounddevice.RawInputStream.read
counts = [0]
def read_and_report_late(stream, count):
    counts.append(count)
    return read(stream, count)[0], counts[-2] == 48000
sounddevice.RawInputStream.read = read_and_report_late
"""


@pytest.fixture
def table(tmp_path):
    with rig(tmp_path) as table:
        yield table


async def test_a_tone_comes_through_portaudio_at_the_right_g(table, tmp_path):
    plug_in(tmp_path, width=2)
    table["channels"]["y"] = {"index": 1, "scale": FULL_SCALE_G}
    capture = await AudioSettings(**table).open().capture()
    assert capture.sample_rate_hz == len(capture.samples_g["x"]) == 48000
    assert np.abs(np.fft.rfft(capture.samples_g["x"])).argmax() == 100
    assert [capture.samples_g[name].std() for name in "xy"] == pytest.approx([0.5, 1], rel=1e-5)
    assert capture.full_scale_g["x"] == FULL_SCALE_G


async def test_a_sensor_that_is_unplugged_is_found_again(table, tmp_path):
    daq = AudioSettings(**table).open()
    (tmp_path / ".asoundrc").unlink()
    with pytest.raises(DeviceError, match="unplugged"):
        await daq.capture()
    plug_in(tmp_path)
    assert (await daq.capture()).samples_g["x"].std() == pytest.approx(0.5, rel=1e-5)


async def test_a_capture_with_an_overrun_is_refused(table, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(OVERRUNNING)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(DeviceError, match="overrun"):
        await AudioSettings(**table).open().capture()


async def test_a_hang_in_portaudio_is_ended_however_often_it_happens(table, tmp_path):
    (tmp_path / "tone.raw").unlink()
    os.mkfifo(tmp_path / "tone.raw")
    daq = AudioSettings(**table, duration="10ms", timeout="400ms").open()
    for _ in range(4):
        with pytest.raises(DeviceError, match="no capture within"):
            await daq.capture()
    await daq.close()
