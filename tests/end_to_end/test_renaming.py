"""A rename in a running agent, as its subscribers and its technician see it."""

import signal
from pathlib import Path

import pytest

from support import until
from support.agent import VIBRATING, Running, hours_only, wearline
from support.broker import Mosquitto, Subscriber

ACL = Path(__file__).parents[2] / "deploy/mosquitto/acl"
VIEWER = ("-u", "viewer")


@pytest.fixture
def broker(tmp_path):
    """It has the shipped access rules, and keeps its retained messages through a restart."""
    (tmp_path / "acl").write_text(ACL.read_text())
    rules = f"allow_anonymous true\nacl_file {tmp_path}/acl\n"
    with Mosquitto(tmp_path, f"{rules}persistence true\npersistence_location {tmp_path}/\n") as it:
        yield it


def retained(broker):
    """The assets' topics that a new subscriber is given."""
    with Subscriber(broker.port, "wearline/#", *VIEWER) as new:
        new.wait("health", _retained=False)
        topics = [each["_topic"] for each in new.received if each["_retained"]]
    return {each.removeprefix("wearline/rig/assets/") for each in topics if "/assets/" in each}


def renamed(text, was='\nwas = "drive"'):
    return text.replace("assets.drive", "assets.top").replace("top]", f"top]{was}")


def reload(agent, text):
    times = agent.log.count("reloaded the configuration") + 1
    agent.config.write_text(text)
    agent.process.send_signal(signal.SIGHUP)
    agent.logs("reloaded the configuration", times)


@pytest.fixture
def text(broker, plc):
    plc.set(0, "I", 30000)
    return hours_only(broker.url, plc.url, mqtt='username = "rig"')


def test_a_reload_carries_an_asset_over_and_back_and_clears_its_topics(tmp_path, broker, text):
    with Subscriber(broker.port, "wearline/#", *VIEWER) as seen, Running(tmp_path, text) as agent:
        seen.wait("trend", asset="drive")
        wearline("replaced", "drive", "-c", agent.config, "--reason", "failure", "--hours-ago", 7)
        for name, new in (("top", renamed(text)), ("drive", text)):
            agent.config.write_text(new)
            assert "and goes on from its past" in wearline("check", "-c", agent.config).stdout
            reload(agent, new)
            seq = seen.wait("event", kind="renamed", asset=name)["seq"]
            health = seen.wait("health", lambda each, seq=seq: each["seq"] > seq, asset=name)
            assert health["age_h"] == 7
            until(lambda name=name: retained(broker) == {f"{name}/health", f"{name}/trend"})
        assert [each["level"] for each in seen.of("alert")] == ["warning", "nominal"]


def test_topics_are_cleared_after_what_waited_under_the_old_name(tmp_path, broker, plc, text):
    with Running(tmp_path, text) as agent:
        until(lambda: retained(broker) == {"drive/health", "drive/trend"})
        broker.stop()
        plc.set(0, "I", 60000)
        agent.logs("ALARM")
        agent.stop()
        agent.config.write_text(renamed(text))
        wearline("note", "top", "renamed", "-c", agent.config)
        agent.config.write_text(renamed(text, was=""))
        broker.start()
        with Subscriber(broker.port, "wearline/#", *VIEWER) as seen:
            agent.start()
            seen.wait("health", asset="drive", age_h=60000)
            until(lambda: retained(broker) == {"top/health", "top/trend"})
            assert [(x["asset"], x["level"]) for x in seen.of("alert")] == [("drive", "alarm")]


def test_check_and_the_log_give_the_line_that_was_forgotten(tmp_path, text):
    line = 'add was = "drive" under [assets.top]'
    with Running(tmp_path, text) as agent:
        agent.logs("WARNING. ")
        wearline("replaced", "drive", "-c", agent.config, "--reason", "failure")
        agent.config.write_text(renamed(text, was=""))
        assert line in wearline("check", "-c", agent.config).stdout
        reload(agent, renamed(text, was=""))
        agent.logs(line)


def test_a_kept_waveform_follows_its_asset_and_its_channel(tmp_path, broker):
    text = 'agent = { id = "rig", state_dir = "state", time_scale = 2e6 }\n'
    text += f'mqtt = {{ url = "{broker.url}", username = "rig" }}\n{VIBRATING}'
    kept = tmp_path / "state/waveforms"
    with Running(tmp_path, text) as agent:
        until(lambda: list(kept.glob("fan.*.daq.x.wav")), lambda: agent.log)
        agent.stop()
        before = {each.name for each in kept.glob("*.wav")}
        text = text.replace("fan]", 'blower]\nwas = "fan"').replace("daq.x", "daq.y")
        agent.config.write_text(text.replace("x = {}", 'y = { was = "x" }'))
        agent.start()
        wanted = {each.replace("fan", "blower").replace("daq.x", "daq.y") for each in before}
        until(lambda: wanted <= {each.name for each in kept.iterdir()})
        wearline("waveform", "blower", "-c", agent.config, "-o", tmp_path / "alert.wav")
        assert not list(kept.glob("fan.*"))
