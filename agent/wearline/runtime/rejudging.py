"""Judges journals again on a thread of their own, while the polls go on."""

import asyncio
import threading
from collections import defaultdict
from functools import partial

import structlog

from wearline.pipeline.pipeline import Pipeline
from wearline.pipeline.rejudge import Journals, Rejudge, stale
from wearline.runtime.clock import now
from wearline.store.batch_writer import BatchWriter
from wearline_drivers import DeviceError
from wearline_drivers.backoff import Backoff

LOOK_S = 0.5
FIRST_READING_S = 90.0  # A polled signal gives one a minute.
LONGEST_RETRY_S = 86400.0  # Each try leaves a mark in the journal.

log = structlog.get_logger()


class Rejudger:
    """Judges the stale journals of one pipeline, one at a time. One that fails stops no other."""

    def __init__(self, pipeline: Pipeline, writer: BatchWriter, journals: Journals) -> None:
        self._pipeline, self._writer, self._journals = pipeline, writer, journals
        self._busy = asyncio.Lock()
        self._backoffs = defaultdict[str, Backoff](partial(Backoff, LOOK_S, LONGEST_RETRY_S))
        self._retry_s: dict[str, float] = {}
        self._faults: dict[str, str] = {}
        self.is_retired = False
        """Set once another pipeline has taken over the state, after which nothing is published."""

    @property
    def problems(self) -> dict[str, str]:
        """Why, for each asset whose journal could not be judged and still has to be."""
        return {name: x for name, x in self._faults.items() if name in stale(self._pipeline)}

    async def run(self) -> None:
        """Do so until cancelled.

        After an edit of a sensor, its first reading is waited for a little, since that may show
        the edit to be something else than presumed.
        """
        began_s = now().monotonic_s
        while True:
            for name in stale(self._pipeline):
                asset = self._pipeline.assets[name]
                is_unsettled = bool(asset.monitor.state.journal.unsettled)
                due_s = began_s + is_unsettled * min(FIRST_READING_S, asset.reading_within_s)
                if now().monotonic_s >= self._retry_s.get(name, due_s):
                    await self.rejudge(name)
            await asyncio.sleep(LOOK_S)

    async def rejudge(self, name: str) -> None:
        """Judge one asset's journal again, if it is stale and can be committed."""
        async with self._busy:
            is_stale = self._pipeline.assets[name].monitor.state.journal.is_stale
            if not is_stale or self._writer.problem or self.is_retired:
                return
            try:
                is_done = await self._try(name)
            except Exception as error:
                is_done = False
                self._failed(name, error)
            if is_done:
                for kept in (self._backoffs, self._retry_s, self._faults):
                    kept.pop(name, None)
            else:
                self._retry_s[name] = now().monotonic_s + self._backoffs[name].next_s()

    async def _try(self, name: str) -> bool:
        job, judged, ended = Rejudge(self._pipeline, name, now()), None, threading.Event()
        try:
            if await self._writer.flush():
                work = partial(job.work, self._journals, lambda: not ended.is_set())
                judged = await asyncio.to_thread(work)
        finally:
            ended.set()
            is_done = job.finish(None if self.is_retired else judged, now())
        return is_done

    def _failed(self, name: str, error: Exception) -> None:
        is_defect = not isinstance(error, DeviceError)
        why = f"{error!r}; please report this" if is_defect else str(error)
        fault = f"{name}: its past cannot be judged again yet, so it goes on as it is ({why})"
        if name not in self._faults:
            log.error(fault, asset=name, exc_info=is_defect)
        self._faults[name] = fault
