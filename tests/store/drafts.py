"""Made-up messages and state."""

import contextlib
import json
import random
import sqlite3

from wearline.health.rows import Row
from wearline.store import checksums
from wearline.store.records import AssetRecord, Batch, Draft


def describe(kind, message, ranges):
    body = {"kind": kind, "message": message, "ranges": ranges}
    return Draft("event", None, json.dumps(body).encode())


def health(asset="a"):
    return Draft("health", asset, json.dumps({"kind": "health", "pad": "x" * 900}).encode())


def alert(number=0):
    return Draft("alert", "a", json.dumps({"kind": "alert", "number": number}).encode())


def record(version):
    return AssetRecord(random.Random(version).randbytes(600), b"{}", version)


def state(version, *drafts):
    return Batch(list(drafts), {"a": record(version)}, {"daq": str(version)}, {"lives": b"[1]"})


def rows(first, end, is_telling=False):
    """Ten-minute rows, of two sets of sources in turn."""
    rng = random.Random(first)
    return [
        Row(at / 6, 0.125, 0.25, {f"{at % 2}.{x}": rng.gauss(2, 0.1) for x in "abc"}).as_stored(
            600 * at, is_telling
        )
        for at in range(first, end)
    ]


def waiting(store, kind=None, output="mqtt"):
    messages = [json.loads(row.payload) for row in store.queued(output, 0, 10**9)]
    return [each for each in messages if kind in (None, each["kind"])]


def accounted(messages):
    """Every `seq` that is there, or is listed as dropped."""
    ranges = [span for each in messages for span in each.get("ranges") or ()]
    listed = [seq for first, last in ranges for seq in range(first, last + 1)]
    return sorted(listed + [each["seq"] for each in messages])


def rewrite(file, statement, *values):
    """Change a state file as another Wearline would, with its checksums."""
    with contextlib.closing(sqlite3.connect(file)) as db, db:
        db.execute(statement, values)
        checksums.store(db, checksums.computed(db))
