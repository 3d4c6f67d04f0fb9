"""`replay --keep` and `--replaced`: a recording's past goes live."""

import gzip
import json
import subprocess
from datetime import UTC, datetime

import numpy as np
import pytest

from support import until
from support.agent import COMMAND, Running, wearline
from wearline.health.journal import Replaced
from wearline.health.rows import Row
from wearline.health.trend import Trend
from wearline.pipeline.trend_recorder import trend_note, unpack
from wearline.store import files
from wearline.store.journal import StoredJournals
from wearline.store.reading import read_health, read_notes

HOURS, START_S = 1200, 1_614_556_800  # From 1 March 2021.
AGENT = 'agent = { id = "rig", state_dir = "state", publish_interval = "200ms" }\n'
TABLE = """
[devices.plc]
driver = "table"
path = "log.csv"
time_column = "time"
signals = { rms.column = "rms", hours.column = "hours" }
"""
METER = 'running_hours = "plc.hours"\n'


def asset(name="pump", more=""):
    return f'[assets.{name}]\nindicators = ["plc.rms"]\ncondition.learn_for = "4d"\n{more}'


@pytest.fixture
def trial(tmp_path):
    """Fifty days of hourly rows. The pump is louder by half in the last three."""
    rng = np.random.default_rng(0)
    rows = (
        f"{datetime.fromtimestamp(START_S + 3600 * at, UTC):%FT%TZ},"
        f"{rng.normal(1, 0.02) * (1.5 if at >= 1128 else 1):.3f},{7000 + at}\n"
        for at in range(HOURS)
    )
    (tmp_path / "log.csv").write_text("time,rms,hours\n" + "".join(rows))

    def replay(assets, *flags, **options):
        (tmp_path / "trial.toml").write_text(AGENT + TABLE + assets)
        return wearline("replay", "-c", tmp_path / "trial.toml", *flags, **options)

    return replay


def live(broker, plc, signals, device="plc"):
    addresses = "".join(
        f'signals.{name} = {{ holding = {2 * at}, type = "float32" }}\n'
        for at, name in enumerate(signals)
    )
    for at, value in enumerate(signals.values()):
        plc.set(2 * at, "f", value)
    return (
        f'{AGENT}mqtt.url = "{broker.url}"\n[devices.{device}]\n'
        f'driver = "modbus"\nurl = "{plc.url}"\ninterval = "50ms"\n{addresses}'
    )


def goes_on_in_warning(agent, subscriber):
    with agent:
        subscriber.wait("event", lambda event: event["kind"] == "rejudged")
        seen = len(subscriber.of("health"))
        until(lambda: len(subscriber.of("health")) > seen + 1, "more health")
        agent.stop()
    assert {each["level"] for each in subscriber.of("health")} == {"warning"}
    assert subscriber.of("alert") == []
    assert [each["kind"] for each in subscriber.of("event")] == ["rejudged"]
    return subscriber.of("health")[-1]


def lines(done):
    return [json.loads(each) | {"stream": None} for each in done.stdout.splitlines()]


@pytest.mark.parametrize(
    ("then", "now", "flags", "age_h"),
    [
        ("", "", ["--alerts"], 1199),
        ("", METER, ["--alerts"], 1199),
        ("", METER + "life.installed_at_h = 7801\n", ["--alerts"], 1199),
        (METER, METER, ["--alerts"], 9000),
        (METER, METER, ["--alerts", "--replaced", "pump,2021-03-11,worn"], 1761),
    ],
    ids=["no meter", "a meter now", "and when it was fitted", "both", "both, and a new part"],
)
def test_run_goes_on_from_a_kept_replay(
    tmp_path, trial, broker, subscriber, plc, then, now, flags, age_h
):
    lead_time = 'lead_time = "3000d"\nlife.shape = 6\nlife.scale_h = 50000\n'
    assert "due_soon" in trial(asset(more=then + lead_time), "--keep", *flags).stdout
    text = live(broker, plc, {"rms": 1.5, "hours": 9000}) + asset(more=now + lead_time)
    health = goes_on_in_warning(Running(tmp_path, text), subscriber)
    assert health["age_h"] == pytest.approx(age_h, abs=0.1)
    assert health["condition"]["indicators"]["plc.rms"]["baseline"] == pytest.approx(1, abs=0.03)
    trend = unpack(Trend, read_notes(tmp_path / "state", "trend/")[trend_note("pump")])
    assert [each.time[:7] for each in trend.happenings if each.kind == "warning"] == ["2021-04"]
    assert len(trend.points) > 20


@pytest.mark.parametrize("flags", [[], ["--alerts"]])
def test_keeping_changes_no_message_and_stores_every_row_at_its_time(tmp_path, trial, flags):
    assert lines(trial(asset(), "--keep", *flags)) == lines(trial(asset(), *flags))
    rows = [x for x in StoredJournals(tmp_path / "state").entries("pump") if isinstance(x, Row)]
    assert len(rows) > 0.95 * HOURS  # A repeated value is no measurement.
    assert all(row.time_s == START_S + 3600 * round(row.age_h) for row in rows)


def test_a_kept_journal_is_held_to_its_limit(tmp_path, trial):
    trial(asset(), "--alerts")
    config = tmp_path / "trial.toml"
    config.write_text(config.read_text().replace("id =", "history_limit_mb = 0.003, id ="))
    wearline("replay", "-c", config, "--alerts", "--keep")
    rows = [x for x in StoredJournals(tmp_path / "state").entries("pump") if isinstance(x, Row)]
    assert 0 < len(rows) < HOURS / 2


def stored(folder):
    with files.read_only(folder / "state/state.db") as db:
        return [line for line in db.iterdump() if '"meta"' not in line]


def test_it_refuses_a_running_agent_and_its_assets_and_leaves_others_alone(
    tmp_path, trial, broker, plc
):
    text = live(broker, plc, {"rms": 1.0}).replace(broker.url, "mqtt://127.0.0.1:1")
    with Running(tmp_path, text + asset("fan")) as agent:
        agent.logs("fan: ")
        assert "another Wearline process" in trial(asset(), "--keep", status=1).stderr
        agent.stop()
    before = stored(tmp_path)
    assert "holds fan already" in trial(asset() + asset("fan"), "--keep", status=2).stderr
    assert stored(tmp_path) == before
    trial(asset(), "--keep", "--alerts")
    added = set(stored(tmp_path)) - set(before)
    assert set(before) <= set(stored(tmp_path))
    assert added
    assert not any('"outbox"' in line for line in added)


def test_a_replay_that_is_killed_stores_nothing(tmp_path, trial):
    trial(asset(), "--alerts")
    command = [*COMMAND, "replay", "-c", tmp_path / "trial.toml", "--keep"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        for _ in range(1050):  # The pipe then fills, and holds it short of the end.
            assert process.stdout.readline()
        process.kill()
    assert read_health(tmp_path / "state") == {}
    assert list(StoredJournals(tmp_path / "state").entries("pump")) == []
    trial(asset(), "--keep", "--alerts")


def test_a_past_replacement_closes_a_life_and_its_alert(tmp_path, trial):
    life = "life = { failures_h = [3000, 4000, 5000] }\n"
    done = trial(asset(more=life), "--keep", "--alerts", "--replaced", "pump,2021-04-19,failure")
    told = [each.get("kind") or each["level"] for each in lines(done)]
    assert told.index("warning") < told.index("replaced")
    assert "failed at 1,175 h" in done.stderr
    assert "Such a part is now" in done.stderr
    assert "ran 1,199 h" in done.stderr
    health = json.loads(read_health(tmp_path / "state")["pump"])
    assert (health["level"], round(health["age_h"])) == ("nominal", 24)
    assert StoredJournals(tmp_path / "state").marks("pump") == [
        Replaced(ended_h=pytest.approx(1175))
    ]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ("pump,2021-04-12", "is not ASSET,DATE,REASON"),
        ("pump,2021-04-12,broken", "failure, worn or preventive"),
        ("pmup,2021-04-12,worn", "there is no asset pmup"),
        ("pump,12.4.2021,worn", "is not a date"),
        ("pump,2921-04-12,worn", "is yet to come"),
        ("pump,2020-04-12,worn", "the recording begins later"),
    ],
)
def test_a_replacement_that_cannot_be_is_refused(trial, given, said):
    assert said in trial(asset(), "--replaced", given, status=2).stderr


def test_a_real_turbine_goes_live_in_warning(tmp_path, data, broker, subscriber, plc):
    with gzip.open(data / "turbines/R80711.csv.gz", "rt") as file:
        heading, *rows = file
    rows = [row for row in rows if row < "2017-10"]
    (tmp_path / "log.csv").write_text(heading + "".join(rows))
    names = ["power_kw", "gen_rpm", "ambient_c", "gear_bearing_c", "gear_oil_c"]
    gearbox = """[assets.gearbox]
running = { signal = "scada.power_kw", above = 50 }
power = "scada.power_kw"
speed = "scada.gen_rpm"
ambient = "scada.ambient_c"
temperatures = ["scada.gear_bearing_c", "scada.gear_oil_c"]
"""
    table = '[devices.scada]\ndriver = "table"\npath = "log.csv"\ntime_column = "time"\n'
    table += "".join(f'signals.{name}.column = "{name}"\n' for name in names)
    (tmp_path / "trial.toml").write_text(AGENT + table + gearbox)
    wearline("replay", "-c", tmp_path / "trial.toml", "--keep", "--alerts")
    last = dict(zip(heading.strip().split(","), rows[-1].split(","), strict=True))
    text = live(broker, plc, {name: float(last[name]) for name in names}, "scada") + gearbox
    assert goes_on_in_warning(Running(tmp_path, text), subscriber)["age_h"] > 4000
