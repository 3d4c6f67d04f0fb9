"""Ten years at full speed, with replacements and a broker that never answers: memory and disk."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from _farm import BEARING
from whole_agent import resident_mib

from wearline.health.results import Event
from wearline.messages.published import draft
from wearline.pipeline.commands.handler import CommandHandler
from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.pipeline import Pipeline
from wearline.runtime.logs import configure
from wearline.settings.loader import load
from wearline.store.database import Store
from wearline.store.records import Batch, Draft
from wearline_drivers import Capture, Reading
from wearline_drivers.simulated.bearing import Bearing, Geometry
from wearline_drivers.simulated.machine import Machine

YEAR_H, STEP_H, LIFE_H = 8766, 12, 12_000
OUTBOX_MB, HISTORY_MB, STATE_MB, MOST_GROWTH_MIB = 5, 1, 2, 2
REPORT = "{:.1f} MiB resident, state.db {:.1f} MB, folder {:.1f} MB"
CONFIGURATION = f"""
agent = {{ id = "bench", state_dir = "state" }}
[devices.plc]
driver = "modbus"
url = "tcp://127.0.0.1:1"
interval = "{STEP_H}h"
signals = {{ hours.holding = 0, torque.holding = 1, speed.holding = 2 }}
[devices.daq]
driver = "simulated"
interval = "{STEP_H}h"
channels.x = {{}}
[assets.bearing]
running_hours = "plc.hours"
torque = "plc.torque"
speed = "plc.speed"
vibration = ["daq.x"]
bearing = {BEARING}
load.reference_torque = 38
life.failures_h = [14000, 17000, 21000]
"""


def describe(kind: str, message: str, ranges: list | None) -> Draft:
    return draft("bench", None, Event(kind=kind, message=message, ranges=ranges), 0.0)


def main(folder: Path) -> None:
    (folder / "agent.toml").write_text(CONFIGURATION)
    loaded, store = (
        load(folder / "agent.toml"),
        Store(folder / "state", OUTBOX_MB * 10**6, describe, None, HISTORY_MB * 10**6),
    )
    state, waiting, rng = Batch(), Batch(), np.random.default_rng(0)
    pipeline = Pipeline(loaded, waiting.extend, Instant(0, 0), state)
    commands, monitor = (
        CommandHandler(pipeline, state.notes, loaded.life_data),
        pipeline.assets["bearing"].monitor,
    )
    machine, bearing = (
        Machine(speed_swing=0.3, load_swing=0.4),
        Bearing(Geometry(contact_angle_deg=0), sample_count=8192),
    )
    fitted_h, parts, years = 0.0, 1, []
    for hour in range(0, 10 * YEAR_H + STEP_H, STEP_H):
        now, at = Instant(hour * 3600, hour * 3600), machine.at(hour)
        values = {"hours": int(at.hours_h) % 65536, "torque": at.torque, "speed": at.speed_rpm}
        pipeline.take_readings(
            "plc", {name: Reading(float(each)) for name, each in values.items()}, now
        )
        capture = Capture(
            {"x": bearing.waveform_g((at.hours_h - fitted_h) / LIFE_H, at.speed_rpm, at.load, rng)},
            20480,
        )
        pipeline.take_capture("daq", capture, pipeline.analysis("daq", capture, now)(), now)
        if at.hours_h - fitted_h > LIFE_H:
            if monitor.state.holds.condition != "alarm":
                sys.exit(f"part {parts} failed without an alarm")
            commands.execute(
                b'{"id": "%d", "command": "replaced", "asset": "bearing", "reason": "failure"}'
                % hour,
                now,
            )
            fitted_h, parts = at.hours_h, parts + 1
        if hour % 48 == 0:
            store.commit(waiting)
            waiting.__init__()
        if hour // YEAR_H > len(years):
            store.keep_copy()
            sizes_mb = {
                each.name: each.stat().st_size / 1e6 for each in (folder / "state").iterdir()
            }
            years.append((resident_mib(os.getpid()), sizes_mb["state.db"], sum(sizes_mb.values())))
            print(f"year {len(years):2}, part {parts}:", REPORT.format(*years[-1]))
    store.close()
    if (
        years[-1][0] - years[2][0] > MOST_GROWTH_MIB
        or max(each[1] for each in years) > 1.5 * OUTBOX_MB + HISTORY_MB + STATE_MB
    ):
        sys.exit("over the budget")


if __name__ == "__main__":
    configure(quiet=True)
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
