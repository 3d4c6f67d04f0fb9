import csv
import io
import json
import subprocess
import sys
import tomllib
import urllib.request
from pathlib import Path

import jsonschema
import pytest

from support.agent import VIBRATING, Running, hours_only, wearline
from support.broker import Subscriber
from support.ports import free_port
from wearline.views.schemas import schema

ROOT = Path(__file__).parents[2]
MORE = f"""
[assets.worn]
running_hours = "plc.hours"
life = {{ shape = 6, scale_h = 20000 }}
[assets.-sum]
running_hours = "plc.hours"
life = {{ shape = 6, scale_h = 1e6, population = "pumps", share = true }}
{VIBRATING}"""


@pytest.fixture
def agent(tmp_path, broker, subscriber, plc):
    plc.set(0, "I", 100)
    metrics = f"[metrics]\nport = {free_port()}"
    with Running(tmp_path, hours_only(broker.url, plc.url) + MORE + metrics) as running:
        subscriber.wait("health", asset="drive", age_h=100)
        plc.set(0, "I", 15000)
        subscriber.wait("alert", asset="worn")
        yield running


def status(agent, *flags):
    return json.loads(wearline("status", "-c", agent.config, "--json", *flags).stdout)


def test_status_needs_no_uplink_and_never_shows_a_stopped_agent_as_well(agent, broker):
    broker.stop()
    rows = {each["asset"]: each for each in status(agent)["assets"]}
    assert [rows[name]["state"] for name in ("worn", "drive")] == ["ALARM", "OK"]
    assert list(rows).index("worn") < list(rows).index("drive") < list(rows).index("-sum")
    assert (rows["drive"]["cause"], rows["drive"]["stale"]) == ("age", False)
    agent.stop()
    before = sorted(agent.config.with_name("state").iterdir())
    table = wearline("status", "-c", agent.config).stdout
    assert "rig is offline" in table
    assert "ago, stale (offline)" in table
    assert [
        line.split("  ")[0] for line in table.splitlines() if " drive " in line or " worn " in line
    ] == ["ALARM", "NO DATA"]
    assert sorted(agent.config.with_name("state").iterdir()) == before


def test_status_gives_the_age_of_a_message_that_has_no_readings(agent, plc, subscriber):
    plc.stop()
    subscriber.wait("health", asset="drive", quality="bad")
    assert "s ago, stale (no readings)" in wearline("status", "-c", agent.config).stdout


def test_the_fleet_view_shows_offline_gateways_and_bears_any_retained_message(
    agent, broker, subscriber
):
    health = {**subscriber.wait("health", asset="drive"), "problems": ["\x1b[2J[red]<b>"]}
    evil = {
        "a/assets/\u202ex/health": json.dumps(health),
        "b/assets/x/health": json.dumps({**health, "hi": float("nan")}),
        "c/assets/x/health": json.dumps(
            {**health, "time": "soon", "rul_h": {"p10": -1, "p50": 1e99, "p90": 3}}
        ),
        "d/assets/x/health": "[" * 5000,
        "e/status": '{"online": "maybe"}',
    }
    for topic, payload in evil.items():
        broker.publish(f"wearline/{topic}", payload, "-r")
    agent.kill()
    subscriber.wait("status", agent="rig", online=False)
    table = wearline("status", "-c", agent.config, "--fleet").stdout
    assert all(
        part in table
        for part in ("rig is offline", "rig/worn", "\\x1b[2J[red]<b>", "could not be read: 3")
    )
    assert not {"\x1b", "\u202e"} & set(table)
    assert len(status(agent, "--fleet")["assets"]) == 6
    broker.stop()
    wearline("status", "-c", agent.config, "--fleet", status=1)


def test_the_trend_is_retained_and_exported_with_names_as_text(agent, broker, subscriber):
    subscriber.wait("trend", lambda trend: trend["happenings"], asset="worn")
    with Subscriber(broker.port) as late:
        assert [point["age_h"] for point in late.wait("trend", asset="worn")["points"]] == [
            100,
            15000,
        ]
    wearline("replaced", "-c", agent.config, "--reason", "failure", "--", "-sum")

    def exported(parts_ago):
        done = wearline("trend", "-c", agent.config, "--parts-ago", parts_ago, "--", "-sum")
        return [
            (row["asset"], float(row["age_h"])) for row in csv.DictReader(io.StringIO(done.stdout))
        ]

    assert (exported(0), exported(1)) == ([("'-sum", 0)], [("'-sum", 100), ("'-sum", 15000)])


def test_metrics_are_served(agent):
    port = tomllib.loads(agent.config.read_text())["metrics"]["port"]
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"http://127.0.0.1:{port}/metrics"
    ) as page:
        text = page.read().decode()
    assert 'wearline_level{asset="worn"} 2.0' in text
    assert all(
        name in text
        for name in ("rul_hours{", "poll_errors_total{", "loop_lag_seconds ", "outbox_depth ")
    )


def test_real_messages_and_configurations_conform_to_their_schemas(agent, subscriber):
    subscriber.wait(
        "health",
        lambda health: (health["diagnosis"] or {}).get("fault"),
        level="alarm",
        asset="fan",
    )
    for type_ in ("health", "alert", "event", "status", "trend", "population"):
        subscriber.wait(type_)
        validator = jsonschema.Draft202012Validator(schema(type_))
        for message in subscriber.of(type_)[-60:]:
            validator.validate(message)
        assert not validator.is_valid({**message, "agent": 7})
    validator = jsonschema.Draft202012Validator(json.loads(wearline("schema").stdout))
    for file in [agent.config, *(ROOT / "config").glob("*.toml")]:
        validator.validate(tomllib.loads(file.read_text()))
    assert not validator.is_valid(
        tomllib.loads(agent.config.read_text().replace("holding", "hodling"))
    )


def test_the_example_subscriber_drops_repeats_and_spots_gaps(broker):
    def send(seq, type_="health", **fields):
        message = {"agent": "a", "stream": "s", "seq": seq, "type": type_, "asset": "x", **fields}
        broker.publish("wearline/a/x", json.dumps(message))

    command = [sys.executable, ROOT / "docs/subscriber.py", "127.0.0.1", str(broker.port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as example:
        try:
            assert next(example.stdout) == "listening\n"
            send(1)
            for _ in range(2):
                send(5, "alert", message="Replace now")
            send(2)
            send(6, "event", ranges=[[3, 4]])
            said = [next(example.stdout).strip("'\n") for _ in range(3)]
        finally:
            example.kill()
    assert said == ["a x: Replace now", "a: 3 messages missing", "a: 0 messages missing"]
