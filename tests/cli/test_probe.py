import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.agent import Running, wearline
from support.ports import free_port

LIFE = "[assets.drive]\nrunning_hours = 'plc.hours'\nlife = { shape = 6, scale_h = 50000 }\n"


def configure(folder, plc_url, broker_url, more=""):
    (folder / "a.toml").write_text(f"""
agent = {{ id = "rig", state_dir = "state" }}
mqtt.url = "{broker_url}"
[devices.plc]
driver = "modbus"
url = "{plc_url}"
signals.hours = {{ holding = 0, type = "uint32" }}
signals.torque = {{ holding = 2, type = "float32" }}
signals.broken = {{ holding = 4, type = "float32" }}
{more}
{LIFE}""")
    return folder / "a.toml"


def test_the_probe_shows_values_other_orders_sensors_and_the_broker(
    tmp_path, broker, subscriber, plc
):
    plc.set(0, "I", 75535)
    plc.set(2, "I", 0xE97942F6)
    plc.set(4, "f", float("nan"))
    daqs = "".join(
        f'[devices.{name}]\ndriver = "simulated"\nchannels.x = {{}}\n{line}\n'
        for name, line in {
            "good": "",
            "stuck": 'misbehaviour = "stuck"',
            "loud": 'misbehaviour = "clipping"',
        }.items()
    )
    file = configure(tmp_path, plc.url, broker.url, daqs)
    found = json.loads(wearline("check", "-c", file, "--probe", "--json", status=1).stdout)
    signals = {name: (each["value"], each["quality"]) for name, each in found["signals"].items()}
    assert (signals["plc.hours"], signals["plc.broken"], signals["plc.torque"][1]) == (
        (75535, "good"),
        (None, "bad"),
        "uncertain",
    )
    assert [each["quality"] for each in found["channels"].values()] == ["good", "bad", "uncertain"]
    said = wearline("check", "-c", file, "--probe", status=1).stdout
    assert all(
        part in said for part in ('order = "CDAB": 123.456', "MQTT 5", "75,535 h old", "clips")
    )
    assert not (tmp_path / "state").exists()
    assert subscriber.received == []


@pytest.mark.parametrize("dead", ["plc", "broker"])
def test_what_is_out_of_reach_is_named_with_a_cause(tmp_path, broker, plc, dead):
    nowhere = f"127.0.0.1:{free_port()}"
    urls = (f"tcp://{nowhere}", broker.url) if dead == "plc" else (plc.url, f"mqtt://{nowhere}")
    file = configure(tmp_path, *urls)
    assert re.search(
        f"{dead}.*FAILED.*refused", wearline("check", "-c", file, "--probe", status=1).stdout
    )
    found = json.loads(wearline("check", "-c", file, "--probe", "--json", status=1).stdout)
    assert (found["signals"]["plc.hours"]["value"] is None) == (dead == "plc")


def test_the_probe_shows_other_codings_and_what_a_state_code_means(tmp_path, plc):
    for address, word in enumerate([0x1234, 2, 3456, 0x0307]):
        plc.set(address, "H", word)
    (tmp_path / "a.toml").write_text(f"""
agent.id = "rig"
[devices.plc]
driver = "modbus"
url = "{plc.url}"
signals.starts = {{ holding = 0 }}
signals.hours = {{ holding = 1, type = "uint32" }}
signals.state = {{ holding = 3, mask = 0xFF00 }}
{LIFE}running = {{ signal = "plc.state", codes = [2, 3] }}
""")
    said = wearline("check", "-c", tmp_path / "a.toml", "--probe").stdout
    assert 'type = "bcd16": 1234' in said
    assert 'type = "mod10000": 23456' in said
    assert "with plc.state at 3, it counts as running" in said


@pytest.mark.parametrize("driver", ["modbus", "table"])
@pytest.mark.parametrize(
    ("meter_h", "quality"), [(150_000, "good"), (300_000, "uncertain"), (999_999, "bad")]
)
def test_no_value_fails_and_a_huge_meter_is_doubted(tmp_path, plc, driver, meter_h, quality):
    plc.set(0, "I", meter_h)
    (tmp_path / "log.csv").write_text(f"hours\n{meter_h}\n{meter_h + 1}\n")
    device, place = {
        "modbus": (f'url = "{plc.url}"', 'holding = 0, type = "uint32"'),
        "table": ('path = "log.csv"', 'column = "hours"'),
    }[driver]
    (tmp_path / "a.toml").write_text(
        f'agent.id = "rig"\n[devices.plc]\ndriver = "{driver}"\n{device}\n'
        f"signals.hours = {{ {place}, invalid = [999999] }}\n{LIFE}"
    )
    command, status = ("check", "-c", tmp_path / "a.toml", "--probe"), int(quality == "bad")
    found = json.loads(wearline(*command, "--json", status=status).stdout)
    assert (found["ok"], found["signals"]["plc.hours"]["quality"]) == (not status, quality)
    said = wearline(*command, status=status).stdout
    assert ("? 300,000 h is 34 years" in said) == (quality == "uncertain")
    assert ("FAILED: no value for plc.hours" in said) == (quality == "bad")


def test_the_driver_in_the_guide_plugs_in(tmp_path):
    guide = (Path(__file__).parents[2] / "docs/drivers/your-own.md").read_text()
    code, project = re.findall(r"```\w+\n(.*?)```", guide, re.S)
    (tmp_path / "one_value.py").write_text(code)
    (tmp_path / "pyproject.toml").write_text(
        f'{project}\n[build-system]\nrequires = []\nbuild-backend = "hatchling.build"'
    )
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-build-isolation"]
    subprocess.run([*install, "--target", tmp_path / "site", tmp_path], check=True)
    (tmp_path / "hours").write_text("1234\n")
    (tmp_path / "a.toml").write_text(
        f'agent.id = "rig"\n[devices.plc]\ndriver = "one-value"\n'
        f'signals.hours.file = "{tmp_path}/hours"\n{LIFE}'
    )
    done = wearline(
        "check",
        "-c",
        tmp_path / "a.toml",
        "--probe",
        env={**os.environ, "PYTHONPATH": str(tmp_path / "site")},
    )
    assert "plc.hours = 1234" in done.stdout


def test_a_velocity_transmitter_alone_gives_an_index_a_zone_and_a_forecast(
    tmp_path, broker, subscriber, plc
):
    plc.set(0, "H", 120)
    config = f"""
agent = {{ id = "rig", state_dir = "state", time_scale = 1e5, publish_interval = "50ms" }}
mqtt.url = "{broker.url}"
[devices.sensor]
driver = "modbus"
url = "{plc.url}"
interval = "10ms"
signals.velocity = {{ holding = 0, scale = 0.01, unit = "mm/s" }}
[assets.fan]
indicators = ["sensor.velocity"]
zones.standard = "iso20816-3-group2-rigid"
condition.learn_for = "10h"
"""
    with Running(tmp_path, config):
        assert subscriber.wait("health", level="nominal", learning=None)["condition"]["zone"] == "A"
        plc.set(0, "H", 210)
        warned = subscriber.wait("health", level="warning")
        plc.set(0, "H", 500)
        subscriber.wait("health", lambda health: health["condition"]["zone"] == "D", level="alarm")
    assert warned["stage"] == "degradation"
    assert 0 < warned["rul_h"]["p50"] < warned["failure_h"]["p50"]


def test_a_meter_below_the_fitting_hour_is_named_at_once(tmp_path, broker, plc):
    plc.set(0, "I", 14880)
    text = configure(tmp_path, plc.url, broker.url).read_text()
    with Running(tmp_path, text.replace("shape = 6", "installed_at_h = 31200, shape = 6")) as agent:
        agent.logs("waiting for the hour meter")
        assert "waiting for the hour meter. Check: the hour meter reads less than" in agent.log
        agent.stop()
    said = wearline("check", "-c", agent.config, "--probe", status=1).stdout
    assert "drive: FAILED: the hour meter plc.hours reads 14,880 h" in said
    assert "Correct assets.drive.life.installed_at_h" in said
