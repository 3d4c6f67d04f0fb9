"""Edits and relearning as a user meets them: `check`, a running agent, and the command line."""

import asyncio
import json
import shutil
import signal
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from support import until
from support.agent import Running, wearline
from support.cli import output
from wearline.health.state import MonitorState
from wearline.health.trend import Trend
from wearline.pipeline.trend_recorder import unpack
from wearline.runtime.persistent_pipeline import PersistentPipeline
from wearline.settings.loader import load
from wearline.store.journal import StoredJournals
from wearline.store.journal_tables import journal_of
from wearline.store.reading import read_notes

FIXTURES = Path(__file__).parents[1] / "fixtures"
SITE = """
agent = {{ id = "rig", state_dir = "state", publish_interval = "100ms", time_scale = 1e7 }}
mqtt = {{ url = "{broker}", commands = true }}
[devices.plc]
driver = "modbus"
url = "{plc}"
interval = "20ms"
signals.speed = {{ holding = 0 }}
signals.level = {{ holding = 2, type = "float32" }}
signals.heat = {{ holding = 6, type = "float32" }}
[devices.daq]
driver = "files"
path = "captures"
pattern = "*.csv"
interval = "20ms"
sample_rate_hz = 4000
channels.x = {{ index = 0, scale = 32.768 }}
[assets.pump]
speed = "plc.speed"
indicators = ["plc.level"]
temperatures = ["plc.heat"]
[assets.fan]
speed_rpm = 1500
vibration = ["daq.x"]
"""
CORRECTED = "taken for a correction"
EDITS = [
    ("fan", "32.768", "33.4", CORRECTED),
    ("pump", "holding = 2,", "holding = 4,", "goes on from its past"),
    ("pump", "holding = 6,", 'holding = 6, unit = "°F",', CORRECTED),
    ("pump", "holding = 0", "holding = 0, scale = 0.5", CORRECTED),
    ("fan", "= 4000", "= 8000", "starts a new baseline"),
]


class Site:
    """A pump on a PLC and a fan that is logged to files, with the agent that watches them."""

    def __init__(self, agent, plc, subscriber):
        self.agent, self.plc, self.subscriber = agent, plc, subscriber
        self._rng, self._count, self.level = np.random.default_rng(0), 0, 1.0

    def told(self, type_, **fields):
        """Each such message once, since a restart may repeat some."""
        return list({each["seq"]: each for each in self.subscriber.of(type_, **fields)}.values())

    def levels(self, asset):
        return [each["level"] for each in self.told("alert", asset=asset)]

    def run_until(self, condition):
        until(lambda: self._measure() or condition(), lambda: f"it; the log is:\n{self.agent.log}")

    def wear(self, *assets):
        """Have them learn their level, and then warn. Gives the time in which they were sound."""
        began = datetime.now(UTC)
        self.run_until(
            lambda: all(self.told("event", kind="baseline_learnt", asset=x) for x in assets)
        )
        journals = StoredJournals(self.agent.config.parent / "state")
        self.run_until(lambda: all(len(list(journals.entries(x))) > 20 for x in assets))
        ended = datetime.now(UTC) + timedelta(seconds=0.6)  # Rows are dated to the nearest second.
        self.run_until(lambda: datetime.now(UTC) > ended + timedelta(seconds=0.6))
        period, self.level = (began.isoformat(), ended.isoformat()), 1.8
        self.run_until(lambda: all(map(self.levels, assets)))
        return period

    def write(self, old, new):
        text = self.agent.config.read_text()
        assert old in text
        self.agent.config.write_text(text.replace(old, new))

    def adopt(self, how, asset):
        """Have the agent take an edit up, and give the one event that tells of it."""
        count = len(self.told("event", kind="rejudged"))
        if how == "reload":
            self.agent.process.send_signal(signal.SIGHUP)
        else:
            self.agent.stop()
            self.agent.start()
        self.run_until(lambda: self.told("event", kind="rejudged")[count:])
        (event,) = self.told("event", kind="rejudged")[count:]
        assert (event["asset"], event["message"] in self.agent.log) == (asset, True)
        return event["message"]

    def _measure(self):
        self.plc.levels = {2: self.level, 4: self.level, 6: 120}
        self._count += 1
        if self._count % 3 == 0:
            file = self.agent.config.parent / f"captures/{self._count:06}.part"
            np.savetxt(file, self._rng.normal(0, 0.003 * self.level, 4000), "%.6f")
            file.rename(file.with_suffix(".csv"))


@pytest.fixture
def site(tmp_path, broker, subscriber, plc):
    (tmp_path / "captures").mkdir()
    plc.set(0, "H", 1500)
    plc.levels = {2: 1, 4: 1, 6: 120}
    with Running(tmp_path, SITE.format(broker=broker.url, plc=plc.url)) as agent:
        yield Site(agent, plc, subscriber)


def foreseen(config):
    return [line.strip() for line in output("check", "-c", config).splitlines() if "Edit:" in line]


@pytest.mark.parametrize("ways", [("reload", "restart"), ("restart", "reload")])
def test_an_edit_is_foreseen_and_told_once_and_the_warning_stands(site, ways):
    site.wear("pump", "fan")
    config = site.agent.config
    assert foreseen(config) == []
    for asset, old, new, words in EDITS[ways[0] == "restart" :: 2]:
        site.write(old, new)
        first, *_, last = foreseen(config)
        assert (words in first, last.endswith("its condition stays warning.")) == (True, True)
        assert words in site.adopt(ways[0], asset)
        assert foreseen(config) == []
        site.write(new, old)
        assert "stays warning" in site.adopt(ways[1], asset)
    assert site.levels("pump") == site.levels("fan") == ["warning"]
    assert len(site.told("event", kind="sensor_changed")) == (ways[0] == "reload")
    trend = unpack(Trend, read_notes(config.parent / "state", "trend/")["trend/pump/0"])
    assert "rejudged" in [each.kind for each in trend.happenings]


def test_check_says_which_level_an_edit_will_bring_and_changes_nothing(site):
    assert foreseen(site.agent.config) == []
    site.wear("pump")
    site.agent.stop()
    state = site.agent.config.parent / "state"
    before = {each: each.read_bytes() for each in state.iterdir() if each.is_file()}
    site.write(
        '["plc.level"]', '[{ signal = "plc.level", limit = 1.5 }]\nlife.initial_age_h = 9000'
    )
    limit, age, level = foreseen(site.agent.config)
    assert limit == "Edit: the limit of plc.level is now 1.5."
    assert "the age goes from" in age
    assert level.endswith("its condition will go from warning to alarm.")
    found = json.loads(output("check", "-c", site.agent.config, "--json"))["assets"]
    assert (found["pump"]["edit"]["becomes"], found["fan"]["edit"]) == ("alarm", None)
    assert {each: each.read_bytes() for each in state.iterdir() if each.is_file()} == before


@pytest.mark.parametrize("route", ["running", "stopped", "by the broker"])
def test_a_normal_period_finds_the_wear_that_a_relearn_hid_and_can_be_undone(site, route):
    began, ended = site.wear("pump")
    config = site.agent.config
    to = ["-c", config, *(["--agent", "rig"] if route == "by the broker" else [])]
    wearline("relearn", "pump", *to)
    for arguments, level in (["--from", began, "--to", ended], "warning"), (["--undo"], "nominal"):
        count = len(site.levels("pump"))
        if route == "stopped":
            site.agent.stop()
        answer = wearline("relearn", "pump", *arguments, *to).stdout
        assert route == "by the broker" or f"Its condition is {level}." in answer
        if route == "stopped":
            site.agent.start()
        until(lambda count=count, level=level: site.levels("pump")[count:][-1:] == [level])
    assert site.levels("pump") == ["warning", "nominal", "warning", "nominal"]


def test_a_journal_that_cannot_be_judged_is_told_once_and_stops_no_other(site):
    site.wear("pump", "fan")
    state = site.agent.config.parent / "state"
    site.write("32.768", "33.4")
    site.write('["plc.level"]', '[{ signal = "plc.level", limit = 2 }]')
    with closing(sqlite3.connect(state / "state.db")) as db, db:
        for table in ("journal_tail", "journal_blocks"):
            db.execute(f"UPDATE {table} SET crc = 0 WHERE journal = ?", [journal_of(db, "pump")])
    site.adopt("reload", "fan")
    until(lambda: len(StoredJournals(state).marks("pump")) > 2, "a second try")
    assert site.agent.log.count("pump: its past cannot be judged again") == 1
    assert "cannot be judged again" in output("status", "-c", site.agent.config)
    assert site.levels("pump") == site.levels("fan") == ["warning"]


async def test_a_command_that_a_reload_overtakes_leaves_the_new_state_alone(site):
    began, ended = site.wear("pump")
    wearline("relearn", "pump", "-c", site.agent.config)
    site.agent.stop()
    opened = PersistentPipeline(load(site.agent.config))
    try:
        command = {"id": "a", "command": "relearn", "asset": "pump", "from": began, "to": ended}
        answer = asyncio.create_task(opened.execute(json.dumps(command).encode()))
        await asyncio.sleep(0)
        opened.configure(opened.loaded)
        assert (await answer).ok
        assert MonitorState.parse(opened.latest.assets["pump"].state).journal.is_stale
        await opened.rejudger.rejudge("pump")
        assert opened.pipeline.assets["pump"].latest.level == "warning"
    finally:
        await opened.writer.close()


@pytest.mark.parametrize("release", ["format-1", "format-2"])
def test_an_upgraded_alarm_outlasts_an_edit_and_its_reverse(tmp_path, release, broker, subscriber):
    for folder in ("state", "captures"):
        (tmp_path / folder).mkdir()
    shutil.copy(FIXTURES / release / "state.db", tmp_path / "state")
    shutil.copy(FIXTURES / release / "model.json", tmp_path)
    was = json.loads((FIXTURES / release / "expected.json").read_text())
    text = (FIXTURES / release / "agent.toml").read_text().replace("mqtt://127.0.0.1:1", broker.url)
    agent = Running(tmp_path, text)
    assert foreseen(agent.config) == []
    with agent:
        subscriber.wait("health", lambda each: each["seq"] > was["seq"], asset="bearing")
        site, edit = Site(agent, None, subscriber), ("index = 0", "index = 0, scale = 1.02")
        site.run_until = until
        for how, (old, new) in ("reload", edit), ("restart", edit[::-1]):
            site.write(old, new)
            assert "stays alarm" in foreseen(agent.config)[-1]
            assert CORRECTED in site.adopt(how, "bearing")
        seq = site.told("event", kind="rejudged")[-1]["seq"]
        health = subscriber.wait("health", lambda each: each["seq"] > seq, asset="bearing")
    assert health["hi"] == pytest.approx(was["assets"]["bearing"]["hi"])
    assert [each for each in site.told("alert") if each["seq"] > was["seq"]] == []
