import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest

from support.agent import replay, wearline
from wearline_drivers.waveform_files.wav import wav_bytes


def test_a_table_and_files_share_one_clock_and_a_pause_is_not_running_time(tmp_path):
    days, noise = [*range(1, 11), 28, 29], np.random.default_rng(0).normal(0, 0.1, 4000)
    (tmp_path / "captures").mkdir()
    (tmp_path / "log.csv").write_text(
        "time,rpm\n" + "".join(f"2026-03-{day:02} 12:00:00,900\n" for day in days)
    )
    for day in days:
        (tmp_path / f"captures/2026.03.{day:02}.12.01.00.wav").write_bytes(wav_bytes(noise, 4000))
    (tmp_path / "a.toml").write_text("""
agent.id = "rig"
devices.log = { driver = "table", path = "log.csv", time_column = "time", signals.n.column = "rpm" }
devices.daq = { driver = "files", path = "captures", channels.x.index = 0 }
assets.fan = { speed = "log.n", vibration = ["daq.x"] }
""")
    health = [each for each in replay(tmp_path / "a.toml") if each["type"] == "health"]
    assert {each["quality"] for each in health} == {"good"}
    assert health[-1]["age_h"] == pytest.approx(11 * 24, abs=0.1)


def test_a_terminal_shows_how_far_it_has_come_and_whole_lines_above_that(tmp_path):
    rows = "".join(f"{1 + (at % 7) / 100 + 7 * (at > 2000)}\n" for at in range(20_000))
    (tmp_path / "log.csv").write_text("rms\n" + rows)
    (tmp_path / "a.toml").write_text("""
agent.id = "rig"
devices.log = { driver = "table", path = "log.csv", interval = "1h", signals.rms.column = "rms" }
assets.fan = { indicators = ["log.rms"] }
""")
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "wearline", "replay", "-c", tmp_path / "a.toml", "--alerts"]
    env, shown = {**os.environ, "TERM": "xterm", "COLUMNS": "80"}, b""
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=env) as process:
        os.close(terminal)
        with os.fdopen(screen, "rb", buffering=0) as output, suppress(OSError):
            while more := output.read(4096):
                shown += more
    lines = re.split(r"[\r\n]", re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode()))
    assert process.returncode == 0
    assert any(re.match(r"Replaying .* \d+%", line) for line in lines)
    assert "alarm" in [json.loads(line).get("level") for line in lines if '"seq"' in line]


@pytest.fixture(scope="module")
def worn(tmp_path_factory):
    """Twenty days of hourly rows. The pump rests six hours a night, and is loud from day 15."""
    folder, rng = tmp_path_factory.mktemp("worn"), np.random.default_rng(0)
    rows = [
        f"2021-03-{1 + hour // 24:02}T{hour % 24:02}:00:00Z,{900 * (hour % 24 >= 6)},"
        f"{rng.normal(1, 0.02) * (1 + 7 * (hour >= 15 * 24)):.3f},{1 if hour < 3 else ''},{hour}\n"
        for hour in range(20 * 24)
    ]
    (folder / "log.csv").write_text("time,rpm,rms,rare,hours\n" + "".join(rows))
    (folder / "a.toml").write_text("""
agent.id = "rig"
[devices.log]
driver = "table"
path = "log.csv"
time_column = "time"
signals = { n.column = "rpm", rms.column = "rms", rare.column = "rare", hours.column = "hours" }
[assets]
pump = { speed = "log.n", indicators = ["log.rms", "log.rare"] }
belt = { running_hours = "log.hours", life = { shape = 3, scale_h = 1e6, initial_age_h = 5000 } }
""")
    return [
        wearline("replay", "-c", folder / "a.toml", *flags, env={**os.environ, "TZ": "XXX-9"})
        for flags in (["--log-json"], ["--alerts"])
    ]


def news(done):
    messages = map(json.loads, done.stdout.splitlines())
    return [each | {"stream": "", "seq": 0} for each in messages if each["type"] != "health"]


def test_alerts_alone_are_those_of_a_full_replay(worn):
    full, short = worn
    assert news(short) == news(full)
    assert len(news(short)) == len(short.stdout.splitlines())
    assert {each["type"] for each in news(short)} == {"alert", "event"}


def test_the_log_bears_the_recordings_time_wherever_it_is_replayed(worn):
    full, short = worn
    alarm = next(each for each in news(full) if each.get("level") == "alarm")
    logged = next(json.loads(line) for line in full.stderr.splitlines() if "ALARM" in line)
    assert logged["time"] == alarm["time"]
    assert f"{alarm['time'][:-1].replace('T', ' ')} ! pump: ALARM" in short.stderr


def test_the_summary_counts_what_the_messages_say(worn):
    full, short = worn
    entries = [json.loads(line) for line in full.stderr.splitlines()]
    told = {"pump": {}, "belt": {}}
    for entry in entries[-8:]:
        told[entry["asset"]] |= entry
    pump, belt = told.values()
    raised = next(each["time"] for each in news(full) if each["type"] == "alert")
    in_alert = datetime.fromisoformat(pump["end"]) - datetime.fromisoformat(raised)
    assert (pump["start"], pump["end"]) == ("2021-03-01T00:00:00Z", "2021-03-20T23:00:00Z")
    assert pump["running_h"] == pytest.approx(20 * 18, abs=1)
    assert pump["in_alert_h"] == in_alert.total_seconds() / 3600
    assert (pump["alarms"], pump["alert"], pump["learning"]) == (1, "alarm", ["log.rare"])
    assert pump["missing"] == {"log.rare": pytest.approx(477 / 480)}
    assert (belt["running_h"], belt["warnings"], belt["in_alert_h"]) == (479, 0, 0)
    assert [line[22:] for line in short.stderr.splitlines()[-8:]] == [
        each["event"] for each in entries[-8:]
    ]


def test_alerts_alone_still_log_a_lasting_problem(tmp_path):
    (tmp_path / "log.csv").write_text("torque\n" + "0.5\n" * 500)
    (tmp_path / "a.toml").write_text("""
agent.id = "rig"
devices.log = { driver = "table", path = "log.csv", interval = "1h", signals.t.column = "torque" }
assets.belt = { torque = "log.t", load.reference = 500, life.l10_h = 9000 }
""")
    for flags in ([], ["--alerts"]):
        log = wearline("replay", "-c", tmp_path / "a.toml", *flags).stderr
        assert re.search(r" ! belt: (?!Doubt).*reference", log)
