import asyncio
import contextlib

import pytest

from store.drafts import alert, describe, health
from wearline.store.batch_writer import BatchWriter
from wearline.store.database import Store
from wearline.store.records import Batch


@pytest.fixture
async def writer(folder):
    writer = BatchWriter(Store(folder, 10**8, describe), spacing_s=3600)
    yield writer
    await writer.close()


async def test_what_is_delivered_is_not_offered_again_even_around_a_commit(writer):
    queue = writer.queue("mqtt")
    writer.add(Batch([alert()] * 3))
    await writer.flush()
    queue.delivered(1)
    assert [row.seq for row in await queue.queued(0, 1)] == [2]
    commit = asyncio.create_task(writer.flush())
    await asyncio.sleep(0)
    queue.delivered(2)
    await commit
    assert ([row.seq for row in await queue.queued(0, 9)], queue.depth) == ([3], 1)


async def test_an_alert_does_not_wait_for_the_spacing_of_commits(writer):
    queue, task = writer.queue("mqtt"), asyncio.create_task(writer.run())
    try:
        for message in (health(), alert()):
            writer.add(Batch([message]))
            await asyncio.wait_for(queue.committed.wait(), 10)
            queue.committed.clear()
    finally:
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task


async def test_the_later_of_two_gathered_notes_is_kept(writer):
    for value in (b"old", b"new"):
        writer.add(Batch(notes={"lives": value}))
    await writer.flush()
    assert writer.store.notes() == {"lives": b"new"}


def test_a_batch_held_in_memory_keeps_alerts_and_each_assets_newest_health():
    batch = Batch([health("quiet"), health(), alert(), health(), health()])
    assert batch.thinned(1).drafts == [health("quiet"), alert(), health()]
