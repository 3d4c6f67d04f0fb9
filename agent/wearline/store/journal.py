"""The store as the event loop sees it: writes are gathered, and committed off the loop.

The sender sees only what `queued` returns, so nothing is published before it is committed.
"""

import asyncio
import contextlib

from wearline.store.database import Store
from wearline.store.records import Batch, Queued
from wearline_drivers.threads import Worker

GATHER_S = 0.02  # Long enough for one round of health to land in one commit.
MOST_DELIVERED = 5000  # Delivered messages are deleted with the next commit, or at this many.


class Journal:
    """Groups commits, so that a flash card lasts."""

    def __init__(self, store: Store, spacing_s: float) -> None:
        self.store = store
        self.spacing_s = spacing_s
        """The least time between commits that hold nothing but health."""
        self.committed = asyncio.Event()
        """Set after each commit of new messages. The sender clears it."""
        self._worker = Worker("store")
        self._batch = Batch()
        self._delivered: set[int] = set()
        self._wanted, self._urgent = asyncio.Event(), asyncio.Event()
        self._writing = asyncio.Lock()

    @property
    def depth(self) -> int:
        """Messages that wait for the broker."""
        return max(0, self.store.depth - len(self._delivered))

    def add(self, batch: Batch) -> None:
        """Commit all of this together, soon."""
        self._batch.extend(batch)
        self._wanted.set()
        if any(draft.kind != "health" for draft in batch.drafts):
            self._urgent.set()

    def delivered(self, seq: int) -> None:
        """The broker has acknowledged this message."""
        self._delivered.add(seq)
        if len(self._delivered) >= MOST_DELIVERED:
            self._wanted.set()
            self._urgent.set()

    async def queued(self, after: int, limit: int, urgent: bool = False) -> list[Queued]:
        """Committed messages that are not yet delivered. See `Store.queued`."""
        while True:
            delivered = self._delivered  # A commit replaces this set; it never empties it.
            rows = await self._worker.call(lambda: self.store.queued(after, limit, urgent))  # noqa: B023
            waiting = [row for row in rows if row.seq not in delivered]
            if waiting or not rows:
                return waiting
            after = rows[-1].seq

    async def run(self) -> None:
        """Commit whatever is added, until cancelled."""
        while True:
            await self._wanted.wait()
            await asyncio.sleep(GATHER_S)
            await asyncio.shield(self.flush())
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self.spacing_s):
                    await self._urgent.wait()

    async def flush(self) -> None:
        """Commit now."""
        async with self._writing:
            self._wanted.clear()
            self._urgent.clear()
            batch, self._batch, delivered = self._batch, Batch(), set(self._delivered)
            if batch or delivered:
                await self._worker.call(lambda: self.store.commit(batch, delivered))
                self._delivered = self._delivered - delivered
            if batch.drafts:
                self.committed.set()

    async def close(self) -> None:
        """Commit what is left and close the store."""
        await self.flush()
        await self._worker.call(self.store.close)
        self._worker.stop()
