import csv
import fcntl
import json
import shlex
import subprocess
import sys
import zlib
from pathlib import Path

import pytest

from support.agent import wearline

REPLAY_ONCE = Path(__file__).parents[1] / "support/replay_once.py"


@pytest.fixture
def scored(data, shared_path):
    """Gives an outside scorer's summary."""
    command = shlex.join([sys.executable, "-I", "-S", str(REPLAY_ONCE), str(shared_path)])

    def summary(script, *options):
        scorer = [sys.executable, "-B", data.parent / script, *options, "--command", command]
        kept = shared_path / f"{zlib.crc32(repr(scorer).encode())}.json"
        with kept.open("a+") as file:  # Several tests ask for the same summary.
            fcntl.flock(file, fcntl.LOCK_EX)
            if not kept.stat().st_size:
                done = subprocess.run(scorer, stdout=subprocess.PIPE, check=True, text=True)
                print(done.stdout.splitlines()[-1], file=file, flush=True)
        return json.loads(kept.read_text())

    return summary


def test_the_forecast_holds_on_fourteen_real_bearings(scored):
    found = scored("score_bearings.py")
    assert (found["warned"], found["warned_in_first_fifth"]) == (14, 0)
    assert 0.72 <= found["coverage"] <= 0.90 and 0.72 <= found["due_coverage"] <= 0.90
    assert found["too_late"] <= 0.16
    assert found["loss"] <= 0.72
    assert found["end_loss"] <= 0.2


def test_the_forecast_holds_on_eight_bearings_at_varying_speed(data, scored):
    found = scored("score_bearings.py", "--manifest", data / "varying_speed/manifest.csv")
    assert found["warned"] >= 7
    assert 0.72 <= found["coverage"] <= 0.90 and 0.72 <= found["due_coverage"] <= 0.90


def test_a_pulp_mills_faults_are_found_and_its_sound_machines_left_alone(scored):
    found = scored("score_plant.py")
    assert found["found"] == 6
    assert found["false_per_year"] <= 0.3


def test_the_range_holds_on_real_damage_for_young_and_old_parts_alike(scored):
    found = scored("score_damage.py")
    for each in found["young"], found["old"]:
        assert 0.72 <= each["coverage"] <= 0.90
        assert each["too_late"] <= 0.12


@pytest.mark.parametrize(
    "age",
    ["young", pytest.param("old", marks=pytest.mark.xfail(strict=True, reason="see accuracy.md"))],
)
def test_the_range_on_real_damage_is_narrow_enough_to_plan_on(scored, age):
    found = scored("score_damage.py")[age]
    assert found["log_loss"] <= 0.34
    assert found["width"] <= 40


def test_evaluate_scores_the_damaged_phase_as_the_outside_scorer_does(data, scored, tmp_path):
    with (data / "bearings.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["unit"].startswith("xjtu")]
    with (tmp_path / "xjtu.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | {"path": data / row["path"]} for row in rows)
    expected = scored("score_damage.py", "--manifest", file.name)
    runs = [data / row["path"] for row in rows]
    done = wearline("evaluate", *runs, "--indicator", "rms", "--method", "auto", "--json")
    found = json.loads(done.stdout)
    assert found["damaged_phase"]["runs"] == expected["bearings"]
    for age, measures in found["methods"]["auto"]["damaged"].items():
        assert measures == pytest.approx(expected[age], rel=0.03, abs=0.005)
