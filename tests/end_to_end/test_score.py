import json
import shlex
import subprocess
import sys

from support.agent import COMMAND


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
