"""Reloads the real agent so that its outputs restart, while the broker's link keeps dropping.

    python benchmarks/reloads.py [RELOADS]

Needs mosquitto and Linux. Exits with 1 if polling stops or memory grows.
"""

import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.agent import Running, hours_only
from support.broker import Mosquitto
from support.plc import Plc
from support.rough_brokers import Dropping, reload_outputs

MOST_MEMORY_RATIO = 1.05


def usage(pid: int) -> tuple[float, int]:
    """Resident memory in MB, and open files."""
    process = Path(f"/proc/{pid}")
    resident_kb = int((process / "status").read_text().split("VmRSS:")[1].split()[0])
    return resident_kb / 1024, len(list((process / "fd").iterdir()))


def measure(folder: Path, count: int) -> bool:
    warm, began_s, usages = count // 5, time.monotonic(), []
    with (
        Mosquitto(folder) as broker,
        Plc() as plc,
        Dropping(broker.port) as link,
        Running(folder, hours_only(link.url, plc.url)) as agent,
    ):
        agent.logs(": connected")
        for number in range(1, count + 1):
            reload_outputs(agent, link.url, plc, number)
            usages.append(usage(agent.process.pid))
        agent.stop()
    (warm_mb, warm_files), (end_mb, end_files) = usages[warm - 1], usages[-1]
    print(f"reloads      {count} in {time.monotonic() - began_s:.0f} s, each followed by a poll")
    print(f"connections  {link.accepted}, of which the link dropped {link.dropped}")
    print(f"memory       {warm_mb:.1f} MB after {warm}, then {end_mb / warm_mb:.3f} times that")
    print(f"open files   {warm_files}, then {end_files}")
    return end_mb / warm_mb <= MOST_MEMORY_RATIO


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not measure(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 500))
