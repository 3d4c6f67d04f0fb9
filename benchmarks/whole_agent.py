"""The whole agent: its footprint on a small job, and its capacity on a farm.

The PLCs and the broker run in other processes. CPU is the agent's, all threads, over wall time.
The captures are made beforehand, so the simulator's cost is not in it. A job counts only if the
PLCs saw every poll, and a subscriber got a fresh diagnosis for every capture.

`whole_agent.py PLCS ASSETS CHANNELS [SECONDS [gusty]]` measures one job of your choice.
"""

import asyncio
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the command line does.
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from _farm import FIRST_H, Job, Plcs, waveforms

WARM_S, MEASURED_S = 25, 65  # Time to learn baselines; and for one round of periodic health.
LEAST_PACE = 0.98  # One poll or capture in 65 may fall either side of the measurement's ends.
DELIVERY_S = 3  # A health that takes longer to reach the subscriber is not counted.
PROBE_S = 0.01
SMALL = Job(plcs=10, assets=10, publish_s=1)
FARMS = [Job(100, 5000, channels) for channels in (64, 128, 192, 256, 512)]  # Until one fails.
LEAST_CHANNELS = 256


@dataclass
class Result:
    """What one job cost, and how much of it was done."""

    share: float
    resident_mib: float
    lags_s: list[float]
    pace: dict[str, float]
    """Of the polls, captures and periodic health that were due, the share that was seen."""
    start_s: float
    stop_s: float

    @property
    def lag_s(self) -> float:
        return sorted(self.lags_s)[int(0.99 * len(self.lags_s))]

    @property
    def kept_up(self) -> bool:
        return min(self.pace.values()) >= LEAST_PACE

    @property
    def is_within_one_core(self) -> bool:
        return self.kept_up and self.share <= 1 and self.lag_s < 0.05


def cpu_s(pid: int) -> float:
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def resident_mib(pid: int) -> float:
    return (
        int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20
    )


def analysed(healths: list[dict]) -> int:
    """How many of these tell of a capture that was diagnosed, and that the one before did not."""
    levels: dict[str, list[float]] = {}
    for health in healths:
        if health["quality"] == "good" and (health["diagnosis"] or {}).get("evidence"):
            (vibration,) = health["vibration"].values()
            levels.setdefault(health["asset"], []).append(vibration["accel_rms_g"])
    return sum(len(list(itertools.groupby(each))) for each in levels.values())


def measure(job: Job, measured_s: float = MEASURED_S) -> Result:
    from support.broker import Mosquitto, Subscriber

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker, plcs = (
            stack.enter_context(Mosquitto(folder)),
            stack.enter_context(closing(Plcs(job))),
        )
        heard = stack.enter_context(Subscriber(broker.port, "wearline/+/assets/+/health")).received
        file = folder / "agent.toml"
        file.write_text(job.configuration(plcs.ports, broker.url))
        command = [__file__] if job.channels else ["-m", "wearline", "run", "-c"]
        log = stack.enter_context((folder / "log").open("w"))
        launched_s = time.monotonic()
        agent = stack.enter_context(
            subprocess.Popen([sys.executable, *command, file], stdout=subprocess.PIPE, stderr=log)
        )
        stack.callback(agent.terminate)
        while not all(plcs.polls):
            if agent.poll() is not None:
                sys.exit(f"the agent did not start:\n{(folder / 'log').read_text()}")
            time.sleep(0.1)
        start_s = time.monotonic() - launched_s
        time.sleep(WARM_S - time.time() % 1)  # Messages are stamped in whole seconds.
        began_s, wall_s, used_s = time.monotonic(), time.time(), cpu_s(agent.pid)
        polls = list(plcs.polls)
        time.sleep(measured_s)
        ended_s, used_s = time.monotonic(), cpu_s(agent.pid) - used_s
        fewest_polls = min(now - then for now, then in zip(plcs.polls, polls, strict=True))
        memory = resident_mib(agent.pid)
        time.sleep(DELIVERY_S)
        heard = list(heard)
        agent.terminate()
        probes = json.loads(agent.communicate()[0] or "[]")
        stop_s = time.monotonic() - ended_s - DELIVERY_S
    healths = [
        each
        for each in heard
        if 0 <= datetime.fromisoformat(each["time"]).timestamp() - int(wall_s) < measured_s
    ]
    pace = {"polls": fewest_polls / measured_s}
    if job.channels:
        pace["captures"] = analysed(healths) / job.channels / measured_s
    if measured_s > job.publish_s:
        sound = [each for each in healths if each["quality"] == "good" and each["age_h"] > FIRST_H]
        pace["assets"] = len({each["asset"] for each in sound}) / job.assets
    lags_s = [lag_s for at_s, lag_s in probes if began_s <= at_s <= ended_s]
    return Result(used_s / (ended_s - began_s), memory, lags_s, pace, start_s, stop_s)


def run_with_lag_probe(file: Path) -> None:
    """The agent as `wearline run` has it, beside a task that notes how late it is woken."""
    from wearline.runtime import logs, loop
    from wearline.runtime.agent import Agent
    from wearline.settings.loader import load
    from wearline_drivers.registry import BUILT_IN

    probes = []

    async def probe() -> None:
        due_s = time.monotonic()
        while True:
            await asyncio.sleep(due_s + PROBE_S - time.monotonic())
            now_s = time.monotonic()
            while due_s + PROBE_S <= now_s:  # A stall counts once for each probe that it held up.
                due_s += PROBE_S
                probes.append((due_s, now_s - due_s))

    async def serve() -> None:
        agent = Agent(load(file))
        async with loop.running(probe=probe()):
            await agent.run(loop.stop_on_signals())

    BUILT_IN["prepared"] = "_farm:PreparedDaqSettings"
    waveforms()
    logs.configure()
    loop.run(serve())
    print(json.dumps(probes))


def report(job: Job, measured_s: float = MEASURED_S) -> Result:
    """Measure a job, and print its figures."""
    result = measure(job, measured_s)
    figures = [f"{result.share:.1%} of a core", f"{result.resident_mib:.0f} MiB"]
    if result.lags_s:
        figures.append(
            f"lag {1e3 * result.lag_s:.0f} ms (p99), {1e3 * max(result.lags_s):.0f} ms (most)"
        )
    print(
        f"{job.plcs} PLCs, {job.assets} assets published every {job.publish_s} s, "
        f"{job.channels} channels{' in gusts' * job.gusty}: {', '.join(figures)}\n   ",
        *(f"{share:.1%} of {what}," for what, share in result.pace.items()),
        f"start {result.start_s:.1f} s, stop {result.stop_s:.1f} s",
        flush=True,
    )
    return result


def main() -> None:
    small, held = report(SMALL), None
    for job in FARMS:
        if not (result := report(job)).is_within_one_core:
            break
        held = job, result
    if held is None:
        sys.exit("no farm ran within one core")
    job, result = held
    tenth = report(Job(job.plcs // 10, job.assets // 10, round(job.channels / 10)))
    print(f"Ten times that job costs {result.share / tenth.share:.1f} times as much")
    report(replace(job, gusty=True))
    is_small = small.kept_up and small.share <= 0.012 and small.resident_mib <= 78
    scales = tenth.kept_up and result.share <= 12 * tenth.share
    if not (is_small and scales and job.channels >= LEAST_CHANNELS):
        sys.exit("over the budget")


if __name__ == "__main__":
    match sys.argv[1:]:
        case []:
            main()
        case [file]:
            run_with_lag_probe(Path(file))
        case [plcs, assets, channels, *rest]:
            job = Job(int(plcs), int(assets), int(channels), gusty="gusty" in rest)
            report(job, *map(float, rest[:1]))
        case _:
            sys.exit(__doc__)
