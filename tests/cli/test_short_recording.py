"""A recording that is too short to learn from is told so, with a `learn_for` that suits it."""

import random
import re

import pytest

from support.agent import wearline

CONFIG = """
agent.id = "rig"
[devices.log]
driver = "table"
path = "rig.csv"
interval = "1min"
signals.rms.column = "rms"
[assets.bearing]
indicators = ["log.rms"]
"""


@pytest.mark.parametrize("command", ["check", "replay"])
def test_the_advised_learn_for_finds_the_wear_of_a_short_run(tmp_path, command):
    rng, config = random.Random(0), tmp_path / "rig.toml"
    rows = (f"{level * rng.gauss(1, 0.02):.4f}\n" for level in [1] * 250 + [3] * 50)
    (tmp_path / "rig.csv").write_text("rms\n" + "".join(rows))
    config.write_text(CONFIG)
    done = wearline(command, "-c", config)
    advice = re.search(r'condition.learn_for = "1h"', done.stdout + done.stderr)[0]
    config.write_text(CONFIG + advice)
    done = wearline("replay", "-c", config, "--alerts")
    assert "ALARM" in done.stderr and "learn_for" not in done.stderr
