"""Keeps a connection to the broker for as long as the agent runs."""

import asyncio
import contextlib
from collections.abc import Callable

import structlog

from wearline.mqtt.messages import StatusMessage, encode
from wearline.mqtt.sender import Sender
from wearline.mqtt.session import Identity, Session
from wearline.mqtt.topics import Topics
from wearline.settings.mqtt import MqttSettings
from wearline.store.journal import Journal
from wearline_drivers import DeviceError
from wearline_drivers.backoff import Backoff

RETRY_S = (0.25, 15.0)
STATUS_CHECK_S = 1.0
FAREWELL_S = 0.6

log = structlog.get_logger()


class Link:
    """Connects, publishes the status, drains the outbox, and does it all again after a failure."""

    def __init__(
        self,
        settings: MqttSettings,
        topics: Topics,
        journal: Journal,
        status: Callable[[bool], StatusMessage],
    ) -> None:
        self._settings, self._topics, self._journal, self._status = (
            settings,
            topics,
            journal,
            status,
        )
        will = encode(StatusMessage(agent=topics.agent, online=False))
        self._identity = Identity(f"wearline-{topics.agent}", topics.status, will)
        self._session: Session | None = None

    async def run(self) -> None:
        """Until cancelled, which leaves the connection open for `say_goodbye`."""
        backoff, complained = Backoff(*RETRY_S), False
        while True:
            for broker in self._settings.brokers:
                session = Session(self._settings, broker, self._identity, version5=False)
                try:
                    await session.open()
                    self._session, complained = session, False
                    log.info(f"broker {broker}: connected", broker=str(broker))
                    backoff.reset()
                    await self._serve(session)
                except* DeviceError as errors:
                    self._session = None
                    session.abort()
                    if not complained:
                        log.warning(f"broker {broker}: {errors.exceptions[0]}. Messages are kept")
                    complained = True
            await asyncio.sleep(backoff.next_s())

    async def say_goodbye(self) -> None:
        """Publish `online: false`, since a clean disconnect does not fire the will."""
        if session := self._session:
            self._session = None
            with contextlib.suppress(DeviceError, TimeoutError):
                async with asyncio.timeout(FAREWELL_S):
                    await session.publish(self._topics.status, encode(self._status(False)), True)
                    await session.close()
            session.abort()

    async def _serve(self, session: Session) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_status(session), name="status")
            tasks.create_task(Sender(self._journal, session).run(), name="sender")
            raise DeviceError(await asyncio.shield(session.lost))

    async def _keep_status(self, session: Session) -> None:
        published = None
        while True:
            status = self._status(True)
            if (status.devices, status.outbox_depth) != published:
                await session.publish(self._topics.status, encode(status), True)
                published = (status.devices, status.outbox_depth)
            await asyncio.sleep(STATUS_CHECK_S)
