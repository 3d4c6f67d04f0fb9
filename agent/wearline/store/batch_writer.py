"""The store as the event loop sees it: writes are gathered, and committed off the loop.

The sender sees only what `queued` returns, so nothing is published before it is committed.
"""

import asyncio
import contextlib
import time

import structlog

from wearline.store.database import Store
from wearline.store.files import FAULTS
from wearline.store.records import Batch, Queued
from wearline_drivers.threads import Worker

GATHER_S = 0.02  # Long enough for one round of health to land in one commit.
MOST_DELIVERED = 5000  # Delivered messages are deleted with the next commit, or at this many.
MOST_HELD = 2000  # Health kept in memory while commits fail: a few megabytes.
RETRY_S = 1.0
COPY_INTERVAL_S = 4 * 3600.0  # The most learning that a damaged file can cost.

log = structlog.get_logger()


class BatchWriter:
    """Groups commits, so that a flash card lasts."""

    def __init__(self, store: Store, spacing_s: float) -> None:
        self.store = store
        self.spacing_s = spacing_s
        """The least time between commits that hold nothing but health."""
        self.committed = asyncio.Event()
        """Set after each commit of new messages. The sender clears it."""
        self.problem: str | None = None
        """Why commits fail, for as long as they do."""
        self._unsaved = 0
        self._copied_s = time.monotonic()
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
        if self.problem and len(self._batch.drafts) > 2 * MOST_HELD:
            self._hold(self._batch)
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
            try:
                rows = await self._worker.call(lambda: self.store.queued(after, limit, urgent))  # noqa: B023
            except FAULTS as error:
                self._failed(error)
                return []
            if self.store.owes_commit:
                self._wanted.set()
            waiting = [row for row in rows if row.seq not in delivered]
            if waiting or not rows:
                return waiting
            after = rows[-1].seq

    async def run(self) -> None:
        """Commit whatever is added, until cancelled."""
        while True:
            await self._wanted.wait()
            await asyncio.sleep(GATHER_S)
            if not await asyncio.shield(self.flush()):
                await asyncio.sleep(RETRY_S)
                continue
            if time.monotonic() - self._copied_s >= COPY_INTERVAL_S:
                await self.keep_copy()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self.spacing_s):
                    await self._urgent.wait()

    async def flush(self) -> bool:
        """Commit now. If that fails, hold the batch for the next try and return False."""
        async with self._writing:
            self._wanted.clear()
            self._urgent.clear()
            batch, self._batch, delivered = self._batch, Batch(), set(self._delivered)
            if not (batch or delivered or self.problem or self.store.owes_commit):
                return True
            seq = self.store.seq
            try:
                self._unsaved += await self._worker.call(lambda: self._commit(batch, delivered))
            except FAULTS as error:
                batch.extend(self._batch)
                self._hold(batch)
                self._failed(error)
                return False
            self._delivered = self._delivered - delivered
            if self.store.seq != seq or self.problem:
                self.committed.set()
            if self.problem or self._unsaved:
                lost = f"; {self._unsaved} health messages were not kept" if self._unsaved else ""
                log.info(f"state is being saved again{lost}")
                self.problem, self._unsaved = None, 0
            return True

    async def ping(self) -> None:
        """Returns once the store's thread has done what it was given."""
        await self._worker.call(lambda: None)

    async def keep_copy(self) -> None:
        """Commit, then renew the last good copy."""
        self._copied_s = time.monotonic()
        if await asyncio.shield(self.flush()):
            await self._worker.call(self.store.keep_copy)

    async def close(self) -> None:
        """Commit what is left and close the store."""
        if not await self.flush():
            log.error(
                f"stopping with {len(self._batch.drafts)} messages and the latest state unsaved"
            )
        await self._worker.call(self.store.close)
        self._worker.stop()

    def _commit(self, batch: Batch, delivered: set[int]) -> int:
        """Old health must not keep an alert off the disk. Returns how much was left out."""
        try:
            self.store.commit(batch, delivered)
        except FAULTS:
            least = batch.thinned(0)
            if len(least.drafts) == len(batch.drafts):
                raise
            self.store.commit(least, delivered)
            return len(batch.drafts) - len(least.drafts)
        return 0

    def _hold(self, batch: Batch) -> None:
        self._batch = batch.thinned(MOST_HELD)
        self._unsaved += len(batch.drafts) - len(self._batch.drafts)

    def _failed(self, error: Exception) -> None:
        problem = f"state cannot be saved, so nothing new is published: {error}"
        if self.problem is None:
            log.error(f"{problem}. Monitoring goes on, and alerts wait in memory")
        self.problem = problem
        self._wanted.set()
