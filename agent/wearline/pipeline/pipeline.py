"""From devices' readings to messages. The live agent and `replay` both drive this one object.

It does no I/O but logging: time is passed in, and results go to `sink` in batches, each of which
holds new state together with the messages it caused.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import structlog

from wearline.health.journal import Started
from wearline.health.levels import has_risen
from wearline.health.monitor import Monitor
from wearline.health.results import Alert, Event, Health, Outcome, unknown_health
from wearline.health.spec import AssetSpec
from wearline.health.state import MonitorState
from wearline.messages.published import draft
from wearline.pipeline.asset_inputs import AssetInputs
from wearline.pipeline.asset_log import Problems, tell_event, tell_outcome
from wearline.pipeline.captures import AnalysedCapture
from wearline.pipeline.channel_spectra import ChannelCapture
from wearline.pipeline.device_inputs import DeviceInput, Instant
from wearline.pipeline.evidence import EvidenceRecorder
from wearline.pipeline.forecast_schedule import ForecastSchedule
from wearline.pipeline.heartbeats import due_heartbeats
from wearline.pipeline.kept_waveforms import KeptWaveform, kept_for
from wearline.pipeline.released_relearnings import relearn_note, released_relearnings
from wearline.pipeline.trend_recorder import TrendRecorder, envelope_note, pack
from wearline.settings.loader import LoadedConfig
from wearline.store.records import AssetRecord, Batch
from wearline_drivers import Capture, Reading

log = structlog.get_logger()


class Pipeline:
    """Every asset of one configuration. A defect that shows in one asset stops no other."""

    def __init__(
        self,
        loaded: LoadedConfig,
        sink: Callable[[Batch], None],
        now: Instant,
        stored: Batch | None,
        live: bool = True,
        healths: bool = True,
    ) -> None:
        """`stored`, if any, is kept up to date. If not `live`, each row gives a health.

        Without `healths` the batches hold no health. If not `live`, only `save` stores a state.
        """
        config = self._config = loaded.config
        self._onwards, self._stored, self._live = sink, stored, live
        self._healths = healths
        self.trends = TrendRecorder({} if stored is None else stored.notes)
        self.published_s = now.monotonic_s
        self._problems = Problems()
        self._schedules = defaultdict[str, ForecastSchedule](ForecastSchedule)
        self.agent_id, self.agent_was = config.agent.id, config.agent.was
        self.inputs = {
            name: DeviceInput(name, each, now.monotonic_s, live)
            for name, each in config.devices.items()
        }
        self.assets: dict[str, AssetInputs] = {}
        self.assets_using: dict[str, list[AssetInputs]] = {name: [] for name in self.inputs}
        self._evidence: dict[str, EvidenceRecorder] = {}
        self.left_out = dict(loaded.left_out)
        """Why, for each asset that could not be set up. Its stored state is left as it is."""
        for name, spec in loaded.specs.items():
            record = stored.assets.get(name) if stored else None
            try:
                state = self._restore(name, record, now) if record else None
                monitor = self._monitor(name, spec, state)
                asset = AssetInputs(name, config, monitor, self.inputs, self._live)
                evidence = EvidenceRecorder(name, monitor, {} if stored is None else stored.notes)
            except Exception as error:
                if not live:
                    raise
                self.left_out[name] = f"{name} cannot be monitored ({error!r}); please report this"
                log.error(self.left_out[name], asset=name, exc_info=True)
                continue
            self.assets[name], self._evidence[name] = asset, evidence
            if record:
                asset.off_s = max(0.0, now.wall_s - record.saved_at)
            for device in asset.inputs:
                self.assets_using[device].append(asset)

    def take_readings(self, device: str, readings: Mapping[str, Reading], now: Instant) -> None:
        """One poll or row."""
        self.inputs[device].take(readings, now)
        batch = None
        for asset in self.assets_using[device]:
            try:
                outcome = asset.observe(now, device)
                if outcome.alerts or outcome.events or (not self._live and self._is_due(asset)):
                    batch = batch or Batch()
                    self._take(asset, outcome, now, batch)
            except Exception as error:
                asset.note_fault(error)
        if batch:
            self.record(batch)

    def analysis(
        self, device: str, capture: Capture, now: Instant, draws: bool = True
    ) -> Callable[[], dict[str, AnalysedCapture]]:
        """The work to be done on a capture for each asset. It is safe to do on another thread.

        It `draws` the latest envelopes, if they are stored.
        """
        draws &= self._stored is not None
        work = {
            asset.name: asset.captures.analysis(
                device, capture, now, draws, self._evidence[asset.name].wanted()
            )
            for asset in self.assets_using[device]
        }
        return lambda: {name: analyse() for name, analyse in work.items()}

    def take_capture(
        self, device: str, capture: Capture, results: Mapping[str, AnalysedCapture], now: Instant
    ) -> list[KeptWaveform]:
        """One capture, with the results of its `analysis`. Gives the waveforms worth keeping."""
        self.inputs[device].heard(now)
        batch = Batch(bookmarks={device: capture.bookmark} if capture.bookmark else {})
        keep: list[KeptWaveform] = []
        for name, captured in results.items():
            asset, channels = self.assets[name], captured.channels
            try:
                outcome = asset.observe(now, device, captured, capture)
                batch.notes |= {
                    envelope_note(name, source): pack(each)
                    for source, each in captured.envelopes.items()
                }
                self._take(asset, outcome, now, batch, channels)
                for alert in outcome.alerts:
                    if channels and alert.cause == "condition" and has_risen(alert):
                        leader = self._evidence[name].leading_channel()
                        keep += kept_for(name, asset.settings, alert, leader, capture, channels)
            except Exception as error:
                asset.note_fault(error)
        self.record(batch)
        return keep

    def publish(
        self,
        names: Iterable[str],
        now: Instant,
        batch: Batch | None = None,
        events: Mapping[str, Event] | None = None,
        because: str = "",
    ) -> dict[str, Health]:
        """The health of these assets, committed with `batch` and preceded by their `events`.

        `because` says why their life has been refitted, in any alert by age that follows.
        """
        batch, healths, self.published_s = batch or Batch(), {}, now.monotonic_s
        for name in names:
            asset = self.assets[name]
            try:
                outcome = asset.observe(now)
                for at, alert in enumerate(outcome.alerts):
                    if because and alert.cause == "age":
                        outcome.alerts[at] = replace(alert, message=f"{alert.message} {because}")
                if events and name in events:
                    outcome.events.insert(0, events[name])
                self._add_evidence(name, outcome, {}, batch)
                healths[name] = self._report(asset, outcome, now, batch)
            except Exception as error:
                healths[name] = asset.latest = unknown_health(asset.note_fault(error))
                batch.drafts.append(draft(self.agent_id, name, healths[name], now.wall_s))
        self.record(batch)
        return healths

    def save(self, now: Instant) -> None:
        """Record each asset's state, with its health and what its journal has gained."""
        batch = Batch()
        for name, asset in self.assets.items():
            health = asset.health(now)
            self.trends.write(name, health, Outcome(), now.wall_s, batch)
            self._save(asset, draft(self.agent_id, name, health, now.wall_s).body, now, batch)
        self.record(batch)

    def lost(self, device: str, problem: str, now: Instant) -> None:
        """A device is out of reach. Subscribers hear of it at once, and again if it lasts."""
        source = self.inputs[device]
        news = source.status.state != "down"
        source.failed(problem)
        untold = [
            asset.name
            for asset in self.assets_using[device]
            if news or (source.is_overdue(now) and device not in asset.monitor.state.lost_inputs)
        ]
        if untold:
            self.publish(untold, now)

    def announce(self, event: Event, now: Instant) -> None:
        """An event of the agent as a whole."""
        tell_event(None, event)
        self.record(Batch([draft(self.agent_id, None, event, now.wall_s)]))

    def beat(self, now: Instant) -> None:
        """Send the heartbeats that are due. Each asset's health has just been published."""
        healths = {name: each.latest for name, each in self.assets.items() if each.latest}
        notes = {} if self._stored is None else self._stored.notes
        if batch := due_heartbeats(self._config, notes, healths, now.wall_s):
            self.record(batch)

    def record(self, batch: Batch) -> None:
        """Send `batch` on to the sink."""
        if self._stored is not None:
            self._stored.extend(Batch([], batch.assets, batch.bookmarks, batch.notes))
        self._onwards(batch)

    def _monitor(self, name: str, spec: AssetSpec, state: MonitorState | None) -> Monitor:
        """A monitor. One whose state is older than the journal begins it, with its relearnings."""
        if self._stored is None:
            return Monitor(spec, state)
        note = self._stored.notes.get(relearn_note(name))
        marks = released_relearnings(state, note) if state and note else []
        monitor = Monitor(spec, state, keeps_journal=True)
        if marks:
            monitor.entries = [*marks, *(x for x in monitor.entries if not isinstance(x, Started))]
        elif note:
            self.record(Batch(notes={relearn_note(name): b""}))
        return monitor

    def _restore(self, name: str, record: AssetRecord, now: Instant) -> MonitorState | None:
        try:
            return MonitorState.parse(record.state)
        except ValueError:
            self.record(Batch(notes={f"unreadable/{name}": record.state}))
            message = f"{name}: its stored state cannot be read; it is set aside, and learnt anew"
            self.announce(Event(kind="state_lost", message=message), now)
            return None

    def _add_evidence(
        self, asset: str, outcome: Outcome, channels: Mapping[str, ChannelCapture], batch: Batch
    ) -> None:
        if self._evidence[asset].take(outcome, channels, batch):
            self.trends.changed[asset] = True  # The retained trend carries the spectrum.

    def _take(
        self,
        asset: AssetInputs,
        outcome: Outcome,
        now: Instant,
        batch: Batch,
        channels: Mapping[str, ChannelCapture] | None = None,
    ) -> None:
        self._add_evidence(asset.name, outcome, channels or {}, batch)
        if self._healths:
            self._report(asset, outcome, now, batch)
            return
        if outcome.alerts or outcome.events or self._is_due(asset):
            health = asset.assess(outcome, now)
            self._schedules[asset.name].note(health)
            self._problems.tell(asset.name, health, now)
            if self._stored is not None:
                self.trends.write(asset.name, health, outcome, now.wall_s, batch)
        self._tell(asset, outcome, now, batch)

    def _is_due(self, asset: AssetInputs) -> bool:
        return self._healths or self._schedules[asset.name].is_due(asset.monitor.state)

    def _tell(self, asset: AssetInputs, outcome: Outcome, now: Instant, batch: Batch) -> None:
        tell_outcome(asset.name, outcome)
        bodies: list[Event | Alert] = [*outcome.events, *outcome.alerts]
        for body in bodies:
            told, about = body, [asset]
            if isinstance(body, Event) and (users := self._spoken_for(asset, body)):
                told, about = replace(body, asset_count=len(users)), users
            shelved = all(each.monitor.state.attention.shelved for each in about)
            message = draft(self.agent_id, asset.name, told, now.wall_s)
            batch.drafts.append(replace(message, shelved=shelved))

    def _spoken_for(self, asset: AssetInputs, event: Event) -> list[AssetInputs]:
        """All that use an input, if `asset` is the first to lose it or the last to regain it.

        That event speaks for them all, so that people get one notice.
        """
        if event.kind not in ("input_lost", "input_recovered"):
            return []
        others = [each for each in self.assets.values() if each is not asset]
        if any(event.source in each.monitor.state.lost_inputs for each in others):
            return []
        return [asset, *(each for each in others if event.source in each.lost.sources)]

    def _report(self, asset: AssetInputs, outcome: Outcome, now: Instant, batch: Batch) -> Health:
        health = asset.latest = asset.assess(outcome, now)
        self._tell(asset, outcome, now, batch)
        self._problems.tell(asset.name, health, now)
        batch.drafts.append(draft(self.agent_id, asset.name, health, now.wall_s))
        if self._stored is None:
            return health
        if self._live:
            self._save(asset, batch.drafts[-1].body, now, batch)
        self.trends.write(asset.name, health, outcome, now.wall_s, batch)
        return health

    def _save(self, asset: AssetInputs, health: bytes, now: Instant, batch: Batch) -> None:
        batch.assets[asset.name] = AssetRecord(asset.monitor.state.dump(), health, now.wall_s)
        if entries := asset.monitor.entries:
            batch.journals.setdefault(asset.name, []).extend(entries)
            asset.monitor.entries = []
