"""Times `status --fleet` and the dashboard over a fleet retained on a real mosquitto.

    python benchmarks/fleet_view.py [ASSETS]

Exits with 1 if either takes too long, from the start of its process.
"""

import http.client
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.agent import hours_only, wearline
from support.broker import Mosquitto
from support.ports import free_port
from support.retained import dashboard, health, retain, trend

ASSETS_PER_GATEWAY = 10
TREND_POINTS = 60
MOST_S = 6.0  # "A few seconds".


def overview(url: str) -> str:
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
    connection.request("GET", "/")
    return connection.getresponse().read().decode()


def measure(folder: Path, count: int) -> bool:
    life, messages = trend([(150 * n, n / 100) for n in range(TREND_POINTS)]), {}
    for n in range(count):
        agent = f"rig-{n // ASSETS_PER_GATEWAY}"
        messages[f"{agent}/status"] = {"agent": agent, "online": True}
        messages[f"{agent}/assets/part-{n}/health"] = health(1.05 * n / count)
        messages[f"{agent}/assets/part-{n}/trend"] = life
    with Mosquitto(folder) as broker:
        retain(broker, messages)
        config = folder / "viewer.toml"
        config.write_text(hours_only(broker.url, f"tcp://127.0.0.1:{free_port()}"))
        bare = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(broker.port), "-t", "wearline/#"]
        began_s = time.monotonic()
        subprocess.run(
            [*bare, "-C", str(len(messages))], stdout=subprocess.DEVNULL, check=True, timeout=60
        )
        bare_s, began_s = time.monotonic() - began_s, time.monotonic()
        listed = wearline("status", "-c", config, "--fleet").stdout.count("/part-")
        status_s, began_s = time.monotonic() - began_s, time.monotonic()
        with dashboard(config, "--fleet") as (_, url):
            page = overview(url)
            first_s, began_s = time.monotonic() - began_s, time.monotonic()
            overview(url)
            again_s = time.monotonic() - began_s
    print(f"mosquitto_sub   {bare_s:.2f} s for all {len(messages):,} messages")
    print(
        f"status --fleet  {status_s:.2f} s, {listed:,} assets, {status_s / bare_s:.0f} times that"
    )
    print(f"dashboard       {first_s:.2f} s to the first overview, {first_s / bare_s:.0f} times")
    print(f"each refresh    {again_s:.2f} s, {len(page) / 1000:.0f} kB")
    return listed == count and f"{count} assets" in page and max(status_s, first_s) <= MOST_S


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not measure(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 5000))
