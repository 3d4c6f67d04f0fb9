"""A site whose assets are in every phase of their lives when the gateway is upgraded.

A release ran it up to UPGRADE_H and stored its state. `Site` goes on from there, with the readings
that the release would have had, so they must never change.

To record a release, with its source on the path and agent.toml in FOLDER:
`python -m support.released_site FOLDER`.
"""

import asyncio
import json
import math
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from support.cli import output
from wearline.pipeline.commands.handler import CommandHandler
from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.pipeline import Pipeline
from wearline.runtime.persistent_pipeline import PersistentPipeline
from wearline.settings.loader import load
from wearline.store.records import Batch
from wearline_drivers import Capture, Reading

START_S, UPGRADE_H, END_H = 1.75e9, 600, 700
RATE_HZ, OUTER_RACE_HZ = 12800, 3.58 * 30


def _ramp(hour, start_h, length_h):
    return min(1, max(0, (hour - start_h) / length_h))


def _engine(share_of_life, noise):
    wear = math.exp(4 * (share_of_life - 1))
    return {"a": 10 + 3 * wear + noise.normal(0, 0.05), "b": 5 - 2 * wear + noise.normal(0, 0.05)}


def readings(hour):
    """What is `sound`, `smooth`, `cool` or `quiet` at the upgrade is damaged straight after it."""
    noise = np.random.RandomState(hour)  # Unlike numpy's newer generators, it never changes.
    after, late_h = _ramp(hour, UPGRADE_H, 2), max(0, hour - UPGRADE_H + 12)
    speed, torque = (900, 1200, 1500)[hour // 2 % 3], (40, 80)[hour // 6 % 2]
    ambient = 15 + 8 * math.sin(hour * math.tau / 24)
    worked, warm = speed / 900 * (torque / 40) ** 0.5, ambient + 10 + speed * torque / 4000
    levels = {
        "learning": 1,
        "steady": 1,
        "sound": 1 + 4 * after,
        "by_regime": worked,
        "sound_by_regime": worked * (1 + 4 * after),
        "onset": math.exp(max(0, hour - 570) / 120),
        "warning": 1 + 1.8 * _ramp(hour, 450, 100),
        "alarm": 1 + 7 * _ramp(hour, 450, 150),
        "smooth": 3 + 6 * after,
        "spiky": 3 + 6 * _ramp(hour, 500, 50),
    }
    values = {
        **{name: level * noise.normal(1, 0.02) for name, level in levels.items()},
        **_engine(hour / 720, noise),
        "cool": warm + 20 * after + noise.normal(0, 0.3),
        "hot": warm + 20 * _ramp(hour, 500, 50) + noise.normal(0, 0.3),
        "hours": hour,
        "late_hours": late_h,
        "late_speed": 1500 * bool(late_h),
        "speed": speed,
        "torque": torque,
        "ambient": ambient,
    }
    return {name: Reading(float(value)) for name, value in values.items()}


def capture(hour):
    noise, time_s = np.random.RandomState(hour), np.arange(RATE_HZ) / RATE_HZ
    since_s = time_s % (1 / OUTER_RACE_HZ)
    impacts = np.exp(-800 * since_s) * np.sin(math.tau * 3500 * since_s)
    spall = _ramp(hour, 450, 150)
    peaks_g = {"quiet": 2 * _ramp(hour, UPGRADE_H, 2), "near": 2 * spall, "far": 0.2 * spall}
    shaft = 0.02 * np.sin(math.tau * 30 * time_s)
    samples_g = {
        name: shaft + peak_g * impacts + noise.normal(0, 0.05, RATE_HZ)
        for name, peak_g in peaks_g.items()
    }
    return Capture(samples_g=samples_g, sample_rate_hz=RATE_HZ)


def unpack(recorded, folder):
    """Lay a recorded site out in `folder` as on its gateway, and give its configuration file."""
    shutil.copytree(recorded, folder, dirs_exist_ok=True)
    (folder / "state").mkdir()
    if (folder / "state.db").exists():
        shutil.move(folder / "state.db", folder / "state")
    return folder / "agent.toml"


def run(config, hours):
    """The messages of these hours, from a gateway that starts on its store and then stops."""
    return asyncio.run(_run(load(config), hours))


async def _run(loaded, hours):
    stored, messages = PersistentPipeline(loaded), []

    def sink(batch):
        messages.extend({**json.loads(each.body), "_kind": each.kind} for each in batch.drafts)
        stored.writer.add(Batch([], batch.assets, batch.bookmarks, batch.notes))

    def at(hour):
        return Instant(3600.0 * hour, START_S + 3600.0 * hour)

    try:
        pipeline = Pipeline(loaded, sink, at(hours[0]), stored.latest)
        CommandHandler(pipeline, stored.latest.notes, loaded.life_data)  # It fits the lives.
        for hour in hours:
            now = at(hour)
            pipeline.take_readings("plc", readings(hour), now)
            if hour % 2 == 0:
                taken = capture(hour)
                pipeline.take_capture("daq", taken, pipeline.analysis("daq", taken, now)(), now)
            pipeline.publish(pipeline.assets, now)
    finally:
        await stored.writer.close()
    return messages


def healths(messages):
    """The last health of each asset."""
    return {each["asset"]: each for each in messages if each["_kind"] == "health"}


def _learn(folder, model):
    noise, rows = np.random.RandomState(0), ["unit,hours,a,b"]
    for unit, life_h in enumerate(range(560, 900, 20)):
        for hour in range(5, life_h + 1, 5):
            rows.append("{},{},{a},{b}".format(unit, hour, **_engine(hour / life_h, noise)))
    (folder / "runs.csv").write_text("\n".join(rows))
    columns = ["--unit-column", "unit", "--time-column", "hours"]
    output("learn", folder / "runs.csv", *columns, "-o", model)


def _record(recorded, scratch):
    assert not (recorded / "state.db").exists(), "a release is recorded once"
    _learn(scratch, recorded / "model.json")
    config = unpack(recorded, scratch)
    said = {"at_upgrade": healths(run(config, range(UPGRADE_H + 1)))}
    shutil.copy(scratch / "state/state.db", recorded)
    said["at_end"] = healths(run(config, range(UPGRADE_H + 1, END_H + 1)))
    for when, each in said.items():
        lines = (json.dumps(health, separators=(",", ":")) + "\n" for health in each.values())
        (recorded / f"health_{when}.jsonl").write_text("".join(lines))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        _record(Path(sys.argv[1]), Path(temporary))
