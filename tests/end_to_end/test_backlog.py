"""A logger's captures count at the time when they were made, however late they are taken."""

import asyncio
import json
import time
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from support.agent import Running, replay, wearline
from wearline.health.rows import Row
from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.pipeline import Pipeline
from wearline.settings.loader import load
from wearline.store.records import Batch
from wearline_drivers import Reading
from wearline_drivers.waveform_files.wav import wav_bytes

FILES, GAP_S, YEAR_S = 190, 600, 365 * 86400
START_S = 1_700_000_400
SPAN_H = (FILES - 1) * GAP_S / 3600
CONFIG = """
agent = { id = "rig", state_dir = "state" }
devices.daq = { driver = "files", path = "captures", channels.x.index = 0 }
[assets.fan]
vibration = ["daq.x"]
condition.learn_for = "8h"
"""
METER = """running_hours = "plc.hours"
[devices.plc]
driver = "modbus"
url = "tcp://127.0.0.1:5020"
interval = "10min"
signals.hours = { holding = 0, type = "uint32", unit = "min" }
"""


def write(folder, number, stated_s):
    """The fan is sound for a hundred files, and then ever louder."""
    level_g = 0.1 * np.exp(max(0, number - 100) / 150)
    noise = np.random.default_rng(number).normal(0, level_g, 4000)
    (folder / "captures").mkdir(exist_ok=True)
    name = f"captures/{datetime.fromtimestamp(stated_s, UTC):%Y-%m-%d_%H-%M-%S}.wav"
    (folder / name).write_bytes(wav_bytes(noise, 4000))


def told(messages, older_h=0):
    """Each alert's level, age and time left, and the last of these from the health."""
    alerts = [each for each in messages if each["type"] == "alert"]
    last = [each for each in messages if each["type"] == "health"][-1]
    return [
        (each["level"], each["age_h"] - older_h, each["rul_h"]["p50"]) for each in (*alerts, last)
    ]


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replayed")
    for number in range(FILES):
        write(folder, number, START_S + GAP_S * number)
    (folder / "a.toml").write_text(CONFIG)
    found = told(replay(folder / "a.toml"))
    assert found[0][0] == "warning"
    assert found[-1][2] > 1
    return [(x, pytest.approx(at, abs=0.05), pytest.approx(h, rel=0.03)) for x, at, h in found]


class Site:
    """The agent's pipeline and the real driver, on a clock that the test moves."""

    def __init__(self, folder, metered, clock=lambda number: 0):
        (folder / "a.toml").write_text(CONFIG + METER * metered)
        self.folder, self.loaded, self.clock = folder, load(folder / "a.toml"), clock
        self.older_h, self.made, self.wall_s = 5000 * metered, 0, START_S
        self.stored, self.messages, self.rows = Batch(), [], []
        self.start()

    @property
    def now(self):
        return Instant(self.wall_s, self.wall_s)

    def start(self):
        self.pipeline = Pipeline(self.loaded, self._commit, self.now, self.stored)
        self.poll()
        self.poll()

    def _commit(self, batch):
        self.messages += [json.loads(each.body) for each in batch.drafts]
        self.rows += [each for each in batch.journals.get("fan", ()) if isinstance(each, Row)]

    def poll(self):
        if self.older_h:
            minutes = 60 * self.older_h + (self.wall_s - START_S) // 60
            self.pipeline.take_readings("plc", {"hours": Reading(minutes)}, self.now)
        self.pipeline.publish(["fan"], self.now)

    def log(self, count, watched=False):
        """The logger makes so many files, and the clock goes on to the last."""
        for number in range(self.made, self.made + count):
            self.wall_s = START_S + GAP_S * number
            write(self.folder, number, self.wall_s + self.clock(number))
            if watched:
                self.poll()
        self.made += count

    def take(self, count):
        async def captures():
            daq = self.loaded.config.devices["daq"].open(self.stored.bookmarks.get("daq"))
            found = [await daq.capture() for _ in range(count)]
            await daq.close()
            return found

        for capture in asyncio.run(captures()):
            capture, pipeline = replace(capture, age_s=0), self.pipeline
            analyses = pipeline.analysis("daq", capture, self.now, draws=False)()
            pipeline.take_capture("daq", capture, analyses, self.now)


def waiting_at_first(site):
    site.log(FILES)
    site.stored = Batch()
    site.start()
    site.take(120)
    site.start()
    site.take(FILES - 120)


def agent_was_off(site):
    site.log(1)
    site.take(1)
    site.log(FILES - 1)
    site.start()
    site.take(FILES - 1)


def link_was_down(site):
    site.log(1)
    site.take(1)
    site.log(90, watched=True)
    site.log(FILES - 91)
    site.start()
    site.take(FILES - 1)


@pytest.mark.parametrize("metered", [False, True])
@pytest.mark.parametrize("course", [waiting_at_first, agent_was_off, link_was_down])
def test_a_backlog_gives_the_alerts_and_forecast_of_a_replay(tmp_path, replayed, course, metered):
    course(site := Site(tmp_path, metered))
    assert told(site.messages, site.older_h) == replayed
    assert [row.time_s for row in site.rows] == [START_S + GAP_S * x for x in range(FILES)]


@pytest.mark.parametrize("metered", [False, True])
@pytest.mark.parametrize("from_number", [0, 60])
def test_a_clock_that_is_ahead_or_leaps_ages_and_dates_nothing(
    tmp_path, replayed, metered, from_number
):
    site = Site(tmp_path, metered, lambda number: YEAR_S * (number >= from_number))
    waiting_at_first(site)
    assert told(site.messages, site.older_h) == replayed
    assert [row.time_s for row in site.rows] == [START_S + GAP_S * x for x in range(FILES)]


@pytest.mark.parametrize("metered", [False, True])
def test_files_that_come_on_time_are_of_now_whatever_their_dates(tmp_path, metered):
    errors_s = [-20 * YEAR_S, 0, 3600, -YEAR_S, 0]
    site = Site(tmp_path, metered, lambda number: errors_s[number // 4])
    for _ in range(20):
        site.log(1, watched=True)
        site.take(1)
    assert [row.age_h - site.older_h for row in site.rows] == pytest.approx(
        [x / 6 for x in range(20)], abs=0.02
    )
    assert [row.time_s for row in site.rows[1:]] == [START_S + GAP_S * x for x in range(1, 20)]


def test_files_that_trickle_in_after_an_outage_keep_their_ages(tmp_path):
    site = Site(tmp_path, metered=True)
    site.log(1)
    site.take(1)
    site.log(12, watched=True)
    late = sorted((tmp_path / "captures").iterdir())[1:]
    for file in late:
        file.rename(tmp_path / file.name)
    for file in late:
        (tmp_path / file.name).rename(file)
        site.take(1)
    ages_h = [row.age_h - site.older_h for row in site.rows]
    assert ages_h == pytest.approx([x / 6 for x in range(13)], abs=0.02)


@pytest.mark.parametrize("kept", [0, 110])
def test_run_takes_waiting_files_as_replay_does(tmp_path, broker, subscriber, replayed, kept):
    """Those that a kept replay has read are not read again."""
    agent = Running(tmp_path, f'mqtt.url = "{broker.url}"\n{CONFIG}')
    first_s = time.time() - FILES * GAP_S
    for number in range(FILES):
        if number == kept > 0:
            wearline("replay", "-c", agent.config, "--keep", "--alerts")
        write(tmp_path, number, first_s + GAP_S * number)
    with agent:
        subscriber.wait("health", lambda health: health["age_h"] > SPAN_H - 0.05)
        agent.stop()
    assert told([*subscriber.of("alert"), *subscriber.of("health")]) == replayed
