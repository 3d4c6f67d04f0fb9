"""Drains the outbox into one session."""

import asyncio
import functools

from paho.mqtt.reasoncodes import ReasonCode

from wearline.mqtt.session import WINDOW, Session
from wearline.store.journal import Journal

PAGE = 200


class Sender:
    """A sliding window over the outbox. A message leaves the outbox on its PUBACK only."""

    def __init__(self, journal: Journal, session: Session) -> None:
        self._journal, self._session = journal, session
        self._window = asyncio.Semaphore(WINDOW)

    async def run(self) -> None:
        """Until cancelled."""
        sent = 0
        while True:
            self._journal.committed.clear()
            rows = await self._journal.queued(sent, PAGE)
            for row in rows:
                await self._window.acquire()
                self._session.send(
                    row.topic,
                    row.payload,
                    row.kind == "health",
                    functools.partial(self._answered, row.seq),
                )
                sent = row.seq
            if not rows:
                await self._journal.committed.wait()

    def _answered(self, seq: int, reason: ReasonCode) -> None:
        self._window.release()
        if not reason.is_failure:
            self._journal.delivered(seq)
