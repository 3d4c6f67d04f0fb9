"""The whole agent: its footprint on a small job, and its capacity on a large one.

The PLC and the broker run in other processes. CPU is the agent's, all threads, over wall time.
"""

import asyncio
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the command line does.
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

WARM_S, MEASURED_S = 25, 65  # Time to learn baselines; and for one round of periodic health.
SIGNALS = 10  # Assets on one Modbus device, in the large job.
CHANNELS = 8  # On one DAQ.
BEARING = "{ elements = 16, element_diameter = 0.331, pitch_diameter = 2.815 }"


def configuration(
    ports: list[int], broker_url: str, assets: int, channels: int, publish: str
) -> str:
    text = f'agent = {{ id = "bench", state_dir = "state", publish_interval = "{publish}" }}\n'
    text += f'mqtt.url = "{broker_url}"\n'
    each = assets // len(ports)
    for device, port in enumerate(ports):
        text += f'[devices.plc{device}]\ndriver = "modbus"\nurl = "tcp://127.0.0.1:{port}"\n'
        for slot in range(each):
            text += (
                f'signals.hours{slot} = {{ holding = {5 * slot}, type = "uint32", unit = "s" }}\n'
            )
            text += f'signals.torque{slot} = {{ holding = {5 * slot + 2}, type = "float32" }}\n'
            text += f"signals.speed{slot} = {{ holding = {5 * slot + 4} }}\n"
    for first in range(0, channels, CHANNELS):
        text += f'[devices.daq{first // CHANNELS}]\ndriver = "simulated"\n'
        text += 'interval = "1s"\nsample_rate_hz = 25600\nstop_share = 0\n'
        text += "".join(
            f"channels.c{at} = {{}}\n" for at in range(first, min(channels, first + CHANNELS))
        )
    for number in range(assets):
        device, slot = divmod(number, each)
        text += f"[assets.a{number}]\nload.reference_torque = 38\n"
        text += f"life.failures_h = [41200, 52800, 47100, {45000 + number}]\n"
        for key, signal in (("running_hours", "hours"), ("torque", "torque"), ("speed", "speed")):
            text += f'{key} = "plc{device}.{signal}{slot}"\n'
        if number < channels:
            text += f'vibration = ["daq{number // CHANNELS}.c{number}"]\nbearing = {BEARING}\n'
    return text


def cpu_s(pid: int) -> float:
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def resident_mib(pid: int) -> float:
    return (
        int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20
    )


def measure(
    devices: int, assets: int, channels: int, publish: str
) -> tuple[float, float, float | None]:
    """The share of one core, resident MiB, and on the large job the loop's 99th percentile lag."""
    from contextlib import ExitStack

    from support.broker import Mosquitto, Subscriber
    from support.plc import Plc

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker, plcs = (
            stack.enter_context(Mosquitto(folder)),
            [stack.enter_context(Plc()) for _ in range(devices)],
        )
        witness = stack.enter_context(
            Subscriber(broker.port, f"wearline/bench/assets/a{assets - 1}/health")
        )
        file = folder / "agent.toml"
        file.write_text(
            configuration([each.port for each in plcs], broker.url, assets, channels, publish)
        )
        command = [__file__, str(file)] if channels else ["-m", "wearline", "run", "-c", str(file)]
        agent = stack.enter_context(
            subprocess.Popen(
                [sys.executable, *command], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
            )
        )
        stack.callback(agent.terminate)
        for second in range(WARM_S + MEASURED_S):
            if second == WARM_S:
                began = time.monotonic(), cpu_s(agent.pid)
            for plc in plcs:
                for slot in range(assets // devices):
                    plc.set(5 * slot, "I", 20000 * 3600 + second)
                    plc.set(5 * slot + 2, "f", 38 + second % 5)
                    plc.set(5 * slot + 4, "H", 2000)
            time.sleep(1)
        share, memory = (
            (cpu_s(agent.pid) - began[1]) / (time.monotonic() - began[0]),
            resident_mib(agent.pid),
        )
        if witness.of("health")[-1]["quality"] != "good":
            sys.exit(f"the agent did not keep up: {witness.of('health')[-1]['problems']}")
        agent.terminate()
        return share, memory, json.loads(agent.stdout.read() or "null")


async def run_with_lag_probe(file: Path) -> None:
    """The agent as `wearline run` has it, beside a task that notes how late it is woken."""
    from wearline.runtime import loop
    from wearline.runtime.agent import Agent
    from wearline.settings.loader import load

    lags_s = []

    async def probe() -> None:
        await asyncio.sleep(WARM_S - 10)
        while True:
            began_s = time.monotonic()
            await asyncio.sleep(0.05)
            lags_s.append(time.monotonic() - began_s - 0.05)

    async with loop.running(probe=probe()):
        await Agent(load(file)).run(loop.stop_on_signals())
    print(sorted(lags_s)[int(0.99 * len(lags_s))])


def main() -> None:
    share, memory, _ = measure(10, 10, 0, "1s")
    print(f"10 devices, 10 assets published each second: {share:.1%} of a core, {memory:.0f} MiB")
    met, shares = share <= 0.025 and memory <= 90, []
    for assets, channels in ((50, 6), (500, 64)):
        share, memory, lag_s = measure(assets // SIGNALS, assets, channels, "60s")
        print(
            f"{assets} assets, {channels} channels: {share:.1%} of a core, {memory:.0f} MiB, "
            f"p99 lag {1000 * lag_s:.0f} ms"
        )
        shares.append(share)
    print(f"Ten times the job costs {shares[1] / shares[0]:.1f} times as much")
    if not (met and shares[1] <= min(0.5, 12 * shares[0]) and lag_s < 0.05):
        sys.exit("over the budget")


if __name__ == "__main__":
    if sys.argv[1:]:
        from wearline.runtime.logs import configure

        configure()
        asyncio.run(run_with_lag_probe(Path(sys.argv[1])))
    else:
        main()
