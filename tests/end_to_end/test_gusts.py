"""A machine whose speed swings within each capture, from the configuration to the messages."""

import pytest

from support.agent import replay
from wearline.pipeline.operating_history import OperatingHistory
from wearline.settings.config import Config
from wearline_drivers.simulated.daq import RECORDING_START
from wearline_drivers.simulated.machine import Machine

TACH = 'tach = { channel = "daq.tach", pulses_per_turn = 2 }'
PLC = 'speed = "plc.speed"'
BEARING = (
    "bearing = { elements = 16, element_diameter = 0.331, pitch_diameter = 2.815, "
    "contact_angle_deg = 15.17 }"
)
GENERATOR = {"speed_rpm": 1500, "gust_swing": 0.1, "gust_period_s": 8}
MAIN_SHAFT = {"speed_rpm": 15, "gust_swing": 0.2, "gust_period_s": 40}


def messages(folder, asset, daq, machine=GENERATOR, count=8, duration_s=2, polls=4):
    """Replay hourly captures, beside a PLC that is polled so often during each."""
    machine = {**machine, "stop_share": 0, "speed_swing": 0}
    shaft = Machine(**machine)
    times_s = [
        hour * 3600 + duration_s * (poll / polls - 1)
        for hour in range(1, count)
        for poll in range(polls + 1)
    ]
    (folder / "plc.csv").write_text(
        "time,rpm\n"
        + "".join(f"{RECORDING_START + s},{shaft.at(s / 3600).speed_rpm}\n" for s in [0, *times_s])
    )
    keys = "\n".join(f"{key} = {value}" for key, value in machine.items())
    (folder / "a.toml").write_text(f"""
agent.id = "rig"
[devices.plc]
driver = "table"
path = "plc.csv"
time_column = "time"
signals.speed.column = "rpm"
[devices.daq]
driver = "simulated"
interval = "1h"
duration = "{duration_s}s"
sample_rate_hz = {4096 if duration_s > 10 else 12800}
life_h = {count - 0.5}
channels = {{ a = {{}}, tach = {{}} }}
{keys}
{daq}
[assets.shaft]
vibration = ["daq.a"]
{BEARING}
{asset}
""")
    return replay(folder / "a.toml")


def last_health(found):
    return [each for each in found if each["type"] == "health"][-1]


@pytest.mark.parametrize("speed", [TACH, PLC, f"{TACH}\n{PLC}"])
def test_a_fault_is_named_in_gusts(tmp_path, speed):
    daq = 'onset_share = 0\nfault = "inner_race"\nsupply_hz = 50'
    health = last_health(messages(tmp_path, f"{speed}\nsupply_hz = 50", daq))
    assert list(health["vibration"]) == ["daq.a"]
    assert health["vibration"]["daq.a"]["speed_rpm"] == pytest.approx(1500, rel=0.1)
    assert 0.01 < health["vibration"]["daq.a"]["speed_swing"] < 0.2
    assert health["problems"] == []
    assert health["diagnosis"]["fault"] == "inner_race"


@pytest.mark.parametrize("speed", [TACH, PLC])
def test_a_main_bearing_is_named_in_gusts_from_two_minutes(tmp_path, speed):
    found = messages(tmp_path, speed, "onset_share = 0", MAIN_SHAFT, 6, 120, polls=120)
    health = last_health(found)
    assert health["vibration"]["daq.a"]["speed_rpm"] == pytest.approx(15, rel=0.05)
    assert health["vibration"]["daq.a"]["speed_swing"] > 0.25
    assert health["diagnosis"]["fault"] == "outer_race"


@pytest.mark.parametrize("speed", [TACH, PLC])
def test_strong_gusts_raise_no_alert_on_a_sound_bearing(tmp_path, speed):
    machine = {**GENERATOR, "gust_swing": 0.3, "gust_period_s": 7}
    found = messages(tmp_path, speed, 'fault = "none"', machine, count=200)
    assert [each for each in found if each["type"] == "alert"] == []
    assert last_health(found)["hi"] < 0.5
    assert last_health(found)["problems"] == []


@pytest.mark.parametrize(
    ("pulses", "daq", "words"),
    [(2, 'misbehaviour = "dead_tach"', "check the sensor"), (1, "", "2.0 times")],
)
def test_a_bad_tachometer_is_reported_and_the_plc_stands_in(tmp_path, pulses, daq, words):
    asset = f"{TACH.replace('= 2', f'= {pulses}')}\n{PLC}"
    messages(tmp_path, asset, daq, count=3)
    config = tmp_path / "a.toml"
    config.write_text(config.read_text().replace("tach = {}", "tach = { pulses_per_turn = 2 }"))
    health = last_health(replay(config))
    assert words in health["problems"][0]
    assert health["vibration"]["daq.a"]["speed_rpm"] == pytest.approx(1500, rel=0.1)


@pytest.mark.parametrize(
    ("speeds", "fresh", "steady"),
    [
        ([1000, 1001, 1000, 1001], True, True),
        ([1000, 1001, 1000, 1001], False, False),
        ([1000, 1010, 1020, 1030], True, False),
        ([900] * 700 + [1000] * 10, True, False),
        ([1000] * 700, True, True),
        ([1000], True, False),
    ],
)
def test_only_fresh_readings_that_agree_prove_a_steady_speed(speeds, fresh, steady):
    history = OperatingHistory()
    for second, speed in enumerate(speeds):
        history.note(second, True, {"speed": speed}, fresh)
    found = history.during(len(speeds) - 0.5, 2)
    assert (found.steady, found.set_aside) == (steady, None)


def configured(device, **asset):
    tach = {"channel": "daq.tach", "pulses_per_turn": 10}
    return Config.model_validate(
        {
            "agent": {"id": "rig"},
            "devices": {"daq": device},
            "assets": {"fan": {"vibration": ["daq.a"], "tach": tach, **asset}},
        }
    )


@pytest.mark.parametrize(
    ("device", "calibration"),
    [
        ({"driver": "ni", "device": "Dev1"}, {"sensitivity_mv_per_g": 100}),
        ({"driver": "audio", "device": "usb"}, {"scale": 20}),
        ({"driver": "iio", "device": "adxl"}, {}),
        ({"driver": "files", "path": "."}, {}),
    ],
)
def test_a_tachometer_needs_no_calibration_on_any_driver(device, calibration):
    channels = {"a": {"index": 0, **calibration}, "tach": {"index": 1, "unit": "V"}}
    config = configured({**device, "channels": channels})
    assert (list(config.channels()), config.tachometers()) == (["daq.a"], {"daq.tach": 10})


@pytest.mark.parametrize(
    ("asset", "words"),
    [
        ({"tach": {"channel": "other.tach", "pulses_per_turn": 1}}, "same device"),
        ({"tach": {"channel": "daq.tack", "pulses_per_turn": 1}}, "no channel"),
        ({"vibration": ["daq.tach"]}, "only accelerometers"),
        ({"supply_hz": 0}, "above 0"),
        ({"supply_hz": "plc.hertz"}, "no signal"),
    ],
)
def test_a_bad_tachometer_or_supply_is_refused(asset, words):
    with pytest.raises(ValueError, match=words):
        configured({"driver": "simulated", "channels": {"a": {}, "tach": {}}}, **asset)
