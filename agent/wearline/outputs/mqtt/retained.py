"""Retained messages of which only the latest matters. They have no `seq` and skip the outbox."""

import asyncio
from collections.abc import Callable

import structlog

from wearline.outputs.mqtt.session import Session

SETTLE_S = 1.0  # Lets the status and the first alerts go first.

log = structlog.get_logger()


class RetainedPublisher:
    """Publishes retained messages. Each is made when sent, and again on every connection."""

    def __init__(self) -> None:
        self._makers: dict[str, Callable[[], bytes]] = {}
        self._due: dict[str, None] = {}
        self._wake = asyncio.Event()
        self._refused: set[str] = set()
        self._under_way: str | None = None

    def publish(self, topic: str, make: Callable[[], bytes]) -> None:
        """Publish what `make` gives, soon."""
        self._makers[topic], self._due[topic] = make, None
        self._wake.set()

    def forget(self, topic: str) -> None:
        """Publish on `topic` no more."""
        self._makers.pop(topic, None)
        self._due.pop(topic, None)

    async def run(self, session: Session) -> None:
        """Publish what is due, for the length of one connection."""
        # One that was under way may be why the last connection ended, so it sits this one out.
        self._due, self._under_way = (
            dict.fromkeys(topic for topic in self._makers if topic != self._under_way),
            None,
        )
        await asyncio.sleep(SETTLE_S)
        while True:
            self._wake.clear()
            while self._due:
                topic = self._under_way = next(iter(self._due))
                del self._due[topic]
                refusal = await session.publish(topic, self._makers[topic](), True)
                self._under_way = None
                if refusal and refusal not in self._refused:
                    self._refused.add(refusal)
                    log.warning(f"the broker refuses messages on {topic}: {refusal}")
            await self._wake.wait()
