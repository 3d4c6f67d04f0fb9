import json
import runpy
from pathlib import Path

import pytest

from support.cli import output
from support.fleet import fleet, until, write_table
from wearline_drivers import InputError

COLUMNS = ("--unit-column", "unit", "--time-column", "hours")
CONFIG = """
[agent]
id = "rig"
[devices.log]
driver = "table"
path = "unit.csv"
[devices.log.signals]
hours = { column = "hours" }
load = { column = "load" }
a = { column = "a" }
b = { column = "b" }
heat = { column = "c" }
[assets.pump]
running_hours = "log.hours"
[assets.pump.degradation]
learned = "model.json"
columns = { c = "log.heat" }
"""


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


def test_replay_through_a_learned_asset_agrees_with_predict(tmp_path):
    runs, model = (
        write_table(fleet(30, 1, duty="steps"), tmp_path / "r.csv"),
        tmp_path / "model.json",
    )
    assert "Regimes:  3" in output("learn", runs, *COLUMNS, "--regime-columns=load", "-o", model)
    run = fleet(1, 2, duty="steps")[0]
    table = write_table([until(run, 0.93 * run.life_h)], tmp_path / "unit.csv")
    (tmp_path / "rig.toml").write_text(CONFIG)
    [predicted] = lines(output("predict", model, table, "--json"))
    replayed = lines(output("replay", "-c", tmp_path / "rig.toml"))
    last = [each for each in replayed if each["type"] == "health"][-1]
    assert last["age_h"] == pytest.approx(predicted["age_h"], rel=1e-4)
    assert last["failure_h"] == pytest.approx(predicted["failure_h"], rel=1e-3)
    assert [each["level"] for each in replayed if each["type"] == "alert"] == ["warning", "alarm"]
    assert "80 % interval" in output("predict", model, table, "--method", "gpm2")
    (tmp_path / "rig.toml").write_text(CONFIG + "[assets.pump.life]\nmargin = 1.5")
    wider = lines(output("replay", "-c", tmp_path / "rig.toml"))
    usual_h, wider_h = (
        next(each["age_h"] for each in messages if each.get("level") == "alarm")
        for messages in (replayed, wider)
    )
    assert wider_h / usual_h == pytest.approx(1.2 / 1.5, abs=0.1)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--regime-columns", "laod"], "did you mean"),
        (["--failure-level", "1"], "--columns"),
        (["--unfailed", "0,1"], "3 units that failed"),
    ],
)
def test_a_mistake_is_named_and_no_model_is_written(tmp_path, options, said):
    runs, model = write_table(fleet(4, 1, duty="steps"), tmp_path / "r.csv"), tmp_path / "m.json"
    with pytest.raises(InputError, match=said):
        output("learn", runs, *COLUMNS, *options, "-o", model)
    assert not model.exists()


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize(
    ("name", "unit", "time", "level", "shape"),
    [
        ("gaaslaser.csv", "unit", "hours", 10, "linear"),
        ("alloya.csv", "specimen", "megacycles", 1.6, "convex"),
    ],
)
def test_lasers_wear_straight_and_cracks_speed_up(
    data, tmp_path, name, unit, time, level, shape, stated
):
    options = ["--unit-column", unit, "--time-column", time, "-o", tmp_path / "m.json", "--json"]
    options += ["--failure-level", level] if stated else []
    assert json.loads(output("learn", data / "degradation" / name, *options))["path"] == shape


@pytest.mark.parametrize(("name", "rmse"), [("FD001", 12.0), ("FD002", 10.5)])
def test_turbofans_are_forecast_closely_and_with_honest_intervals(data, name, rmse):
    benchmark = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "_turbofans.py"))
    score = benchmark["scores"](data, name)["auto"]
    assert score.rmse <= rmse
    assert score.mape <= 18
    assert 0.74 <= score.coverage <= 0.86
