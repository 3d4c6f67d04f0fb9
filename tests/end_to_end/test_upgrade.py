"""An upgrade in place, of a gateway that was killed while its broker was away."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

from support.agent import Running, hours_only

KILLED = Path(__file__).parents[1] / "fixtures" / "killed-format-1"
# No copy keeps a marker's change time, so name a new one, and leave the log unfolded as it was.
MARK_AS_ORIGINAL = """
import os, sqlite3
open("marker-0", "w").close()
marker = f"marker-0 {os.stat('marker-0').st_ctime_ns}"
db = sqlite3.connect("state.db", isolation_level=None)
db.execute("UPDATE meta SET value = ? WHERE key = 'marker'", [marker])
os._exit(0)
"""


def test_a_killed_release_goes_on_under_its_stream_with_nothing_lost(
    tmp_path, broker, subscriber, plc
):
    waiting = [json.loads(line) for line in (KILLED / "waiting.jsonl").read_text().splitlines()]
    state = shutil.copytree(KILLED, tmp_path / "state")
    subprocess.run([sys.executable, "-c", MARK_AS_ORIGINAL], cwd=state, check=True)
    plc.set(0, "I", 60_000)
    with Running(tmp_path, hours_only(broker.url, plc.url)):
        health = subscriber.wait("health", lambda each: each["seq"] > len(waiting))
    numbered = [each for each in subscriber.received if "seq" in each]
    assert numbered[: len(waiting)] == [{**each, "_retained": False} for each in waiting]
    assert [each["seq"] for each in numbered] == list(range(1, len(numbered) + 1))
    assert {each["stream"] for each in numbered} == {waiting[0]["stream"]}
    assert (health["age_h"], health["level"]) == (60_000, "alarm")
    assert (len(subscriber.of("alert")), subscriber.of("event")) == (1, [])
