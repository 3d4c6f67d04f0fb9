"""The live agent: its tasks, and the order in which they start and stop."""

import asyncio
import contextlib
import math

import structlog

from wearline import __version__
from wearline.mqtt.link import Link
from wearline.mqtt.messages import StatusMessage, timestamp
from wearline.runtime.clock import Beat, now
from wearline.runtime.narration import tell_health
from wearline.runtime.pipeline import Pipeline
from wearline.runtime.polling import Poller
from wearline.settings.load import Setup
from wearline.store.database import Store
from wearline.store.journal import Journal
from wearline_drivers.threads import Worker

COMMIT_SPACING_S = 1.0
FIRST_READINGS_S = 3.0  # The first health waits at most this long for the devices.
ASSETS_AT_ONCE = 20  # Then the polls get a turn.
LAST_MESSAGES_S = 0.3

log = structlog.get_logger()


class Agent:
    """One configuration, running."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        settings = setup.config.agent
        store = Store(settings.state_folder)
        self._bookmarks = store.bookmarks()
        self.journal = Journal(store, min(COMMIT_SPACING_S, settings.publish_interval / 2))
        self.pipeline = Pipeline(setup, self.journal.add, now(), store.assets())
        self._analyst = Worker("analysis")
        mqtt = setup.config.mqtt
        self._link = mqtt and Link(mqtt, self.pipeline.topics, self.journal, self._status)

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set."""
        config = self._setup.config
        count = len(config.assets)
        watched = ", ".join(config.assets) if count <= 5 else f"{count} assets"
        log.info(f"Wearline {__version__} on {config.agent.id} is watching {watched}")
        pollers = {name: Poller(name, self.pipeline, self._analyst) for name in config.devices}
        try:
            async with asyncio.TaskGroup() as tasks:
                outputs = [tasks.create_task(self.journal.run(), name="journal")]
                if self._link:
                    outputs.append(tasks.create_task(self._link.run(), name="broker"))
                inputs = [
                    tasks.create_task(each.run(self._bookmarks.get(name)), name=name)
                    for name, each in pollers.items()
                ]
                inputs.append(
                    tasks.create_task(self._publish(list(pollers.values())), name="publish")
                )
                await stop.wait()
                for task in inputs:
                    task.cancel()
                await self._last_words()
                for task in outputs:
                    task.cancel()
        finally:
            if self._link:
                await self._link.say_goodbye()
            await self.journal.close()
            self._analyst.stop()
        log.info("stopped")

    async def _last_words(self) -> None:
        self.pipeline.publish(self.pipeline.feeds, now())
        await self.journal.flush()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(LAST_MESSAGES_S):
                while self._link and self.journal.depth:  # noqa: ASYNC110 (brief, and only at a stop)
                    await asyncio.sleep(0.01)

    async def _publish(self, pollers: list[Poller]) -> None:
        settings = self._setup.config.agent
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(FIRST_READINGS_S):
                for poller in pollers:
                    await poller.started.wait()
        beat, logged_s, names = (
            Beat(settings.publish_interval),
            -math.inf,
            list(self.pipeline.feeds),
        )
        while True:
            tell = (
                now().monotonic_s - logged_s
                >= settings.log_interval - settings.publish_interval / 2
            )
            logged_s = now().monotonic_s if tell else logged_s
            for first in range(0, len(names), ASSETS_AT_ONCE):
                healths = self.pipeline.publish(names[first : first + ASSETS_AT_ONCE], now())
                for name, health in healths.items() if tell else ():
                    tell_health(name, health)
                await asyncio.sleep(0)
            await beat.wait()

    def _status(self, online: bool) -> StatusMessage:
        settings = self._setup.config.agent
        return StatusMessage(
            agent=settings.id,
            online=online,
            time=timestamp(now().wall_s),
            publish_interval_s=settings.publish_interval,
            devices={name: each.status for name, each in self.pipeline.inputs.items()},
            outbox_depth=self.journal.depth,
        )
