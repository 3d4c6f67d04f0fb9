"""Run by test_full_disk.py in a process of its own: FOLDER tmpfs|limit SCENARIO."""

import asyncio
import contextlib
import resource
import sys
from pathlib import Path

from store.drafts import accounted, alert, describe, health, record, state, waiting
from wearline.store.batch_writer import MOST_HELD, BatchWriter
from wearline.store.database import Store
from wearline.store.records import Batch

ROOT, REAL = Path(sys.argv[1]), sys.argv[2] == "tmpfs"
FOLDER = ROOT / "state"


def limit(size_bytes):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, resource.RLIM_INFINITY))


def fill(file_limit_bytes=1_000_000):
    if not REAL:
        return limit(file_limit_bytes)
    with contextlib.suppress(OSError), (ROOT / "filler").open("ab", buffering=0) as filler:
        while filler.write(bytes(4096)):
            pass
    return None


def clear():
    limit(resource.RLIM_INFINITY)
    (ROOT / "filler").unlink(missing_ok=True)


def start():
    return BatchWriter(Store(FOLDER, 10**8, describe), 0)


async def alerts_get_through():
    writer = start()
    fill()
    for number in range(300):
        writer.add(state(number, *[health()] * 10, *[alert(number)] * (number % 10 == 0)))
        assert await writer.flush(), writer.problem
        if number == 100:
            fill()  # Whatever filled the disk takes the rest of the reserve too.
    messages = waiting(writer.store)
    assert len(waiting(writer.store, "alert")) == 30
    assert accounted(messages) == list(range(1, writer.store.seq + 1))
    await writer.close()


async def starts():
    writer = start()
    writer.add(state(1, health()))
    await writer.close()
    stream = writer.store.stream
    fill()
    writer = start()
    writer.add(Batch([alert()]))
    assert await writer.flush()
    assert (writer.store.stream, writer.store.assets()) == (stream, {"a": record(1)})
    assert len(waiting(writer.store, "alert")) == 1
    await writer.close()


async def waits_in_memory():
    writer = start()
    writer.add(state(1))
    await writer.close()
    stream = writer.store.stream
    (FOLDER / "reserve").unlink()
    fill(0)
    writer = start()
    assert writer.store.assets() == {"a": record(1)}
    for number in range(10):
        writer.add(state(number, alert(number), *[health()] * 1000))
        assert not await writer.flush()
        assert "cannot be saved" in writer.problem
    assert await writer.queue("mqtt").queued(0, 10) == []
    clear()
    assert await writer.flush()
    assert writer.problem is None
    assert [each["number"] for each in waiting(writer.store, "alert")] == list(range(10))
    assert len(waiting(writer.store, "health")) == MOST_HELD
    assert (writer.store.stream, writer.store.assets()) == (stream, {"a": record(9)})
    await writer.close()


asyncio.run(globals()[sys.argv[3]]())
