"""The live agent: its tasks, and the order in which they start, reload and stop."""

import asyncio
import contextlib
import signal
from collections.abc import AsyncIterator

import structlog

from wearline import __version__
from wearline.health.results import Event
from wearline.messages.published import StatusMessage, timestamp
from wearline.outputs.contract import AgentHooks, Output
from wearline.outputs.mqtt.output import MqttOutput
from wearline.outputs.prometheus import serve_metrics
from wearline.pipeline.commands.lateness import PRESENT, Absence
from wearline.runtime import control
from wearline.runtime.absences import Absences
from wearline.runtime.clock import now
from wearline.runtime.doubt_log import tell_doubts
from wearline.runtime.garbage import collecting_seldom
from wearline.runtime.loop import running
from wearline.runtime.persistent_pipeline import PersistentPipeline
from wearline.runtime.polling import Poller, poll_all
from wearline.runtime.publish_health import publish_health
from wearline.runtime.publish_trends import publish_trends
from wearline.runtime.publish_waveforms import publish_waveforms
from wearline.runtime.watchdog import feed_watchdog, notify
from wearline.settings.loader import LoadedConfig, reread
from wearline.store.records import BROKER
from wearline.store.waveforms import Waveforms
from wearline_drivers import InputError
from wearline_drivers.threads import Worker

LAST_MESSAGES_S = 0.3
LATEST_HEALTH_S = 30.0
NAMED_ASSETS = 5
SAVE_AGAIN_S = 1.0

log = structlog.get_logger()


class Agent:
    """The running gateway: a persistent pipeline with its devices and its outputs."""

    def __init__(self, loaded: LoadedConfig) -> None:
        self.persistent = PersistentPipeline(loaded)
        self._absences = Absences(self.persistent)
        self._analysis_thread = Worker("analysis")
        self._outputs: list[Output] = []
        self._hangup = asyncio.Event()

    async def run(self, stop: asyncio.Event) -> None:
        """Monitor until `stop` is set. SIGHUP reloads the configuration."""
        persistent, config = self.persistent, self.persistent.loaded.config
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, self._hangup.set)
        few = len(config.assets) <= NAMED_ASSETS
        watched = ", ".join(config.assets) if few else f"{len(config.assets)} assets"
        log.info(f"Wearline {__version__} on {config.agent.id} is watching {watched}")
        log.info("the health index is 0 for a new part; from 1 up, maintenance is due")
        tell_doubts(persistent.loaded)
        try:
            async with running(
                writer=persistent.writer.run(),
                control=control.listen(
                    config.agent.state_folder, persistent.execute, self._problems
                ),
                work=self._work(),
                watchdog=feed_watchdog(self._progress),
            ):
                notify("READY=1")
                await stop.wait()
                notify("STOPPING=1")
        finally:
            await persistent.writer.close()
            self._analysis_thread.stop()
        log.info("stopped")

    async def _work(self) -> None:
        """Monitor and deliver. A reload restarts the outputs only if their settings changed."""
        persistent = self.persistent
        while True:
            settings = self._output_settings()
            async with self._delivering():
                while self._output_settings() == settings:
                    async with self._monitoring():
                        loaded = await self._next_config()
                    tell_doubts(loaded, before=persistent.loaded)
                    persistent.configure(loaded)
                    persistent.pipeline.announce(
                        Event(kind="reloaded", message="reloaded the configuration"), now()
                    )

    def _output_settings(self) -> object:
        settings = {output.name: output.settings for output in self.persistent.outputs}
        return settings, set(self.persistent.commands.shared_lives.members)

    @contextlib.asynccontextmanager
    async def _monitoring(self) -> AsyncIterator[None]:
        persistent, pipeline = self.persistent, self.persistent.pipeline
        settings, configured = persistent.loaded.config.agent, persistent.loaded.config.devices
        waveforms = Waveforms(settings.state_folder, round(1e6 * settings.waveform_limit_mb))
        pollers = {
            name: Poller(name, pipeline, self._analysis_thread, waveforms) for name in configured
        }
        devices = poll_all(pollers, pipeline, persistent.latest.bookmarks)
        periodic = {
            "health": publish_health(pipeline, settings, pollers.values()),
            "metrics": serve_metrics(
                persistent.loaded.config.metrics, pipeline, persistent.writer.queue(BROKER)
            ),
        }
        for output in self._outputs:
            if isinstance(output, MqttOutput):
                periodic["trends"] = publish_trends(persistent, output)
                periodic["waveforms"] = publish_waveforms(persistent, output)
        try:
            with collecting_seldom(len(pipeline.assets)):
                async with running(devices=devices, **periodic):
                    yield
        finally:
            pipeline.publish(pipeline.assets, now())

    @contextlib.asynccontextmanager
    async def _delivering(self) -> AsyncIterator[None]:
        writer, outputs = self.persistent.writer, self.persistent.outputs
        self._outputs = outputs
        populations = tuple(self.persistent.commands.shared_lives.members)
        hooks = AgentHooks(
            self._status, self._on_command, populations, self._on_population, self._absences.note
        )
        queues = [writer.queue(output.name) for output in outputs]
        try:
            async with running(
                **{each.name: each.run(writer.queue(each.name), hooks) for each in outputs}
            ):
                try:
                    yield
                finally:
                    await writer.flush()
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout(LAST_MESSAGES_S):
                            while any(each.depth for each in queues):  # noqa: ASYNC110 (brief)
                                await asyncio.sleep(0.01)
        finally:
            await asyncio.gather(*(output.close() for output in outputs))

    async def _next_config(self) -> LoadedConfig:
        """The configuration at the next SIGHUP that finds it usable."""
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
        inputs = self.persistent.pipeline.inputs.values()
        # A long capture may rightly hold the analysis thread for longer than the watchdog waits.
        if all(each.analysed_by_s < now().monotonic_s for each in inputs):
            await self._analysis_thread.call(lambda: None)
        late_s = now().monotonic_s - self.persistent.pipeline.published_s
        return late_s < self.persistent.loaded.config.agent.publish_interval + LATEST_HEALTH_S

    async def _on_command(self, payload: bytes, retained: bool, waited_at: str | None) -> None:
        persistent, absence = self.persistent, PRESENT
        if waited_at:
            max_age_s = persistent.loaded.need_mqtt().command_max_age
            absence = Absence(self._absences.away_s(waited_at), max_age_s)
        persistent.commands.answer(payload, retained, now(), absence)
        while not await asyncio.shield(persistent.writer.flush()):  # noqa: ASYNC110 (a retry)
            await asyncio.sleep(SAVE_AGAIN_S)

    def _on_population(self, population: str, agent: str, payload: bytes) -> None:
        self.persistent.commands.shared_lives.receive(population, agent, payload)

    def _problems(self) -> tuple[str, ...]:
        problems = [self.persistent.writer.problem, *(output.problem for output in self._outputs)]
        return tuple(filter(None, problems))

    def _status(self, online: bool) -> StatusMessage:
        persistent = self.persistent
        return StatusMessage(
            agent=persistent.loaded.config.agent.id,
            online=online,
            time=timestamp(now().wall_s),
            publish_interval_s=persistent.loaded.config.agent.publish_interval,
            assets=tuple(persistent.pipeline.assets),
            devices={name: each.status for name, each in persistent.pipeline.inputs.items()},
            outbox_depth=persistent.writer.queue(BROKER).depth,
            problems=self._problems(),
        )
