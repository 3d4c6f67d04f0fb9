"""The live agent: its tasks, and the order in which they start, reload and stop."""

import asyncio
import contextlib
import signal
from collections.abc import AsyncIterator, Callable, Coroutine
from functools import partial
from typing import Any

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
from wearline.runtime.leftovers import tidy_leftovers
from wearline.runtime.loop import restarting, running
from wearline.runtime.persistent_pipeline import PersistentPipeline
from wearline.runtime.polling import Poller, poll_all
from wearline.runtime.publish_health import publish_health
from wearline.runtime.publish_trends import publish_trends
from wearline.runtime.publish_waveforms import publish_waveforms
from wearline.runtime.watchdog import feed_watchdog, notify
from wearline.settings.loader import LoadedConfig, reread
from wearline.store.batch_writer import OutputQueue
from wearline.store.records import BROKER
from wearline.store.waveforms import Waveforms
from wearline_drivers import InputError
from wearline_drivers.threads import Worker

LAST_MESSAGES_S = 0.3
LATEST_HEALTH_S = 30.0
NAMED_ASSETS = 5
REREAD_S = 300.0  # As long as the service is given to start.
SAVE_AGAIN_S = 1.0

Work = Callable[[], Coroutine[Any, Any, None]]

log = structlog.get_logger()


async def _deliver(output: Output, queue: OutputQueue, hooks: AgentHooks) -> None:
    try:
        await output.run(queue, hooks)
    finally:
        await output.close()


class Agent:
    """The running gateway: a persistent pipeline with its devices and its outputs."""

    def __init__(self, loaded: LoadedConfig) -> None:
        self.persistent = PersistentPipeline(loaded)
        self._absences = Absences(self.persistent)
        self._analysis_thread = Worker("analysis")
        self._outputs: list[Output] = []
        self._faults: dict[str, str] = {}
        self._hangup = asyncio.Event()

    async def run(self, stop: asyncio.Event) -> None:
        """Monitor until `stop` is set. SIGHUP reloads the configuration."""
        persistent, config = self.persistent, self.persistent.loaded.config
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, self._hangup.set)
        assets = persistent.pipeline.assets
        watched = ", ".join(assets) if len(assets) <= NAMED_ASSETS else f"{len(assets)} assets"
        log.info(f"Wearline {__version__} on {config.agent.id} is watching {watched}")
        log.info("the health index is 0 for a new part; from 1 up, maintenance is due")
        for name, problem in persistent.loaded.left_out.items():
            log.error(problem, asset=name)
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
        while True:
            settings = self._output_settings()
            async with self._delivering():
                while self._output_settings() == settings:
                    async with self._monitoring():
                        loaded = await self._next_config()
                    self._change_over(loaded)

    def _outliving(self, work: dict[str, Work]) -> contextlib.AbstractAsyncContextManager[None]:
        """Run named tasks for the length of a block, each of which is restarted if it fails."""
        return running(**{name: restarting(name, work[name], self._faults) for name in work})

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
        metrics, outbox = persistent.loaded.config.metrics, persistent.writer.queue(BROKER)
        work: dict[str, Work] = {
            "polling": partial(poll_all, pollers, pipeline, persistent.latest.bookmarks),
            "health": partial(publish_health, pipeline, settings, pollers.values()),
            "rejudging": persistent.rejudger.run,
            "leftovers": partial(tidy_leftovers, persistent, self._outputs),
            "metrics": partial(serve_metrics, metrics, pipeline, outbox),
        }
        for output in self._outputs:
            if isinstance(output, MqttOutput):
                work["trends"] = partial(publish_trends, persistent, output)
                work["waveforms"] = partial(publish_waveforms, persistent, output)
        try:
            with collecting_seldom(len(pipeline.assets)):
                async with self._outliving(work):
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
        queues = {output.name: writer.queue(output.name) for output in outputs}
        async with self._outliving(
            {each.name: partial(_deliver, each, queues[each.name], hooks) for each in outputs}
        ):
            try:
                yield
            finally:
                await writer.flush()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(LAST_MESSAGES_S):
                        while any(each.depth for each in queues.values()):  # noqa: ASYNC110 (brief)
                            await asyncio.sleep(0.01)

    async def _next_config(self) -> LoadedConfig:
        """The configuration at the next SIGHUP that finds it usable."""
        while True:
            await self._hangup.wait()
            self._hangup.clear()
            notify("RELOADING=1")
            try:
                async with asyncio.timeout(REREAD_S):
                    return await asyncio.to_thread(reread, self.persistent.loaded)
            except Exception as error:
                self._refuse_reload(error)

    def _change_over(self, loaded: LoadedConfig) -> None:
        try:
            tell_doubts(loaded, before=self.persistent.loaded)
            self.persistent.configure(loaded)
        except Exception as error:
            self._refuse_reload(error)
        else:
            self._end_reload(Event(kind="reloaded", message="reloaded the configuration"))

    def _refuse_reload(self, error: Exception) -> None:
        if isinstance(error, InputError):
            why = str(error).replace("\n", "; ")
        elif isinstance(error, TimeoutError):
            why = f"it, or a file that it names, could not be read within {REREAD_S:g} s"
        else:
            why = f"the reload failed ({error!r}); please report this"
        message = f"kept the running configuration: {why}"
        self._end_reload(Event(kind="reload_failed", message=message))

    def _end_reload(self, event: Event) -> None:
        self.persistent.pipeline.announce(event, now())
        notify("READY=1")  # After a failure too: systemd waits for it, and the agent is running.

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
        left_out = self.persistent.pipeline.left_out | self.persistent.rejudger.problems
        return (*filter(None, problems), *self._faults.values(), *left_out.values())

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
