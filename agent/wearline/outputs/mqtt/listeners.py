"""Hands incoming messages to those who asked for them, apart from any one connection."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable

import structlog

from wearline.outputs.mqtt.session import Session
from wearline_drivers.backoff import Backoff

Handler = Callable[[str, bytes, bool], Awaitable[None]]
"""Takes the topic, the payload, and whether the message is a retained one."""
Listener = tuple[str, Handler]

MOST_WAITING = 100
RETRY_S = (1.0, 60.0)
HANDLER_S = 60.0

log = structlog.get_logger()


class Listeners:
    """Subscriptions and their handlers, which run one at a time and outlast a connection."""

    def __init__(self, listeners: Iterable[Listener]) -> None:
        self._listeners = tuple(listeners)
        self._inbox: asyncio.Queue[tuple[Handler, str, bytes, bool]] = asyncio.Queue(MOST_WAITING)
        self.problem: str | None = None

    async def subscribe(self, session: Session) -> None:
        """Subscribe to every filter. Raises DeviceError if the broker does not answer."""
        if filters := dict(self._listeners):
            refused = ", ".join(await session.subscribe(*filters))
            problem = f"the broker refuses a subscription to {refused}" if refused else None
            if problem and problem != self.problem:
                log.warning(f"{problem}; check its access rules")
            self.problem = problem

    async def resubscribe(self, session: Session) -> None:
        """Ask again after a refusal: a cluster that has lost a node refuses for a while."""
        backoff = Backoff(*RETRY_S)
        while True:
            await asyncio.sleep(backoff.next_s())
            if self.problem:
                await self.subscribe(session)

    async def receive(self, session: Session) -> None:
        """Queue what arrives for its handler. Ends with DeviceError."""
        async for message in session.messages():
            for wanted, handler in self._listeners:
                if message.topic.matches(wanted):
                    arrived = message.topic.value, bytes(message.payload), bool(message.retain)
                    await self._inbox.put((handler, *arrived))

    async def run(self) -> None:
        """Call the handlers, until cancelled."""
        while True:
            handler, topic, payload, retained = await self._inbox.get()
            try:
                async with asyncio.timeout(HANDLER_S):
                    await handler(topic, payload, retained)
            except Exception as error:
                log.error(f"a message on {topic!r} could not be handled: {error!r}")
