"""What `history` and the gateway's charts make of a journal."""

import contextlib
import csv
import io
import random
import re
import sqlite3
import subprocess
from pathlib import Path

import pytest

from store.drafts import describe
from support.agent import COMMAND, replay, wearline
from support.gateway import START_S, Gateway
from support.released_site import unpack
from wearline.health.rows import Row
from wearline.health.spec import AssetSpec
from wearline.messages.published import timestamp
from wearline.settings.loader import load
from wearline.store.database import Store
from wearline.store.journal import StoredJournals
from wearline.store.records import Batch
from wearline.views.outlines import MOST_SLOTS, PERIODS_H, Outlines, Window
from wearline.views.sources import LocalSource
from wearline.views.web import charts
from wearline.views.web.history import History

RELEASED = Path(__file__).parents[1] / "fixtures/release-4c54ccc/site"
FRONT = "signals.front = { holding = 3"


def commit(folder, batch):
    with contextlib.closing(Store(folder, 10**8, describe)) as store:
        store.commit(batch)


class Pump(Gateway):
    """A gateway whose state can be put in its folder."""

    def __init__(self, folder):
        super().__init__(folder)
        self.edit('agent.id = "rig"', 'agent = { id = "rig", state_dir = "state" }')
        self.config, self.folder = folder / "agent.toml", folder / "state"

    def save(self):
        stored, journals = self._stored, dict(self.journals.of)
        commit(self.folder, Batch(assets=stored.assets, notes=stored.notes, journals=journals))
        self.journals.of.clear()

    def history(self, *flags):
        text = wearline("history", "pump", "-c", self.config, *flags).stdout
        return list(csv.DictReader(io.StringIO(text)))

    def chart(self, name, period="life", source=None):
        source = source or LocalSource(load(self.config))
        (entry,), detail = source.board().entries, source.detail("rig", "pump")
        history = History.of(entry, detail.trend)
        found = charts.indicator_charts(entry.health, history, detail.journal, PERIODS_H[period])
        return {each.title: each for each in found}[name]


@pytest.fixture
def pump(tmp_path):
    return Pump(tmp_path)


def lines(chart, kind="value"):
    """Each line's corners: in percent across, and in the signal's unit upwards."""
    return [
        [
            (float(x), chart.y.high - float(y) / 100 * (chart.y.high - chart.y.low))
            for x, y in (corner.split(",") for corner in corners.split())
        ]
        for each, corners in chart.shapes
        if each == kind
    ]


def levels(chart, kind="value"):
    return {round(y) for line in lines(chart, kind) for _, y in line}


def test_history_has_every_row_of_every_part_and_can_be_replayed(pump, tmp_path):
    pump.run(30, front=2)
    pump.send("replaced", reason="preventive")
    pump.run(10, front=None, back=3)
    pump.save()
    rows = pump.history()
    assert list(rows[0]) == ["time", "age_h", "speed", "plc.back", "plc.front"]
    assert [each["time"] for each in rows] == [timestamp(START_S + 3600 * n) for n in range(1, 41)]
    assert [float(each["age_h"]) for each in rows[1:]] == [*range(2, 31), *range(1, 11)]
    assert [x["plc.front"] and round(float(x["plc.front"])) for x in rows] == [2] * 30 + [""] * 10
    assert pump.history("--since", rows[25]["time"]) == rows[25:]
    (tmp_path / "pump.csv").write_text(wearline("history", "pump", "-c", pump.config).stdout)
    (tmp_path / "again.toml").write_text("""agent.id = "desk"
[devices.log]
driver = "table"
path = "pump.csv"
time_column = "time"
signals.age = { column = "age_h" }
signals.back = { column = "plc.back" }
[assets.pump]
running_hours = "log.age"
indicators = ["log.back"]
""")
    assert replay(tmp_path / "again.toml")[-1]["time"] == rows[-1]["time"]


def test_the_past_is_shown_under_todays_name_and_corrected_scale(pump):
    pump.run(60)
    pump.save()
    early = LocalSource(load(pump.config))
    assert levels(pump.chart("plc.front", source=early)) == {1}
    renamed = 'signals.nose = { was = "front", scale = 10, holding = 3'
    pump.edit(FRONT, renamed, '"plc.front"', '"plc.nose"')
    take = pump.pipeline.take_readings
    pump.pipeline.take_readings = lambda plc, x, now: take(plc, {"nose": x.pop("front"), **x}, now)
    pump.run(20, front=10)
    pump.save()
    rows = pump.history()
    assert "plc.front" not in rows[0] and {round(float(x["plc.nose"])) for x in rows} == {10}
    for source in (early, None):
        chart = pump.chart("plc.nose", source=source)
        assert levels(chart) == levels(chart, "baseline") == {10}
        assert lines(chart)[0][0][0] < 2


def test_what_another_sensor_measured_has_a_column_of_its_own_and_is_not_charted(pump):
    pump.run(100)
    pump.edit(FRONT, FRONT + "0")
    pump.run(100, front=40)
    pump.save()
    rows = pump.history()
    assert [bool(x["plc.front earlier"]) for x in rows] == [True] * 100 + [False] * 100
    assert [bool(x["plc.front"]) for x in rows] == [False] * 100 + [True] * 100
    assert min(levels(pump.chart("plc.front"))) > 30


def test_a_name_stays_text_and_a_closed_pipe_is_no_error(pump):
    rows = [Row(1.0, 1.0, 1.0, {"=cmd.a": -1.5}, time_s=at) for at in range(9000)]
    commit(pump.folder, Batch(journals={"pump": rows}))
    command = [*COMMAND, "history", "pump", "-c", str(pump.config)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        assert run.stdout.readline() == b"time,age_h,'=cmd.a\n"
        assert run.stdout.readline() == b"1970-01-01T00:00:00Z,1.0,-1.5\n"
        run.stdout.close()
        assert run.stderr.read() == b""


def test_devices_read_in_one_second_share_a_line_and_no_value_is_lost(pump):
    values = [{"a.x": 1.0}, {"b.y": 2.0, "a.x": 1.0}, {"b.y": 3.0}]
    commit(pump.folder, Batch(journals={"pump": [Row(1.0, 1.0, 1.0, each) for each in values]}))
    assert [(each["a.x"], each["b.y"]) for each in pump.history()] == [("1.0", "2.0"), ("", "3.0")]


def test_history_says_why_it_has_nothing(pump, tmp_path):
    def said(*arguments, config=pump.config, status=0):
        done = wearline("history", *arguments, "-c", config, status=status)
        assert done.stdout == ("" if status else "time,age_h\n")
        return done.stderr

    assert "there is no state" in said("pump", status=1)
    assert "did you mean pump" in said("pomp", status=2).replace('"', "").replace("'", "")
    assert "--since: 'May' is not a date" in said("pump", "--since", "May", status=2)
    pump.run(3)
    pump.save()
    assert "no measurement since 2040-01-01" in said("pump", "--since", "2040-01-01")
    pump.edit('speed = "plc.speed"', "", 'indicators = ["plc.front", "plc.back"]', "")
    assert "by its age alone" in said("pump", "--since", "2040-01-01")
    assert "nothing in its journal yet" in said("quiet", config=unpack(RELEASED, tmp_path / "old"))


def test_a_chart_shows_its_period_of_the_present_part_with_a_gap_for_a_stop(pump):
    pump.run(50, front=9)
    pump.send("replaced", reason="preventive")
    pump.run(100)
    pump.run(1, front=4)
    pump.run(50)
    pump.run(12, speed=0)
    pump.run(6)
    pump.save()
    assert levels(pump.chart("plc.front")) == levels(pump.chart("plc.front", "week")) == {1, 4}
    day = pump.chart("plc.front", "day")
    assert levels(day) == {1} and [len(each) for each in lines(day)] == [7, 6]
    pump.run(30, front=None)
    pump.save()
    assert pump.chart("plc.front", "day").note.startswith("No reading in this period")


def test_the_time_before_the_journal_is_drawn_from_the_trend(pump):
    pump.run(120, front=2)
    pump.journals.of.clear()
    pump.run(30, front=2)
    pump.save()
    (line,) = lines(pump.chart("plc.front"))
    assert line[0][0] < 25 and sum(x > 78.5 for x, _ in line) == 30


@pytest.mark.parametrize("seed", range(5))
def test_an_outline_is_short_keeps_each_peak_and_breaks_only_at_the_outage(tmp_path, seed):
    chance, step_s = random.Random(seed), (1, 60, 600, 3600, 7)[seed]
    sparse = range(0, 2000, 32)  # As old rows are.
    counts = [*sparse, *range(2000, 4000), *range(4100, 6000)]
    peaks = {
        chance.choice(counts[at : at + 500]): (-9.0, 9.0)[at % 3 % 2] for at in (0, 1000, 3000)
    }
    rows = [
        Row(n, 1, 1, {"a.b": peaks.get(n, chance.random())}).as_stored(START_S + n * step_s, False)
        for n in counts
    ]
    others = [Row(None, 0, 0, {"c.d": 99.0}, time_s=each.time_s) for each in rows[::3]]
    rows = sorted(rows + others, key=lambda each: each.time_s)
    commit(tmp_path, Batch(journals={"pump": rows}))
    window = Window(True, START_S / 3600, rows[-1].time_s / 3600)
    runs = Outlines(tmp_path, {"pump": AssetSpec()}).of("pump", window, [])[0]["a.b"].runs
    counted = [[(round((3600 * x - START_S) / step_s), y) for x, y in run] for run in runs]
    assert [(run[0][0], run[-1][0]) for run in counted] == [(0, 3999), (4100, 5999)]
    assert {n: y for run in counted for n, y in run if abs(y) > 1} == peaks
    assert sum(map(len, runs)) <= 2 * MOST_SLOTS + 6


def test_a_refresh_reads_only_the_new_rows(tmp_path, monkeypatch):
    def add(first, end, value):
        rows = [Row(n, 1, 1, {"a.b": value}, time_s=3600.0 * n) for n in range(first, end)]
        commit(tmp_path, Batch(journals={"pump": rows}))
        return outlines.of("pump", Window(True, 0, end - 1), [])[0]["a.b"]

    def columns(self, asset, after_marks, since_s):
        asked_s.append(since_s)
        return read(self, asset, after_marks, since_s)

    outlines, asked_s, read = Outlines(tmp_path, {"pump": AssetSpec()}), [], StoredJournals.columns
    add(0, 3001, 1.0)
    monkeypatch.setattr(StoredJournals, "columns", columns)
    outline = add(3001, 3003, 5.0)
    assert asked_s == [3600 * 3000]
    assert (outline.runs[0][0], outline.last) == ((0, 1), (3002, 5))


def test_a_report_draws_the_period_that_is_asked_for(pump, tmp_path):
    pump.run(60)
    pump.save()
    command = ["report", "-c", pump.config, "-o", tmp_path / "out.html", "--period"]
    wearline(*command, "day")
    page = (tmp_path / "out.html").read_text()
    assert "over the last day" in page
    assert re.findall('"value" points="([^"]*)"', page)[-2].count(",") == 25
    assert "day, week" in wearline(*command, "decade", status=2).stderr
    assert "journal" in wearline(*command, "day", "--replay", status=2).stderr


def test_a_damaged_journal_is_said_and_hides_no_page(pump, tmp_path):
    pump.run(60)
    pump.save()
    with contextlib.closing(sqlite3.connect(pump.folder / "state.db")) as db, db:
        db.execute("UPDATE journal_tail SET crc = crc + 1")
    wearline("report", "-c", pump.config, "-o", tmp_path / "out.html")
    page = (tmp_path / "out.html").read_text()
    assert "journal is damaged" in page and "healthy baseline" in page
    assert "journal is damaged" in wearline("history", "pump", "-c", pump.config, status=1).stderr
