import csv
import json
import shlex
import subprocess
import sys

import pytest

from support.agent import COMMAND, wearline


def test_the_forecast_holds_on_fourteen_real_bearings(data):
    score = [
        sys.executable,
        "-B",
        data.parent / "score_bearings.py",
        "--command",
        shlex.join(COMMAND),
    ]
    found = json.loads(
        subprocess.run(score, capture_output=True, check=True).stdout.splitlines()[-1]
    )
    assert (found["warned"], found["warned_in_first_fifth"]) == (14, 0)
    assert 0.75 <= found["coverage"] <= 0.88
    assert found["too_late"] <= 0.14
    assert found["loss"] <= 0.62
    assert found["end_loss"] <= 0.20


def test_evaluate_scores_the_damaged_phase_as_the_outside_scorer_does(data, tmp_path):
    with (data / "bearings.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["unit"].startswith("xjtu")]
    with (tmp_path / "xjtu.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | {"path": data / row["path"]} for row in rows)
    score = [sys.executable, "-B", data.parent / "score_damage.py", "--manifest", file.name]
    done = subprocess.run(
        [*score, "--command", shlex.join(COMMAND)], capture_output=True, check=True
    )
    expected = json.loads(done.stdout.splitlines()[-1])
    runs = [data / row["path"] for row in rows]
    done = wearline("evaluate", *runs, "--indicator", "rms", "--method", "auto", "--json")
    found = json.loads(done.stdout)
    assert found["damaged_phase"]["runs"] == expected["bearings"]
    for age, measures in found["methods"]["auto"]["damaged"].items():
        assert measures == pytest.approx(expected[age], rel=0.03, abs=0.005)
