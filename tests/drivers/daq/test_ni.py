import ctypes.util

import numpy as np
import pytest

from support.ni import serving
from wearline_drivers import DeviceError
from wearline_drivers.daq.ni import NiSettings


@pytest.fixture
def ni():
    with serving() as served:
        yield served


async def test_a_tone_comes_out_at_the_right_g_and_the_rate_the_module_chose(ni):
    module, table = ni
    table["channels"] = {"y": {"index": 1, "sensitivity_mv_per_g": 100}} | table["channels"]
    capture = await NiSettings(**table, sample_rate_hz=20000).open().capture()
    assert capture.sample_rate_hz == len(capture.samples_g["x"]) == 25600
    assert np.abs(np.fft.rfft(capture.samples_g["x"])).argmax() == 100
    assert [capture.samples_g[name].std() for name in "xy"] == pytest.approx([0.5, 1])
    assert capture.full_scale_g == {"x": 50, "y": 50}
    asked = module.channels["cDAQ1Mod1/ai0"]
    assert (asked.min_val, asked.max_val, asked.current_excit_val) == (-50, 50, 0.002)
    assert module.open_tasks == 0


@pytest.mark.parametrize(
    ("call", "code", "cause"),
    [
        ("CreateAIAccelChan", -200220, "unplugged"),
        ("StartTask", -50103, "another program"),
        ("ReadAnalogF64", -200361, "overrun"),
        ("ReadAnalogF64", -88709, "unplugged"),
    ],
)
async def test_a_failure_names_its_cause_and_the_device_returns(ni, call, code, cause):
    module, table = ni
    daq = NiSettings(**table).open()
    module.errors = {call: code, "ClearTask": -1}
    with pytest.raises(DeviceError, match=cause):
        await daq.capture()
    module.errors = {}
    assert (await daq.capture()).samples_g["x"].std() == pytest.approx(0.5)


async def test_a_call_that_hangs_meets_the_deadline(ni):
    module, table = ni
    module.answering.clear()
    daq = NiSettings(**table, duration="10ms", timeout="100ms").open()
    with pytest.raises(DeviceError, match="no capture within"):
        await daq.capture()
    module.answering.set()
    await daq.close()


async def test_a_server_that_has_stopped_is_named():
    with serving() as (_, table):
        daq = NiSettings(**table).open()
    with pytest.raises(DeviceError, match=table["server"]):
        await daq.capture()


@pytest.mark.skipif(bool(ctypes.util.find_library("nidaqmx")), reason="NI-DAQmx is installed")
async def test_a_missing_vendor_driver_is_named(ni):
    with pytest.raises(DeviceError, match="install NI-DAQmx"):
        await NiSettings(**ni[1] | {"server": None}).open().capture()


async def test_a_tachometer_is_read_in_volts_with_no_current(ni):
    module, table = ni
    table["channels"]["tach"] = {"index": 1, "pulses_per_turn": 1, "unit": "V"}
    capture = await NiSettings(**table).open().capture()
    assert capture.samples_g["tach"].std() == pytest.approx(0.1)
    assert "Voltage" in type(module.channels["cDAQ1Mod1/ai1"]).__name__
