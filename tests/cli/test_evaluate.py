import json

import numpy as np
import pytest

from support.agent import replay, wearline


@pytest.fixture
def fleet(tmp_path):
    """Four pumps whose pressure falls from 10 to 4."""
    random, shares = np.random.default_rng(1), np.linspace(0, 1, 80)
    rows = [
        f"P{life_h},{life_h * share:.2f},{10 - 12 * max(0, share - 0.5) + noise:.4f}"
        for life_h in (100, 170, 260, 400)
        for share, noise in zip(shares, random.normal(0, 0.05, 80), strict=True)
    ]
    (tmp_path / "pumps.csv").write_text("\n".join(["pump,hours,bar", *rows]))
    return tmp_path / "pumps.csv", "--unit-column", "pump"


def test_a_falling_indicator_with_stated_levels_is_scored_and_drawn(fleet, tmp_path):
    levels = ("--falling", "--limit", 6, "--failure", 4, "--method", "auto")
    done = wearline("evaluate", *fleet, *levels, "--json", "--plot", tmp_path / "runs.svg")
    methods = json.loads(done.stdout)["methods"]
    assert list(methods) == ["age", "auto"]
    assert methods["auto"]["warned"] == 1 and methods["auto"]["end_loss"] < 0.5
    assert "P260" in (tmp_path / "runs.svg").read_text()


def test_the_table_names_each_run_and_what_was_left_out(fleet):
    text = wearline("evaluate", *fleet, "--method", "linear", "--unfailed", "P170").stdout
    assert text.startswith("3 runs") and "linear, by run" in text and "end: P170." in text


@pytest.fixture
def fans(tmp_path):
    """Five fans that grow warm. The vibration of all but the last rises to five times normal."""
    random, shares = np.random.default_rng(1), np.linspace(0, 1, 80)
    rows = [
        f"F{life_h},{life_h * share:.2f},{40 + 9 * share**4 + noise:.3f},"
        f"{1 + rise * max(0, share - 0.6) + noise:.4f}"
        for life_h, rise in ((100, 10), (170, 10), (260, 10), (400, 10), (300, 0))
        for share, noise in zip(shares, random.normal(0, 0.02, 80), strict=True)
    ]
    (tmp_path / "fans.csv").write_text("\n".join(["fan,hours,celsius,rms", *rows]))
    return tmp_path / "fans.csv", "--unit-column", "fan", "--method", "auto"


def test_the_damaged_phase_is_scored_young_and_old_on_the_runs_that_have_one(fans):
    done = wearline("evaluate", *fans, "--indicator", "rms", "--learned", "--json")
    found = json.loads(done.stdout)
    age, auto, learned = (found["methods"][name] for name in ("age", "auto", "learned"))
    assert found["damaged_phase"] == {"indicator": "rms", "runs": 4}
    assert [run["unit"] for run in auto["runs"] if run["damaged"] is None] == ["F300"]
    assert list(auto["damaged"]["old"]) == ["coverage", "too_late", "log_loss", "width", "factor"]
    assert age["damaged"]["old"]["factor"] > 20 * age["damaged"]["young"]["factor"]
    assert auto["damaged"]["old"]["log_loss"] < age["damaged"]["old"]["log_loss"]
    assert learned["damaged"]["young"] and learned["damaged"]["old"] is None


def test_the_table_says_by_which_column_damage_was_told_or_why_it_was_not(fans):
    text = wearline("evaluate", *fans, "--indicator", "rms", "--indicator", "celsius").stdout
    assert "with rms at 1.5 times normal or more: 4 of 5 runs" in text
    assert ["F260", "old"] in [line.split()[:2] for line in text.splitlines()]
    assert "no run has enough readings with celsius" in wearline("evaluate", *fans).stdout
    falling = wearline("evaluate", *fans, "--falling", "--zero", 99).stdout
    assert "it needs an indicator that rises" in falling


def test_a_learnt_model_finds_the_direction_by_itself(fleet):
    found = json.loads(wearline("evaluate", *fleet, "--method", "learned", "--json").stdout)
    assert found["methods"]["learned"]["end_loss"] < 0.5


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--indicator", "barr"], "did you mean 'bar'"),
        (["--method", "lineal"], "linear"),
        (["--falling"], "needs --limit"),
        (["--limit", "nan"], "finite"),
        (["--limit", 6, "--failure", 4], "above --limit"),
    ],
)
def test_a_bad_option_is_explained(fleet, options, said):
    assert said in wearline("evaluate", *fleet, *options, status=2).stderr


@pytest.mark.parametrize(("readings", "unit"), [(30, 1), (200, 1), (200, 100_000), (10, 1)])
def test_runs_in_any_unit_are_warned_of_or_said_to_be_too_short(tmp_path, readings, unit):
    rows = [
        f"{life},{unit * cycle},{1 + 12 * max(0, cycle / life - 0.6) + cycle % 3 / 100}"
        for life in (round(readings * share) for share in (0.8, 0.9, 1, 1.2))
        for cycle in range(1, life + 1)
    ]
    (tmp_path / "runs.csv").write_text("\n".join(["part,cycle,rms", *rows]))
    options = "--unit-column", "part", "--time-column", "cycle", "--method", "auto", "--json"
    text = wearline("evaluate", tmp_path / "runs.csv", *options).stdout
    assert ("too short" in text) == (readings == 10)
    assert readings == 10 or json.loads(text)["methods"]["auto"]["warned"] == 1


def test_the_warning_comes_when_the_agent_would_have_given_it(data, tmp_path):
    done = wearline("evaluate", data / "xjtu", "--indicator", "rms", "--method", "auto", "--json")
    scored = (others := json.loads(done.stdout)["methods"]["auto"]["runs"]).pop(1)
    (tmp_path / "agent.toml").write_text(f"""
        agent.id = "bench"
        devices.log.driver = "table"
        devices.log.path = "{data}/xjtu/{scored["unit"]}.csv"
        devices.log.signals = {{ hours = {{ column = "hours" }}, rms = {{ column = "rms" }} }}
        assets.bearing.running_hours = "log.hours"
        assets.bearing.indicators = ["log.rms"]
        assets.bearing.life.failures_h = {[each["life_h"] for each in others]}
    """)
    alert = next(
        each for each in replay(tmp_path / "agent.toml") if each.get("cause") == "condition"
    )
    assert scored["lead"] == pytest.approx(1 - alert["age_h"] / scored["life_h"], abs=1e-3)
