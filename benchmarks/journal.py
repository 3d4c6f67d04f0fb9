"""A year of ten-minute rows with ten sources: its size, and the cost of judging it again.

The sources are noise with all six digits, which compresses worst, and one of them rises in the last
tenth of the time. The yardstick is the first release's `replay` of the same readings, so it needs
the git history. Times are CPU, and ours the least of three.
Last, a running agent judges the year while a PLC counts its polls.
"""

import gc
import os
import sys
import tempfile
import time
import timeit
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the command line does.
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
from _farm import Job, Plcs
from replay import first_release, replay

from wearline.health.state import MonitorState
from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.pipeline import Pipeline
from wearline.pipeline.rejudge import Rejudge
from wearline.runtime.logs import configure
from wearline.settings.loader import load
from wearline.store import files
from wearline.store.database import Store
from wearline.store.journal import StoredJournals
from wearline.store.records import Batch
from wearline_drivers import Reading

STEP_S, YEAR_ROWS, SOURCES = 600, 52_560, 10
MOST_MB, MOST_SHARE, MOST_FOR_TENFOLD = 4.0, 1 / 3, 12.0
LONGEST_WAIT_S = 900
NAMES = ["speed", "torque", *(f"level{number}" for number in range(SOURCES))]
ASSET = f"""
[assets.drive]
speed = "plc.speed"
torque = "plc.torque"
indicators = {[f"plc.{name}" for name in NAMES[2:]]}
load = {{ reference_torque = 38, reference_speed_rpm = 2000 }}
life.failures_h = [41200, 52800, 47100, 45000]
"""
HEAD = 'agent.id = "bench"\nagent.state_dir = "state"\n[devices.plc]\n'


def polled(port: int, interval_s: int) -> str:
    text = f'driver = "modbus"\nurl = "tcp://127.0.0.1:{port}"\ninterval = "{interval_s}s"\n'
    text += "signals.first.holding = 0\nsignals.speed.holding = 4\n"
    for slot, name in enumerate(NAMES[1:]):
        text += f'signals.{name} = {{ holding = {5 * slot + 2}, type = "float32" }}\n'
    return HEAD + text + ASSET


def readings(count: int) -> dict[float, list[float]]:
    """By their time, which ends now."""
    table = np.random.default_rng(0).normal(1, 0.05, (count, len(NAMES)))
    table *= [2000, *[40] * (len(NAMES) - 1)]
    table[-(count // 10) :, -1] *= np.geomspace(1, 3, count // 10)
    times_s = time.time() // 1 - STEP_S * np.arange(count, 0, -1)
    return dict(zip(times_s.tolist(), table.tolist(), strict=True))


def keep_and_judge(folder: Path, port: int, rows: dict[float, list[float]]) -> tuple[float, ...]:
    """The file's megabytes, and the seconds to judge the rows again, to read them and to start."""
    folder.mkdir()
    (folder / "agent.toml").write_text(polled(port, STEP_S))
    batch, state, now = Batch(), folder / "state", Instant(min(rows), min(rows))
    pipeline = Pipeline(load(folder / "agent.toml"), batch.extend, now, Batch())
    with closing(Store(state, 10**8, sys.exit, {"mqtt": lambda _: False})) as store:
        for count, (at_s, values) in enumerate(rows.items()):
            now = Instant(at_s, at_s)
            pipeline.take_readings("plc", dict(zip(NAMES, map(Reading, values), strict=True)), now)
            if count % 144 == 0:
                pipeline.publish(["drive"], now)
                store.commit(batch)
                batch.__init__()
        pipeline.assets["drive"].monitor.state.journal.is_stale = True
        job = Rejudge(pipeline, "drive", now)
        store.commit(batch)
    journals = StoredJournals(state)
    if job.work(journals) is None or sum(1 for _ in journals.entries("drive")) < len(rows) - 1:
        sys.exit("the journal is not whole")
    works = (
        lambda: job.work(journals),
        lambda: sum(1 for _ in journals.entries("drive")),
        lambda: Store(state, 10**8, sys.exit).close(),
    )
    runs = YEAR_ROWS // len(rows)  # Spans of the same length meet the same disturbances.
    timers = (timeit.Timer(each, gc.enable, time.process_time) for each in works)
    least_s = [min(each.repeat(3, runs)) / runs for each in timers]
    return (state / "state.db").stat().st_size / 1e6, *least_s


def released_replay_s(folder: Path, rows: dict[float, list[float]]) -> float:
    lines = [",".join(["time", *NAMES])]
    for at_s, values in rows.items():
        stamp = datetime.fromtimestamp(at_s, UTC).isoformat()
        lines.append(",".join([stamp, *(f"{value:.6g}" for value in values)]))
    (folder / "year.csv").write_text("\n".join(lines))
    text = 'driver = "table"\npath = "year.csv"\ntime_column = "time"\n'
    text += "".join(f'signals.{name}.column = "{name}"\n' for name in NAMES)
    (folder / "table.toml").write_text(HEAD + text + ASSET)
    return replay(first_release(folder), folder / "table.toml")[0]


def polls_while_judging(folder: Path, plcs: Plcs) -> tuple[int, float]:
    """How many polls the PLC saw after the first, and in how many seconds."""
    from support.agent import Running
    from support.broker import Mosquitto

    def is_stale() -> bool:
        with files.read_only(folder / "state/state.db") as db:
            return MonitorState.parse(files.read_assets(db)["drive"].state).journal.is_stale

    text = polled(plcs.ports[0], 1) + "[mqtt]\nurl = "
    with (
        Mosquitto(folder) as broker,
        Running(folder, f'{text}"{broker.url}"', env=os.environ) as agent,
    ):
        until_s = time.monotonic() + LONGEST_WAIT_S
        while not plcs.polls[0] and agent.process.poll() is None:
            time.sleep(0.01)
        began_s = time.monotonic()
        while is_stale():
            if time.monotonic() > until_s or agent.process.poll() is not None:
                sys.exit(f"the agent did not judge the year:\n{agent.log}")
            time.sleep(1)
        return plcs.polls[0] - 1, time.monotonic() - began_s


def main(folder: Path, plcs: Plcs) -> None:
    year = readings(YEAR_ROWS)
    tenth = keep_and_judge(folder / "tenth", plcs.ports[0], readings(YEAR_ROWS // 10))
    whole = size_mb, judge_s, read_s, _ = keep_and_judge(folder / "year", plcs.ports[0], year)
    tenfold = np.divide(whole, tenth)
    print(f"A year: {size_mb:.2f} MB, judged in {judge_s:.1f} s, of which reading {read_s:.1f} s")
    print(
        "Ten times the rows: size {:.1f}, judging {:.1f}, reading {:.1f}, start {:.1f}".format(
            *tenfold
        )
    )
    old_s = released_replay_s(folder, year)
    print(f"The first release replays it in {old_s:.1f} s: judging takes {judge_s / old_s:.2f}")
    polls, took_s = polls_while_judging(folder / "year", plcs)
    print(f"The agent judged it in {took_s:.1f} s, with {polls} polls at one a second")
    is_quick = judge_s <= MOST_SHARE * old_s and max(tenfold) <= MOST_FOR_TENFOLD
    if not (is_quick and size_mb <= MOST_MB and polls >= int(took_s - 0.5)):
        sys.exit("over the budget")


if __name__ == "__main__":
    configure(quiet=True)
    with tempfile.TemporaryDirectory() as name, closing(Plcs(Job(1, SOURCES + 1))) as served:
        main(Path(name), served)
