"""The real agent on a simulated machine, through one fast-forwarded life."""

import asyncio
import json
from pathlib import Path

from wearline.runtime.agent import Agent
from wearline.settings.load import load
from wearline_drivers.settings import SHORTEST_INTERVAL_S
from wearline_drivers.simulated.plc import SIGNALS_TOML, SimulatedPlc

AGENT_ID = "demo"
LIFE_H = 20_000.0
CAPTURES = 400
LOG_LINES = 6


def _configuration(plc: SimulatedPlc, duration_s: float, broker_port: int | None) -> str:
    def every(times: int) -> str:
        return f'"{max(SHORTEST_INTERVAL_S, duration_s / times):f}s"'

    machine = "\n".join(
        f"{key} = {json.dumps(value)}" for key, value in plc.machine.model_dump().items()
    )
    mqtt = f'[mqtt]\nurl = "mqtt://127.0.0.1:{broker_port}"'
    return f"""
[agent]
id = "{AGENT_ID}"
state_dir = "state"
time_scale = {plc.machine.time_scale}
publish_interval = {every(10 * LOG_LINES)}
log_interval = {every(LOG_LINES)}
{mqtt if broker_port else ""}
[devices.plc]
driver = "modbus"
url = "tcp://127.0.0.1:{plc.port}"
interval = "20ms"
[devices.plc.signals]
{SIGNALS_TOML}
[devices.daq]
driver = "simulated"
interval = {every(CAPTURES)}
life_h = {LIFE_H}
channels.drive_end = {{}}
{machine}
[assets.main-bearing]
running_hours = "plc.hours"
speed = "plc.speed"
vibration = ["daq.drive_end"]
bearing.elements = 16
bearing.element_diameter = 0.331
bearing.pitch_diameter = 2.815
bearing.contact_angle_deg = 15.17
life.failures_h = [28700, 33900, 30400, 36800, 26100]
"""


async def play(
    folder: Path, duration_s: float, broker_port: int | None, stop: asyncio.Event
) -> None:
    """Until the bearing's life is over, or `stop` is set."""
    async with SimulatedPlc(time_scale=LIFE_H * 3600 / duration_s) as plc:
        file = folder / "demo.toml"
        file.write_text(_configuration(plc, duration_s, broker_port))
        asyncio.get_running_loop().call_later(duration_s, stop.set)
        await Agent(load(file)).run(stop)
