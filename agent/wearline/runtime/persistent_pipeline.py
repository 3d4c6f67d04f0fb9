"""The pipeline joined to the store: the part of the agent that needs no device and no broker."""

import asyncio
import contextlib
from collections.abc import Callable
from dataclasses import replace

import structlog

from wearline.health.results import Event
from wearline.messages.commands import Relearn, Reply, Undo, Waveform, parse_command
from wearline.messages.published import draft
from wearline.outputs.contract import Output, configured_outputs
from wearline.pipeline.asset_log import tell_event
from wearline.pipeline.commands.handler import CommandHandler
from wearline.pipeline.pipeline import Pipeline
from wearline.pipeline.rejudge import stale
from wearline.pipeline.renames import carried_over
from wearline.runtime.clock import now
from wearline.runtime.last_waveform import LastWaveform
from wearline.runtime.rejudging import Rejudger
from wearline.settings.loader import LoadedConfig
from wearline.store.batch_writer import BatchWriter
from wearline.store.database import Store
from wearline.store.journal import StoredJournals
from wearline.store.records import BROKER, Batch, Draft, Routes
from wearline_drivers import DeviceError, InputError

COMMIT_SPACING_S = 1.0
REJUDGE_S = 10.0  # Half the time for which a command waits for its answer.
OUTBOX_MB_WITHOUT_BROKER = 1.0
MOST_WAVEFORM_REQUESTS = 4  # Waiting. Each may hold a slow link for minutes.

log = structlog.get_logger()


def _route(output: Output) -> Callable[[Draft], bool]:
    """`output.wants`, made safe for a commit. An output that cannot say is given the alerts."""
    logged = False

    def wants(message: Draft) -> bool:
        nonlocal logged
        try:
            return output.wants(message)
        except Exception as error:
            if not logged:
                log.error(f"{output.name} failed ({error!r}); please report this", exc_info=True)
            logged = True
            return message.kind == "alert"

    return wants


def _routes(outputs: list[Output]) -> Routes:
    """Who wants what. Where other outputs stand in for a broker, nothing piles up for one."""
    routes: Routes = {output.name: _route(output) for output in outputs}
    return {BROKER: lambda _: False, **routes} if routes else {}


class PersistentPipeline:
    """A pipeline whose batches are committed. It holds the store's lock until `writer` closes."""

    def __init__(self, loaded: LoadedConfig) -> None:
        self.loaded = loaded
        store = Store(
            loaded.config.agent.state_folder,
            self._outbox_limit_bytes(),
            self._describe,
            _routes(configured_outputs(loaded.config)),
        )
        self.writer = BatchWriter(store, COMMIT_SPACING_S)
        self.latest = Batch(assets=store.assets(), bookmarks=store.bookmarks(), notes=store.notes())
        """All state, whether it has been committed yet or not."""
        self.waveform_requests = asyncio.Queue[tuple[str, LastWaveform]](MOST_WAVEFORM_REQUESTS)
        """Each command's id, and what it asked for."""
        self._adopt(loaded, Pipeline(self._renamed(loaded), self.writer.add, now(), self.latest))

    def configure(self, loaded: LoadedConfig) -> None:
        """Go on from the latest state under this configuration. If that fails, the old stands."""
        rejudger = self.rejudger  # A command may still be waiting for it.
        try:
            pipeline = Pipeline(self._renamed(loaded), self.writer.add, now(), self.latest)
            for name in pipeline.left_out.keys() - self.pipeline.left_out.keys():
                raise InputError(pipeline.left_out[name])
            self._adopt(loaded, pipeline)
        except Exception:
            self._renamed(self.loaded)
            raise
        rejudger.is_retired = True

    def _renamed(self, loaded: LoadedConfig) -> LoadedConfig:
        """Bring the state to the names of this configuration, and give that as it then is."""
        carried = carried_over(loaded, self.latest, now().wall_s)
        for name, event in carried.events.items():
            tell_event(name, event)
        if carried.batch:
            self.latest.extend(replace(carried.batch, drafts=[]))
            self.writer.add(carried.batch)
        return carried.loaded

    def _adopt(self, loaded: LoadedConfig, pipeline: Pipeline) -> None:
        outputs = configured_outputs(loaded.config)
        routes = _routes(outputs)
        commands = CommandHandler(
            pipeline, self.latest.notes, loaded.life_data, self._send_waveform
        )
        self.loaded, self.outputs, self.pipeline = loaded, outputs, pipeline
        self.commands = commands
        self.rejudger = Rejudger(
            pipeline, self.writer, StoredJournals(loaded.config.agent.state_folder)
        )
        self.writer.spacing_s = min(COMMIT_SPACING_S, loaded.config.agent.publish_interval / 2)
        history_bytes = round(1e6 * loaded.config.agent.history_limit_mb)
        self.writer.store.configure(self._outbox_limit_bytes(), routes, history_bytes)

    async def execute(self, payload: bytes, rejudge_s: float = REJUDGE_S) -> Reply:
        """Carry out a command, and answer once its effect is on the disk."""
        reply = self.commands.execute(payload, now())
        if reply.ok and isinstance(command := parse_command(payload), Relearn | Undo):
            reply = Reply(ok=True, message=reply.message + await self._judge(command, rejudge_s))
        saved = await self.writer.flush()  # A refusal too, so that it stands after a kill.
        if reply.ok and not saved:
            return Reply(ok=False, message=f"not saved yet: {self.writer.problem}")
        if reply.ok:
            await self.writer.keep_copy()
        return reply

    async def _judge(self, command: Relearn | Undo, within_s: float) -> str:
        """Judge the journal again if the command calls for that, and say what came of it."""
        name = command.asset
        if name not in stale(self.pipeline):
            return ""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                await self.rejudger.rejudge(name)
        if name in self.pipeline.assets and name not in stale(self.pipeline):
            return f" Its condition is {self.pipeline.assets[name].monitor.state.holds.condition}."
        return " The running agent will judge its past again; until then its level stays."

    def _send_waveform(self, command: Waveform) -> int:
        if self.loaded.config.mqtt is None:
            raise ValueError("there is no broker to send it to; run wearline waveform here")
        try:
            waveform = LastWaveform.find(self.loaded.config, command.asset, command.channel)
            self.waveform_requests.put_nowait((command.id, waveform))
        except (InputError, DeviceError) as error:
            raise ValueError(str(error).removeprefix(f"{command.asset}: ")) from None
        except asyncio.QueueFull:
            raise ValueError("other waveforms are still being sent; try again later") from None
        return waveform.files[0].alert_seq

    def _outbox_limit_bytes(self) -> int:
        mqtt = self.loaded.config.mqtt
        return round(1e6 * (mqtt.outbox_limit_mb if mqtt else OUTBOX_MB_WITHOUT_BROKER))

    def _describe(self, kind: str, message: str, ranges: list[tuple[int, int]] | None) -> Draft:
        event = Event(kind=kind, message=message, ranges=ranges)
        tell_event(None, event)
        return draft(self.loaded.config.agent.id, None, event, now().wall_s)
