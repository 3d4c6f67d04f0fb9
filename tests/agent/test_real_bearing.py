import shutil
import time

from support import ims
from support.agent import Running, replay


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
    with Running(tmp_path, config):
        subscriber.wait("health")
        for number, file in enumerate(sorted((data / "ims/test2").iterdir())):
            plc.set(0, "I", 10 * number)
            shutil.copy(file, tmp_path / "captures")
            time.sleep(1 / 30)
        subscriber.wait(
            "health", lambda health: health["age_h"] > 163 and health["running"] is False
        )
    ims.assert_warned_in_time(subscriber.of("alert"))
