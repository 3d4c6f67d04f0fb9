"""`life.history`, through the commands that a gateway runs."""

import json

import pytest

from support.agent import Running, hours_only, wearline

LIVES = "site,hours\nA,900\nA,1100\nA,1300\nA,1250\nB,90000\nB,110000\nB,99000\n"


@pytest.mark.parametrize(
    ("life", "due_h"),
    [
        ('history = "lives.csv"', range(1, 90000)),
        ('history = { path = "lives.csv", where = { site = "A" } }', range(500, 1000)),
    ],
)
def test_a_history_gives_the_life_in_check_run_and_status(
    tmp_path, broker, subscriber, plc, life, due_h
):
    (tmp_path / "lives.csv").write_text(LIVES)
    agent = Running(tmp_path, hours_only(broker.url, plc.url, life=life))
    wearline("check", "-c", agent.config)
    with agent:
        health = subscriber.wait("health", lambda each: each["age_h"] is not None)
        status = json.loads(wearline("status", "-c", agent.config, "--json").stdout)
    assert round(health["actuarial"]["due_h"]) in due_h
    assert "drive" in json.dumps(status)
