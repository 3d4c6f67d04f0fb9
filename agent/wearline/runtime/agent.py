"""The live agent: its tasks, and the order in which they start, reload and stop."""

import asyncio
import contextlib
import signal
from collections.abc import AsyncIterator

import structlog

from wearline import __version__
from wearline.health.results import Event
from wearline.messages.published import StatusMessage, timestamp
from wearline.outputs.mqtt.output import MqttOutput
from wearline.outputs.mqtt.topics import Topics
from wearline.outputs.prometheus import serve_metrics
from wearline.runtime import control
from wearline.runtime.clock import now
from wearline.runtime.loop import running
from wearline.runtime.persistent_pipeline import PersistentPipeline
from wearline.runtime.polling import Poller
from wearline.runtime.publish_health import publish
from wearline.runtime.publish_trends import post
from wearline.runtime.watchdog import feed_watchdog, notify
from wearline.settings.loader import LoadedConfig, reread
from wearline.store.waveforms import Waveforms
from wearline_drivers import InputError, SourceSettings
from wearline_drivers.threads import Worker

LAST_MESSAGES_S = 0.3
LATEST_HEALTH_S = 30.0
NAMED_ASSETS = 5

log = structlog.get_logger()


class Agent:
    """A station with its devices and its broker."""

    def __init__(self, loaded: LoadedConfig) -> None:
        self.persistent = PersistentPipeline(loaded)
        self._analyst = Worker("analysis")
        self._link: MqttOutput | None = None
        self._hangup = asyncio.Event()

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set. SIGHUP reloads the configuration."""
        persistent, config = self.persistent, self.persistent.loaded.config
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, self._hangup.set)
        few = len(config.assets) <= NAMED_ASSETS
        watched = ", ".join(config.assets) if few else f"{len(config.assets)} assets"
        log.info(f"Wearline {__version__} on {config.agent.id} is watching {watched}")
        log.info("the health index is 0 for a new part; from 1 up, maintenance is due")
        try:
            async with running(
                writer=persistent.writer.run(),
                control=control.listen(config.agent.state_folder, persistent.execute),
                work=self._work(),
                watchdog=feed_watchdog(self._progress),
            ):
                notify("READY=1")
                await stop.wait()
                notify("STOPPING=1")
        finally:
            await persistent.writer.close()
            self._analyst.stop()
        log.info("stopped")

    async def _work(self) -> None:
        """A reload restarts the devices, and the link only if its settings have changed."""
        persistent = self.persistent
        while True:
            wiring = self._wiring()
            async with self._connected():
                while self._wiring() == wiring:
                    async with self._monitoring():
                        loaded = await self._next_config()
                    persistent.configure(loaded)
                    persistent.pipeline.announce(
                        Event(kind="reloaded", message="reloaded the configuration"), now()
                    )

    def _wiring(self) -> object:
        return self.persistent.loaded.config.mqtt, set(
            self.persistent.commands.shared_lives.members
        )

    @contextlib.asynccontextmanager
    async def _monitoring(self) -> AsyncIterator[None]:
        persistent, pipeline = self.persistent, self.persistent.pipeline
        settings, configured = persistent.loaded.config.agent, persistent.loaded.config.devices
        waveforms = Waveforms(settings.state_folder, round(1e6 * settings.waveform_limit_mb))
        pollers = {name: Poller(name, pipeline, self._analyst, waveforms) for name in configured}
        sources = [
            each for name, each in pollers.items() if isinstance(configured[name], SourceSettings)
        ]
        devices = {
            f"device {name}": each.run(persistent.latest.bookmarks.get(name), sources)
            for name, each in pollers.items()
        }
        outputs = {
            "publish": publish(pipeline, settings, pollers.values()),
            "metrics": serve_metrics(persistent.loaded.config.metrics, persistent),
        }
        if self._link:
            outputs["post"] = post(persistent, self._link.retained)
        try:
            async with running(**devices, **outputs):
                yield
        finally:
            pipeline.publish(pipeline.assets, now())

    @contextlib.asynccontextmanager
    async def _connected(self) -> AsyncIterator[None]:
        mqtt, topics, writer = (
            self.persistent.loaded.config.mqtt,
            self.persistent.pipeline.topics,
            self.persistent.writer,
        )
        if mqtt is None:
            yield
            return
        listeners = [(topics.command, self._on_command)] if mqtt.commands else []
        fleet = Topics(topics.prefix, "+")
        listeners += [
            (fleet.population(name), self._on_record)
            for name in self.persistent.commands.shared_lives.members
        ]
        link = self._link = MqttOutput(mqtt, topics, writer, self._status, listeners)
        try:
            async with running(broker=link.run()):
                try:
                    yield
                finally:
                    await writer.flush()
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout(LAST_MESSAGES_S):
                            while writer.depth:  # noqa: ASYNC110 (brief, and only at a stop)
                                await asyncio.sleep(0.01)
        finally:
            await link.say_goodbye()

    async def _next_config(self) -> LoadedConfig:
        """Waits for SIGHUP with a file that can be used."""
        old = self.persistent.loaded
        while True:
            await self._hangup.wait()
            self._hangup.clear()
            notify("RELOADING=1")
            try:
                return await asyncio.to_thread(reread, old)
            except InputError as error:
                message = f"kept the running configuration: {error}".replace("\n", "; ")
                self.persistent.pipeline.announce(
                    Event(kind="reload_failed", message=message), now()
                )
            finally:
                notify("READY=1")

    async def _progress(self) -> bool:
        """Whether the store and the analysis answer, and health is still being made."""
        await self.persistent.writer.ping()
        await self._analyst.call(lambda: None)
        late_s = now().monotonic_s - self.persistent.pipeline.published_s
        return late_s < self.persistent.loaded.config.agent.publish_interval + LATEST_HEALTH_S

    async def _on_command(self, topic: str, payload: bytes, retained: bool) -> None:
        if payload:  # An empty one only clears a retained message.
            self.persistent.commands.answer(payload, retained, now())

    async def _on_record(self, topic: str, payload: bytes, retained: bool) -> None:
        agent, _, population = topic.split("/")[-3:]
        self.persistent.commands.shared_lives.receive(population, agent, payload)

    def _status(self, online: bool) -> StatusMessage:
        persistent = self.persistent
        problems = [persistent.writer.problem, self._link.problem if self._link else None]
        return StatusMessage(
            agent=persistent.loaded.config.agent.id,
            online=online,
            time=timestamp(now().wall_s),
            publish_interval_s=persistent.loaded.config.agent.publish_interval,
            assets=tuple(persistent.pipeline.assets),
            devices={name: each.status for name, each in persistent.pipeline.inputs.items()},
            outbox_depth=persistent.writer.depth,
            problems=tuple(filter(None, problems)),
        )
