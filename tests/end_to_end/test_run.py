import json
import os
import socket

import numpy as np
import pytest

from support import until
from support.agent import Running, hours_only, wearline
from support.broker import Mosquitto, Subscriber
from support.plc import Plc
from wearline_drivers.waveform_files.wav import wav_bytes


def test_the_hours_only_example_runs_unchanged(tmp_path, data):
    text = (data.parent / "examples/hours-only.toml").read_text()
    with Mosquitto(tmp_path, port=1883), Plc(5020) as plc, Subscriber(1883) as subscriber:
        plc.set(0, "I", 20000)
        with Running(tmp_path, text, env={**os.environ, "XDG_STATE_HOME": str(tmp_path)}):
            health = subscriber.wait("health")
    assert health["_topic"] == "wearline/rig-7/assets/top-drive/health"
    assert health["hi"] == pytest.approx(0.69401, abs=1e-5)
    assert health["actuarial"]["rul_h"] == pytest.approx(8817.9, abs=0.1)
    assert health["rul_h"]["p50"] == pytest.approx(10649.3, abs=0.1)
    assert (health["condition"], health["stage"], health["quality"]) == (None, "age", "good")


def test_age_raises_a_warning_then_an_alarm(tmp_path, broker, subscriber, plc):
    plc.set(0, "I", 100)
    with Running(tmp_path, hours_only(broker.url, plc.url)) as agent:
        subscriber.wait("health", age_h=100)
        for hours, level in ((23000, "warning"), (31000, "alarm")):
            plc.set(0, "I", hours)
            alert = subscriber.wait("alert", level=level)
            assert (alert["cause"], alert["age_h"], alert["asset"]) == ("age", hours, "drive")
        agent.logs("drive: ALARM. Replace now")
    assert [alert["previous"] for alert in subscriber.of("alert")] == ["nominal", "warning"]


@pytest.mark.parametrize("how", ["stop", "kill"])
def test_a_late_subscriber_sees_the_last_health_and_that_the_agent_is_gone(
    tmp_path, broker, subscriber, plc, how
):
    plc.set(0, "I", 100)
    with Running(tmp_path, hours_only(broker.url, plc.url)) as agent:
        subscriber.wait(
            "status", lambda status: status["devices"]["plc"]["state"] == "up", online=True
        )
        subscriber.wait("health", age_h=100)
        getattr(agent, how)()
        subscriber.wait("status", online=False)
    with Subscriber(broker.port) as late:
        assert late.wait("status", online=False)["_retained"]
        assert late.wait("health", age_h=100)["_retained"]


def test_sigterm_does_not_wait_for_a_broker_that_never_answers(tmp_path, plc):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"mqtts://127.0.0.1:{mute.getsockname()[1]}"
        with Running(tmp_path, hours_only(url, plc.url, mqtt='keepalive = "1h"')) as agent:
            agent.logs("plc: connected")
            agent.stop()


def test_a_dead_plc_is_one_line_going_and_one_returning(tmp_path, broker, subscriber, plc):
    with Running(tmp_path, hours_only(broker.url, plc.url), "--log-json") as agent:
        subscriber.wait("health", quality="good")
        plc.stop()
        until(lambda: len(subscriber.of("health", quality="bad")) >= 10)
        plc.start()
        agent.logs("plc: is back")
    lines = [json.loads(line) for line in agent.log.splitlines()]
    assert [line["level"] for line in lines if line.get("device") == "plc"] == [
        "info",
        "warning",
        "info",
    ]
    assert subscriber.of("health", quality="bad")[0]["problems"][0].startswith("plc: ")


def test_run_needs_a_broker(tmp_path):
    file = tmp_path / "a.toml"
    file.write_text('[agent]\nid = "a"\n[assets.x.life]\nshape = 2\nscale_h = 5')
    assert "add [mqtt]" in wearline("run", "-c", file, status=2).stderr


def test_every_waiting_file_is_taken_at_one_look_and_none_twice(tmp_path, broker, subscriber):
    def drop(numbers):
        for number in numbers:
            noise = np.random.default_rng(number).normal(0, 0.1 + number / 100, 4000)
            (tmp_path / f"captures/{number}.wav").write_bytes(wav_bytes(noise, 4000))

    def levels():
        return {
            each["vibration"]["daq.x"]["accel_rms_g"]
            for each in subscriber.of("health")
            if each["vibration"]
        }

    (tmp_path / "captures").mkdir()
    drop(range(10))
    config = f"""
agent = {{ id = "rig", state_dir = "state" }}
mqtt.url = "{broker.url}"
devices.daq = {{ driver = "files", path = "captures", interval = "200ms", channels.x.index = 0 }}
assets.fan.vibration = ["daq.x"]
"""
    with Running(tmp_path, config) as agent:
        until(lambda: len(levels()) == 10)
        agent.stop()
        before = subscriber.of("health")[-1]["seq"]
        drop(range(10, 15))
        agent.config.write_text(config.replace("200ms", "1h"))
        agent.start()
        until(lambda: len(levels()) == 15)
    assert subscriber.of("health")[-1]["seq"] - before <= 5 + 2


def test_a_meter_that_outruns_time_is_logged_once(tmp_path, broker, subscriber, plc):
    plc.set(0, "I", 100)
    with Running(tmp_path, hours_only(broker.url, plc.url).replace("1e10", "1")) as agent:
        subscriber.wait("health", age_h=100)
        plc.set(0, "I", 5000)
        until(lambda: len(subscriber.of("health", quality="uncertain")) > 5)
    assert agent.log.count("time_scale") == 1
