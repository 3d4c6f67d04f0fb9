"""The examples in config/ and the SCADA trial's page, against the simulated turbine and rig."""

import csv
import json
import os
import re
import shlex
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from support import until
from support.agent import COMMAND, Running, wearline
from support.ports import free_port, listening
from wearline_drivers.simulated.machine import Machine
from wearline_drivers.simulated.plant import Turbine

ROOT = Path(__file__).parents[2]
TURBINE, TOP_DRIVE = (
    (ROOT / f"config/{name}.toml").read_text() for name in ("wind-turbine", "top-drive")
)


@pytest.fixture
def start(tmp_path, broker):
    """Starts the simulator, and gives an example's agent. Only ports and time scale differ."""
    port, simulators = free_port(), []

    def agent(example, *flags, time_scale=1):
        command = [*COMMAND, "simulate", f"--port={port}", f"--time-scale={time_scale}", *flags]
        simulators.append(subprocess.Popen(command, stdout=subprocess.DEVNULL))
        until(lambda: listening(port))
        text = example.replace(":1883", f":{broker.port}").replace(":5020", f":{port}")
        text = text.replace("[agent]", f"[agent]\ntime_scale = {time_scale}")
        return Running(tmp_path, text, env={**os.environ, "XDG_STATE_HOME": str(tmp_path)})

    yield agent
    for each in simulators:
        each.terminate()
        each.wait()


def often(example):
    return example.replace("[agent]", '[agent]\npublish_interval = "200ms"')


def test_the_turbine_example_reads_every_temperature_and_follows_every_shaft(start, subscriber):
    with start(often(TURBINE)):
        for asset, temperatures, rpm in (
            ("main-bearing", 1, 15),
            ("gearbox", 2, 1560),
            ("generator", 2, 1560),
        ):
            health = subscriber.wait(
                "health", lambda each: each["vibration"] and each["temperatures"], asset=asset
            )
            assert (health["running"], health["quality"]) == (True, "good")
            assert len(health["temperatures"]) == temperatures
            assert all(20 < each["value_c"] < 50 for each in health["temperatures"].values())
            (channel,) = health["vibration"].values()
            assert channel["speed_rpm"] == pytest.approx(rpm, rel=0.07)


def test_the_turbine_example_needs_no_accelerometers_and_alarms_on_a_hot_gearbox(start, subscriber):
    groups = [each for each in TURBINE.split("\n\n") if not re.search(r"-daq[].]", each)]
    example = often("\n\n".join(groups)).replace('"modbus"', '"modbus"\ninterval = "20ms"')
    with start(example, "--overheat-after=1h", time_scale=2e6) as agent:
        agent.logs("gearbox: ALARM")
        alarm = subscriber.wait("alert", level="alarm")
    assert "controller.gearbox_bearing" in alarm["message"]
    assert {each["asset"] for each in subscriber.of("alert")} == {"gearbox"}


def test_the_top_drive_example_wears_the_thrust_bearing_by_hook_load(start, subscriber):
    def rate_of_wear(asset):
        first = subscriber.wait("health", asset=asset, stage="load")
        last = subscriber.wait(
            "health", lambda each: (each["age_h"] or 0) > first["age_h"] + 0.5, asset=asset
        )
        worn_h = last["actuarial"]["equivalent_age_h"] - first["actuarial"]["equivalent_age_h"]
        return worn_h / (last["age_h"] - first["age_h"])

    with start(often(TOP_DRIVE), time_scale=1200):
        # The string weighs at most 1,400 kN of the rated 2,200. The torque is near its reference.
        assert 0 < rate_of_wear("thrust-bearing") < 0.25
        assert 0.45 < rate_of_wear("gears") < 2
        motor = subscriber.wait("health", lambda each: each["vibration"], asset="motor-bearing")
    assert motor["vibration"]["daq.motor"]["speed_rpm"] == pytest.approx(2000, rel=0.04)


def test_the_trial_works_as_written_and_blames_only_the_part_that_runs_hot(tmp_path, monkeypatch):
    (tmp_path / "wearline/trial").mkdir(parents=True)  # Where its last command keeps the state.
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    page, hot_day = (ROOT / "docs/scada-trial.md").read_text(), 30
    began, turbine = datetime(2024, 3, 1, tzinfo=UTC), Turbine(Machine(), hot_day * 24)
    columns = {
        "power_kw": "power",
        "gen_rpm": "generator_rpm",
        "ambient_c": "ambient",
        "gear_bearing_c": "gearbox_bearing",
        "gear_oil_c": "gearbox_oil",
        "gen_bearing1_c": "generator_bearing",
    }
    with (tmp_path / "export.csv").open("w", newline="") as file:
        out = csv.writer(file)
        out.writerow(["time", *columns])
        for row in range((hot_day + 20) * 144):
            values, time = turbine.at(row / 6), began + timedelta(minutes=10 * row)
            out.writerow([time.isoformat(), *(f"{values[name]:.1f}" for name in columns.values())])
    (tmp_path / "trial.toml").write_text(re.findall(r"```toml\n(.*?)```", page, re.S)[0])
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.S)).splitlines():
        done = wearline(*shlex.split(line.partition(">")[0])[1:], cwd=tmp_path)
    alerts = [each for each in map(json.loads, done.stdout.splitlines()) if each["type"] == "alert"]
    assert {each["asset"] for each in alerts} == {"gearbox"}
    assert datetime.fromisoformat(alerts[0]["time"]) > began + timedelta(days=hot_day)
    assert "scada.gear_bearing" in alerts[0]["message"]
    assert "generator: raised no warning and no alarm" in done.stderr
    assert "still learning" not in done.stderr
