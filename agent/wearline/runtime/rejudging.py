"""Judges journals again on a thread of their own, while the polls go on."""

import asyncio
import threading
from functools import partial

import structlog

from wearline.pipeline.pipeline import Pipeline
from wearline.pipeline.rejudge import Journals, Rejudge, stale
from wearline.runtime.clock import now
from wearline.store.batch_writer import BatchWriter

LOOK_S = 0.5
FIRST_READING_S = 90.0  # A polled signal gives one a minute.

log = structlog.get_logger()


class Rejudger:
    """Judges the stale journals of one pipeline, one at a time."""

    def __init__(self, pipeline: Pipeline, writer: BatchWriter, journals: Journals) -> None:
        self._pipeline, self._writer, self._journals = pipeline, writer, journals
        self._busy = asyncio.Lock()

    async def run(self) -> None:
        """Do so until cancelled.

        After an edit of a sensor, its first reading is waited for a little, since that may show
        the edit to be something else than presumed.
        """
        began_s = now().monotonic_s
        while True:
            for name in stale(self._pipeline):
                asset = self._pipeline.assets[name]
                wait_s = min(FIRST_READING_S, asset.reading_within_s)
                if (
                    not asset.monitor.state.journal.unsettled
                    or now().monotonic_s > began_s + wait_s
                ):
                    await self.rejudge(name)
            await asyncio.sleep(LOOK_S)

    async def rejudge(self, name: str) -> None:
        """Judge one asset's journal again, if it is stale and can be committed."""
        async with self._busy:
            if (
                not self._pipeline.assets[name].monitor.state.journal.is_stale
                or self._writer.problem
            ):
                return
            job, judged, ended = Rejudge(self._pipeline, name, now()), None, threading.Event()
            try:
                if await self._writer.flush():
                    work = partial(job.work, self._journals, lambda: not ended.is_set())
                    judged = await asyncio.to_thread(work)
            finally:
                ended.set()
                job.finish(judged, now())
