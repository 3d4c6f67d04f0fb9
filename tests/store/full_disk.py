"""Run by test_full_disk.py in a process of its own: FOLDER tmpfs|limit SCENARIO."""

import asyncio
import contextlib
import resource
import sys
from pathlib import Path

from store.drafts import accounted, alert, describe, health, record, rows, state, waiting
from wearline.store.batch_writer import MOST_HELD, BatchWriter
from wearline.store.database import Store
from wearline.store.journal import StoredJournals
from wearline.store.records import Batch, Draft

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


async def rows_give_way():
    """There is no health to drop, and alerts go on for a while after the free pages are used up."""
    writer, entries, journals = start(), rows(0, 10_000), StoredJournals(FOLDER)
    for at in range(0, len(entries), 2000):
        writer.add(Batch(journals={"a": entries[at : at + 2000]}))
        assert await writer.flush()
    fill((FOLDER / "state.db").stat().st_size)
    long_alert, count = Draft("alert", "a", b'{"kind":"alert","pad":"%s"}' % (b"x" * 3000)), 0
    while next(journals.entries("a")) == entries[0]:
        writer.add(Batch([long_alert] * 8))
        assert await writer.flush(), (count, writer.problem)
        count += 8
    writer.add(Batch([alert()], journals={"a": rows(10_000, 10_010)}))
    assert await writer.flush(), writer.problem
    assert len(waiting(writer.store, "alert")) == count + 1
    assert sum(x.run_h for x in journals.entries("a")) == sum(x.run_h for x in entries)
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
