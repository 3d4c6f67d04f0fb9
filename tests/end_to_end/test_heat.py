"""Bearings that run hot, from a SCADA export to the messages."""

import numpy as np
import pytest

from support.agent import replay

START_S = 1_900_000_000
RNG = np.random.default_rng(0)
DAY = np.arange(75 * 24) / 24
POWER_KW = 1000 + 500 * np.sin(DAY * 2.3) + 300 * np.sin(DAY * 7.1)
AMBIENT_C = 10 + 4 * np.sin(2 * np.pi * DAY)
SOUND_C = 25 + AMBIENT_C + POWER_KW / 80 + RNG.normal(0, 0.3, DAY.size)
LEVEL = np.exp(RNG.normal(0, 0.01, DAY.size))


def since(day):
    return np.maximum(0, DAY - day)


def replayed(folder, days, assets, **columns):
    """Each asset's messages. `assets` gives their keys, and each column is an hourly signal."""
    columns |= {"power": POWER_KW, "ambient": AMBIENT_C}
    rows = np.column_stack([START_S + 86400 * DAY, *columns.values()])[: days * 24]
    np.savetxt(
        folder / "a.csv", rows, "%.3f", ",", header=",".join(["time", *columns]), comments=""
    )
    (folder / "a.toml").write_text(
        'agent.id = "farm"\n[devices.scada]\ndriver = "table"\npath = "a.csv"\n'
        'time_column = "time"\n'
        + "".join(f'signals.{name}.column = "{name}"\n' for name in columns)
        + "".join(
            f'[assets.{name}]\npower = "scada.power"\nambient = "scada.ambient"\n{keys}\n'
            for name, keys in assets.items()
        )
    )
    messages = replay(folder / "a.toml")
    return {name: [each for each in messages if each.get("asset") == name] for name in assets}


def of(type_, messages):
    return [each for each in messages if each["type"] == type_]


def test_the_beginning_of_a_fault_is_not_learnt_as_normal_after_its_repair(tmp_path):
    """It runs 3 K hot for ten days, which is too little to warn, and then 8 K until day 38."""
    added_k = np.select([DAY < 22, DAY < 32, DAY < 38], [0, 3, 8])
    found = replayed(tmp_path, 75, {"gen": 'temperatures = ["scada.t"]'}, t=SOUND_C + added_k)
    assert [each["level"] for each in of("alert", found["gen"])] == ["warning", "nominal"]
    heat = of("health", found["gen"])[-1]["temperatures"]["scada.t"]
    assert heat["excess_k"] == pytest.approx(0, abs=0.3)


@pytest.fixture(scope="module")
def last_health(tmp_path_factory):
    """Of assets that watch the same signals, alone and together."""
    fast = 'temperatures = ["scada.fast"]\n'
    others = {
        "age": "life = { shape = 6, scale_h = 50000 }",
        "vibration": 'indicators = ["scada.level"]',
        "slow": 'temperatures = ["scada.slow"]',
    }
    assets = others | {
        "fast": fast,
        "fast-age": fast + others["age"],
        "fast-vibration": fast + others["vibration"],
        "fast-slow": 'temperatures = ["scada.slow", "scada.fast", "scada.slow2"]',
    }
    slow_c = SOUND_C + 0.35 * since(20)
    found = replayed(
        tmp_path_factory.mktemp("heat"),
        34,
        assets,
        fast=SOUND_C + 0.8 * since(20),
        slow=slow_c,
        slow2=slow_c,
        level=LEVEL * (1 + 0.034 * since(15)),
    )
    return {name: of("health", messages)[-1] for name, messages in found.items()}


@pytest.mark.parametrize("other", ["age", "vibration", "slow"])
def test_heat_that_will_alarm_before_all_else_gives_the_time_left(last_health, other):
    by_heat, by_other = last_health["fast"]["rul_h"], last_health[other]["rul_h"]
    assert by_heat["p50"] < by_other["p50"] / 2
    earliest = {key: min(by_heat[key], by_other[key]) for key in ("p10", "p50", "p90")}
    assert last_health[f"fast-{other}"]["rul_h"] == pytest.approx(earliest, rel=0.01)
