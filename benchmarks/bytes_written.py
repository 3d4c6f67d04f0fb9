"""Bytes that the store writes in a day, and how long it takes to stop with a full outbox.

Usage: python benchmarks/bytes_written.py [FOLDER]   (on the disk to be measured, not a tmpfs)
"""

import contextlib
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import structlog

from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.pipeline import Pipeline
from wearline.settings.loader import load
from wearline.store.batch_writer import COPY_INTERVAL_S
from wearline.store.database import Store
from wearline.store.records import BROKER, Batch, Draft
from wearline_drivers import Reading

INTERVAL_S = 60
LIMIT_BYTES = 100_000_000
MOST_GROWTH = 1.25
WARM_UP_H = 500  # So that each monitor has a baseline and a history to save.
DEVICE = """
[agent]
id = "rig"
[devices.plc]
driver = "modbus"
url = "tcp://127.0.0.1:5020"
signals.hours = { holding = 0, type = "uint32" }
signals.velocity = { holding = 2, type = "float32" }
"""
ASSET = """
[assets.drive-{}]
running_hours = "plc.hours"
indicators = ["plc.velocity"]
life = {{ shape = 6, scale_h = 50000 }}
"""


def describe(kind, message, ranges):
    return Draft("event", None, f'{{"kind":"{kind}"}}'.encode())


def written_bytes():
    """As the kernel counts them on their way to the disk, and as the process asked."""
    fields = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return np.array([int(fields["write_bytes"]), int(fields["wchar"])])


def megabytes_a_day(folder, assets, history_bytes):
    """A day is run, with no waiting and with a broker that takes everything."""
    config = folder / "agent.toml"
    config.write_text(DEVICE + "".join(map(ASSET.format, range(assets))))
    batch, rng = Batch(), np.random.default_rng(0)
    pipeline = Pipeline(load(config), batch.extend, Instant(0, 0), Batch())

    def poll(at_s):
        readings = {"hours": Reading(at_s / 3600), "velocity": Reading(rng.normal(2, 0.05))}
        pipeline.take_readings("plc", readings, Instant(at_s, at_s))

    for hour in range(WARM_UP_H):
        poll(hour * 3600)
    state = folder / f"state-{assets}-{history_bytes}"
    with contextlib.closing(Store(state, LIMIT_BYTES, describe, None, history_bytes)) as store:
        pipeline.publish(pipeline.assets, Instant(WARM_UP_H * 3600, WARM_UP_H * 3600))
        store.commit(batch)
        batch.__init__()
        os.sync()
        before = written_bytes()
        for at_s in range(WARM_UP_H * 3600, (WARM_UP_H + 24) * 3600, INTERVAL_S):
            poll(at_s)
            pipeline.publish(pipeline.assets, Instant(at_s, at_s))
            store.commit(batch, {BROKER: [row.seq for row in store.queued(BROKER, 0, 1000)]})
            batch.__init__()
            with (state / "lock").open() as lock:
                os.fsync(lock)  # In a real minute the kernel would have written it out.
            if at_s % COPY_INTERVAL_S == 0:
                store.keep_copy()
        return (written_bytes() - before) / 1e6


def start_and_stop_s(folder):
    health = Draft("health", "health", b'{"pad":"' + b"x" * 960 + b'"}')
    store = Store(folder / "full", LIMIT_BYTES, describe)
    for _ in range(20):
        store.commit(Batch([health] * 5000))
    began = time.perf_counter()
    store.commit(Batch([health] * 1000))  # The worst case: this one thins the outbox.
    store.close()
    stopped = time.perf_counter()
    with contextlib.closing(Store(folder / "full", LIMIT_BYTES, describe)):
        return time.perf_counter() - stopped, stopped - began


if __name__ == "__main__":
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    with tempfile.TemporaryDirectory(dir=sys.argv[1] if sys.argv[1:] else None) as name:
        growths = []
        for count in (1, 10):
            disk, asked = megabytes_a_day(Path(name), count, LIMIT_BYTES)
            growths.append(disk / megabytes_a_day(Path(name), count, 0)[0])
            print(
                f"{count} assets: {disk:.0f} MB a day to the disk, {asked:.0f} MB asked for; "
                f"{growths[-1]:.2f} times as much as without a journal"
            )
        print("full outbox: start {:.2f} s, stop {:.2f} s".format(*start_and_stop_s(Path(name))))
    if max(growths) > MOST_GROWTH:
        sys.exit("over the budget")
