"""A simulated machine, already old, whose main bearing wears out in the length of the demo."""

import contextlib
import json
import threading
import time
from collections.abc import AsyncIterator
from pathlib import Path
from typing import cast

from wearline.settings.loader import LoadedConfig, load
from wearline_drivers.settings import SHORTEST_INTERVAL_S
from wearline_drivers.simulated.daq import SimulatedDaqSettings
from wearline_drivers.simulated.plc import SIGNALS_TOML, SimulatedPlc

AGENT_ID = "demo"
START_H = 40_000.0  # On the hour meter when the agent first reads it.
SHOWN_H = 10_000.0
# Only the simulator is told these two. The wear starts late enough for a slow computer to have
# learnt the normal level, and is bad enough for an alarm some way before the demo ends.
ONSET_H = 44_000.0
LIFE_H = 53_500.0
CAPTURES = 400
LONGEST_STEP_H = 100.0  # Between captures, which leaves forty to learn from before the onset.
PUBLISHES = 48
LOG_LINES = 12
LOG_LINES_OF_MORE = 4  # For each of five assets, which the dashboard shows better.
MORE_ASSETS = """
[devices.daq.channels.generator]
fault = "inner_race"
life_h = 58000
[devices.daq.channels.fan]
fault = "none"
[assets.generator-bearing]
description = "Generator, drive end"
running_hours = "plc.hours"
speed = "plc.speed"
vibration = ["daq.generator"]
bearing.orders = { outer_race = 7.09, inner_race = 8.91, rolling_element = 8.4, cage = 0.443 }
[assets.cooling-fan]
description = "Cooling fan of the generator"
running_hours = "plc.hours"
speed = "plc.speed"
vibration = ["daq.fan"]
life = { shape = 3, scale_h = 300000 }
[assets.mud-pump]
description = "Mud pump 1, crankshaft bearing"
running_hours = "plc.hours"
life = { initial_age_h = 20000, failures_h = [110500, 137000, 151200, 94800] }
[assets.gearbox]
description = "Gearbox, high-speed stage"
running_hours = "plc.hours"
torque = "plc.torque"
load.reference_torque = 36
life = { shape = 5, scale_h = 150000 }
"""


class DemoClock:
    """The machine hours shown so far. On a slow or busy computer they wait for the next capture."""

    def __init__(self, duration_s: float) -> None:
        self.h_per_s = SHOWN_H / duration_s
        self._looked_s, self._elapsed_h, self._until_h = time.monotonic(), 0.0, 0.0
        self._lock = threading.Lock()  # Captures are made on a thread of their own.

    def elapsed_h(self) -> float:
        """The hours by now."""
        with self._lock:
            before_s, self._looked_s = self._looked_s, time.monotonic()
            step_h = (self._looked_s - before_s) * self.h_per_s
            self._elapsed_h = min(self._elapsed_h + step_h, self._until_h)
            return self._elapsed_h

    def captured_h(self) -> float:
        """The hours at a capture, which lets the clock go on."""
        elapsed_h = self.elapsed_h()
        self._until_h = elapsed_h + LONGEST_STEP_H
        return elapsed_h


def _configuration(
    plc: SimulatedPlc, duration_s: float, broker_port: int | None, more_assets: bool
) -> str:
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
publish_interval = {every(PUBLISHES)}
log_interval = {every(LOG_LINES_OF_MORE if more_assets else LOG_LINES)}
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
onset_share = {ONSET_H / LIFE_H}
{machine}
[devices.daq.channels.drive_end]
[assets.main-bearing]
description = "Main shaft, drive end"
running_hours = "plc.hours"
speed = "plc.speed"
vibration = ["daq.drive_end"]
bearing.elements = 16
bearing.element_diameter = 0.331
bearing.pitch_diameter = 2.815
bearing.contact_angle_deg = 15.17
life.failures_h = [116100, 131700, 121200, 146400, 105300]
{MORE_ASSETS if more_assets else ""}"""


@contextlib.asynccontextmanager
async def simulated_machine(
    folder: Path, clock: DemoClock, broker_port: int | None, more_assets: bool
) -> AsyncIterator[LoadedConfig]:
    """Run a simulated PLC for the block, and yield the configuration that monitors it."""
    time_scale, duration_s = 3600 * clock.h_per_s, SHOWN_H / clock.h_per_s
    # It never stops: at this pace a capture can find it still before the PLC has said so.
    async with SimulatedPlc(time_scale=time_scale, start_h=START_H, stop_share=0) as plc:
        file = folder / "demo.toml"
        file.write_text(_configuration(plc, duration_s, broker_port, more_assets))
        loaded = load(file)
        plc.clock_h = clock.elapsed_h
        cast(SimulatedDaqSettings, loaded.config.devices["daq"]).follow(clock.captured_h)
        yield loaded
