"""What users stored with a release opens whole in every later one."""

import json
import shutil
from pathlib import Path

import pytest

from support import until
from support.agent import Running, wearline

RELEASED = sorted((Path(__file__).parents[1] / "fixtures").glob("format-*"))
pytestmark = pytest.mark.parametrize("stored", RELEASED, ids=lambda folder: folder.name)


def test_a_stored_state_goes_on_where_it_was(tmp_path, stored, broker, subscriber):
    expected = json.loads((stored / "expected.json").read_text())
    for folder in ("state", "captures"):
        (tmp_path / folder).mkdir()
    shutil.copy(stored / "state.db", tmp_path / "state")
    shutil.copy(stored / "model.json", tmp_path)
    with Running(
        tmp_path, (stored / "agent.toml").read_text().replace("mqtt://127.0.0.1:1", broker.url)
    ) as agent:
        for asset, before in expected["assets"].items():
            health = subscriber.wait(
                "health", lambda each: each["seq"] > expected["seq"], asset=asset
            )
            assert health["level"] == before["level"]
            assert (health["age_h"], health["hi"]) == pytest.approx((before["age_h"], before["hi"]))
            assert (health["stage"], (health["diagnosis"] or {}).get("fault")) == (
                before["stage"],
                before["fault"],
            )
        until(
            lambda: (
                {each.get("seq") for each in list(subscriber.received)}
                >= set(range(1, expected["seq"] + 1))
            ),
            "the outbox",
        )
        assert len(wearline("trend", "bearing", "-c", agent.config).stdout.splitlines()) > 50
        assert "taken back" in wearline("replaced", "drive", "-c", agent.config, "--undo").stdout
    assert (
        subscriber.of("event", kind="sensor_changed") + subscriber.of("event", kind="state_lost")
        == []
    )


def test_a_learnt_model_still_forecasts(stored):
    found = json.loads(
        wearline("predict", stored / "model.json", stored / "unit.csv", "--json").stdout
    )
    assert found["failure_h"] == pytest.approx(
        json.loads((stored / "expected.json").read_text())["failure_h"], rel=0.05
    )
