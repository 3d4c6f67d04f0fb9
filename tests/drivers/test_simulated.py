"""The simulated machine, PLC and accelerometers."""

import asyncio
import re
import shutil
import tomllib

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.signal import hilbert

from wearline_drivers import DeviceError
from wearline_drivers.modbus.settings import ModbusSettings
from wearline_drivers.simulated.daq import SimulatedDaqSettings
from wearline_drivers.simulated.machine import Machine
from wearline_drivers.simulated.plc import SIGNALS_TOML, SimulatedPlc

STEADY = {"speed_swing": 0, "load_swing": 0, "stop_share": 0}


def daq(**keys):
    return SimulatedDaqSettings(**{"driver": "simulated", "channels": {"x": {}}, **keys})


def wave(settings, elapsed_h):
    return settings.capture_at(elapsed_h).samples_g["x"]


async def read(plc):
    url = f"tcp://127.0.0.1:{plc.port}"
    source = ModbusSettings(driver="modbus", url=url, signals=tomllib.loads(SIGNALS_TOML)).open()
    try:
        return {name: reading.value for name, reading in (await source.read()).items()}
    finally:
        await source.close()


def test_the_meter_counts_only_running_time_and_speed_stays_within_its_swing():
    states = [Machine(seed=3).at(n / 10) for n in range(2401)]
    running = np.array([state.running for state in states])
    gains_h = np.diff([state.hours_h for state in states])
    assert 1 - running.mean() == pytest.approx(0.05, abs=0.005)
    assert gains_h.min() >= 0
    assert np.allclose(gains_h[running[1:] & running[:-1]], 0.1)
    assert not gains_h[~running[1:] & ~running[:-1]].any()
    assert 40 < max(abs(state.speed_rpm - 2000) for state in states if state.running) <= 60


async def test_the_driver_reads_the_machine_from_the_plc(no_leaked_tasks):
    async with SimulatedPlc(start_h=7553.55, **STEADY) as plc:
        assert await read(plc) == pytest.approx({"hours": 7553.5, "torque": 38, "speed": 2000})


@pytest.mark.skipif(not shutil.which("mbpoll"), reason="mbpoll is not installed")
async def test_an_independent_client_reads_the_same_torque():
    async with SimulatedPlc(**STEADY) as plc:
        arguments = f"-1 -p {plc.port} -t 4:float -r 3 127.0.0.1".split()
        client = await asyncio.create_subprocess_exec("mbpoll", *arguments, stdout=-1)
        output, _ = await client.communicate()
    assert re.search(rb"\[3\]:\s+38\s", output)


async def test_a_port_in_use_is_reported_and_is_free_again_afterwards():
    async with SimulatedPlc() as first:
        await read(first)
        with pytest.raises(DeviceError, match="already in use"):
            await SimulatedPlc(port=first.port).__aenter__()
    async with SimulatedPlc(port=first.port) as second:
        assert (await read(second))["speed"] > 0


async def test_a_daq_with_the_plcs_keys_keeps_in_step_with_it():
    async with SimulatedPlc(time_scale=3.6e6, seed=5, stop_share=0) as plc:
        await asyncio.sleep(0.1)
        live = daq(**plc.machine.model_dump()).open()
        before_h = (await read(plc))["hours"]
        age_h = float((await live.capture()).name.split()[-1])
        assert before_h - 5 <= age_h <= (await read(plc))["hours"] + 5
        await live.close()


def test_the_accelerometer_is_quiet_exactly_when_the_machine_stands():
    machine = Machine(seed=5, stop_share=0.3)
    settings = daq(**machine.model_dump(), duration="50ms")
    running = [machine.at(hour).running for hour in range(100)]
    assert [wave(settings, hour).std() > 0.01 for hour in range(100)] == running
    assert not all(running)


@pytest.mark.parametrize("fault", ["outer_race", "inner_race", "rolling_element", "cage"])
def test_a_bearing_runs_in_stays_healthy_and_ends_eight_times_as_loud(fault):
    settings = daq(fault=fault, gear_teeth=31, **STEADY)
    levels = [wave(settings, hour).std() / 0.08 for hour in (0, 200, 590, 800, 1000)]
    assert levels == pytest.approx([1.15, 1, 1, 8**0.5, 8], rel=0.05)


# The IMS data set's bearing at 2000 rpm; a rolling element strikes twice in each spin.
@pytest.mark.parametrize(
    ("fault", "fault_hz", "sideband_hz"),
    [
        ("outer_race", 236.4, None),
        ("inner_race", 296.9, 33.3),
        ("rolling_element", 279.8, 14.8),
        ("cage", 14.8, None),
    ],
)
def test_the_envelope_shows_the_faults_frequency_and_sidebands(fault, fault_hz, sideband_hz):
    envelope = np.abs(hilbert(wave(daq(fault=fault, duration="2s", **STEADY), 900)))
    spectrum = np.abs(np.fft.rfft(envelope - envelope.mean()))[:800]
    hz = np.arange(800) / 2
    lines_hz = [fault_hz, fault_hz - sideband_hz] if sideband_hz else [fault_hz]
    for line_hz in lines_hz:
        assert spectrum[abs(hz - line_hz) < 2].max() > 8 * np.median(spectrum)


def test_the_seed_decides_the_waveform():
    assert np.array_equal(wave(daq(seed=1), 900), wave(daq(seed=1), 900))
    assert not np.array_equal(wave(daq(seed=1, **STEADY), 900), wave(daq(seed=2, **STEADY), 900))


def test_a_recording_is_one_life_and_each_channel_has_its_own():
    channels = {"x": {"index": 0, "life_h": 20}, "y": {"fault": "none", "life_h": 20}, "z": {}}
    captures = list(daq(channels=channels, interval="1h", **STEADY).captures())
    assert list(np.diff([capture.time for capture in captures])) == [3600] * 20
    levels = [samples.std() / 0.08 for samples in captures[-1].samples_g.values()]
    assert levels == pytest.approx([8, 1, 1], rel=0.1)


async def test_a_bookmark_carries_the_bearings_age_over_a_restart():
    settings = daq(**STEADY)
    for bookmark, level in [(settings.capture_at(1000).bookmark, 8), ("2026.wav", 1.15)]:
        live = settings.open(bookmark)
        assert (await live.capture()).samples_g["x"].std() / 0.08 == pytest.approx(level, rel=0.06)
        await live.close()


def test_a_capture_too_large_for_memory_is_refused():
    with pytest.raises(ValidationError, match="duration times sample_rate_hz"):
        daq(duration="1h")
