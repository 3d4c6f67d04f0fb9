import json
import shutil
import time
from functools import partial

from support import ims, until
from support.agent import Running, replay, wearline

MOST_BEHIND = 20  # Files, of ten minutes each.


def test_replay_warns_of_the_ims_failure(data):
    messages = replay(data.parent / "examples/ims-replay.toml")
    ims.assert_warned_in_time([each for each in messages if each["type"] == "alert"])
    health = [each for each in messages if each["type"] == "health"]
    assert len(health) == 984
    assert [each["seq"] for each in messages] == list(range(1, len(messages) + 1))
    assert health[-1]["running"] is False
    assert health[-1]["hi"] == health[-3]["hi"] > 1


def test_a_subscriber_is_warned_of_the_ims_failure(tmp_path, data, broker, subscriber, plc):
    (tmp_path / "captures").mkdir()
    config = f"""
[agent]
id = "rig"
state_dir = "state"
time_scale = 1e6
publish_interval = "400ms"
[mqtt]
url = "{broker.url}"
[devices.plc]
driver = "modbus"
url = "{plc.url}"
interval = "10ms"
signals.hours = {{ holding = 0, type = "uint32", unit = "min" }}
[devices.daq]
driver = "files"
path = "captures"
interval = "10ms"
[assets.bearing-1]
running_hours = "plc.hours"
vibration = ["daq.bearing1"]
{ims.ASSET}"""
    judged, read = set(), 0

    def caught_up(number):
        """On a busy machine the agent falls behind, and would date its alerts by a later meter."""
        nonlocal read
        news = subscriber.received[read:]
        read += len(news)
        judged.update(str(each["vibration"]) for each in news if each.get("vibration"))
        return number - len(judged) <= MOST_BEHIND

    with Running(tmp_path, config):
        subscriber.wait("health")
        for number, file in enumerate(sorted((data / "ims/test2").iterdir())):
            until(partial(caught_up, number), "the agent to catch up")
            plc.set(0, "I", 10 * number)
            shutil.copy(file, tmp_path / "captures")
            time.sleep(1 / 30)
        subscriber.wait(
            "health", lambda health: health["age_h"] > 163 and health["running"] is False
        )
    ims.assert_warned_in_time(subscriber.of("alert"))
    kept = tmp_path / "state/waveforms/bearing-1.alert-1.daq.bearing1.wav"
    assert (
        0.1
        < json.loads(wearline("analyze", kept, "--json").stdout)["vibration"]["accel_rms_g"]
        < 0.2
    )


def test_the_fault_is_found_early_and_named_and_its_neighbour_stays_quiet(tmp_path, data):
    assets = "".join(
        f"""[assets.bearing-{number}]
vibration = ["daq.c{number}"]
speed_rpm = 2000
[assets.bearing-{number}.bearing]
elements = 16
element_diameter = 0.331
pitch_diameter = 2.815
contact_angle_deg = 15.17
"""
        for number in (1, 2)
    )
    (tmp_path / "a.toml").write_text(f"""
[agent]
id = "rig"
[devices.daq]
driver = "files"
path = "{data / "ims/test2"}"
channels.c1 = {{ index = 0, scale = 32.768 }}
channels.c2 = {{ index = 1, scale = 32.768 }}
{assets}""")
    messages = replay(tmp_path / "a.toml")

    def of(type_, number):
        return [
            each
            for each in messages
            if (each["type"], each["asset"]) == (type_, f"bearing-{number}")
        ]

    health = of("health", 1)
    onset = next(file for file, each in enumerate(health) if each["stage"] == "degradation")
    faults = [each["diagnosis"]["fault"] for each in health]
    assert 520 <= onset <= 545
    assert (set(faults[:501]), set(faults[600:])) == ({None}, {"outer_race"})
    ims.assert_warned_in_time(of("alert", 1))
    assert "outer race" in of("alert", 1)[0]["message"]
    assert all(alert["age_h"] >= 690 / 6 for alert in of("alert", 2))
    print(
        onset,
        faults.index("outer_race"),
        [(each["age_h"], each["level"]) for each in of("alert", 1) + of("alert", 2)],
    )
