"""Feeds one asset's monitor from the devices that it names."""

from collections.abc import Mapping
from dataclasses import replace
from statistics import median_low

import structlog

from wearline.health.alert_rules import action_of
from wearline.health.monitor import Monitor
from wearline.health.results import Health, Outcome, unknown_health
from wearline.health.spec import CaptureAnalysis, Dating, Observation
from wearline.messages.published import timestamp
from wearline.pipeline.captures import SUPPLY, Captures
from wearline.pipeline.device_inputs import DeviceInput, Instant
from wearline.pipeline.lost_inputs import LostInputs
from wearline.pipeline.running import RunningSwitch
from wearline.pipeline.signal_input import SignalInput, values_of
from wearline.settings.capture_length import bearing_rpm
from wearline.settings.config import Config, device_of
from wearline_drivers import Capture
from wearline_drivers.quantities import Quantity

CLOCK_SLACK_S = 60.0  # If the wall clock gains more between two readings, time passed unseen.
READING_S = 60.0  # Polls a second apart say the same thing, so a minute's median is one reading.

log = structlog.get_logger()


class AssetInputs:
    """Turns polls and captures into observations."""

    def __init__(
        self,
        name: str,
        config: Config,
        monitor: Monitor,
        inputs: Mapping[str, DeviceInput],
        live: bool,
    ) -> None:
        self.name, self.monitor = name, monitor
        self.settings = settings = config.assets[name]
        learned = monitor.spec.learned.signals if monitor.spec.learned else ()
        self._indicators = list(
            dict.fromkeys([*(each.signal for each in settings.indicators), *learned])
        )
        self._temperatures = [each.signal for each in settings.temperatures]
        self._measured = list(dict.fromkeys([*self._indicators, *self._temperatures]))
        sources = [*(source for _, source in settings.signals), *learned]
        quantities: dict[str | None, Quantity] = {
            **dict.fromkeys([settings.ambient, *self._temperatures], "temperature"),
            settings.speed: "speed",
            settings.running_hours: "time",
        }
        self._signals = signals = {
            source: SignalInput(
                inputs[device_of(source)],
                source.partition(".")[2],
                quantities.get(source),
                config.signal(source).unit,
            )
            for source in sources
        }
        self.inputs = {
            device_of(each): inputs[device_of(each)] for each in (*sources, *settings.vibration)
        }
        self.lost = LostInputs(self.inputs, signals, monitor.spec)
        self._operating = {key: signals[each] for key, each in settings.operating_inputs.items()}
        heat_inputs = settings.heat_inputs if settings.temperatures else {}
        self._heat_inputs = {key: signals[each] for key, each in heat_inputs.items()}
        self._meter, self._load, self._speed, self._supply, self._tells_running = (
            signals[source] if source else None
            for source in (
                settings.running_hours,
                settings.load_signal,
                settings.speed,
                settings.supply_signal,
                settings.running.signal if settings.running else settings.speed,
            )
        )
        # Only a replay goes by a table's own times.
        meter = self._meter.device.settings if self._meter and not live else None
        self._dated = getattr(meter, "time_column", None) is not None
        self._speed_rpm, self._has_rule = settings.speed_rpm, settings.running is not None
        self._switch = RunningSwitch(settings, monitor.state.running)
        agent = config.agent
        self.hours_per_s = (agent.time_scale if live else 1.0) / 3600
        self._reading_s = min(READING_S / agent.time_scale, agent.publish_interval) if live else 0.0
        self._polls: dict[str, list[float]] = {}
        self._read_s: float | None = None
        self._observed: Instant | None = None
        self.captures = Captures(settings, agent.time_scale if live else 1.0)
        self.latest: Health | None = None
        """The health that was published last."""
        self._fault: str | None = None
        self._fault_logged = False
        self._tach_problem: str | None = None
        self.off_s: float | None = None
        """How long the agent was off, until the monitor has been told."""

    def observe(
        self,
        now: Instant,
        device: str | None = None,
        captured: CaptureAnalysis | None = None,
        capture: Capture | None = None,
    ) -> Outcome:
        """Tell the monitor what `device` has just given; with none, only that time has passed."""
        last, meter = self._observed, self._meter
        elapsed_s = self._elapsed_s(now)
        operating = values_of(self._operating)
        running = self._running(operating.get("speed"), device)
        if running is False:
            self.lost.note_standstill(now)
        if self.captures.operating:
            supply_hz = self._supply and self._supply.value()
            self.captures.operating.note(
                now.monotonic_s,
                running,
                {**operating, SUPPLY: supply_hz} if supply_hz else operating,
                fresh=self._speed is not None and device == self._speed.device.name,
            )
        if captured and captured.analyses:
            self._tach_problem = captured.tach_problem
        stands = running is False and not self.monitor.state.usage.counts_at_rest(
            self.monitor.spec.meter
        )
        read = self._medians(now, device, stands) if self._measured else {}
        indicators, temperatures = self._by_kind(read) if self._temperatures else (read, {})
        seen = Observation(
            elapsed_h=elapsed_s * self.hours_per_s,
            hours=meter.value() if meter and meter.device.name == device else None,
            load=self._load.value() if self._load else None,
            running=running,
            operating={**operating, "speed": self._speed_rpm} if self._speed_rpm else operating,
            indicators=indicators,
            temperatures=temperatures,
            heat_inputs=values_of(self._heat_inputs) if self._heat_inputs else {},
            interrupted=last is None or now.wall_s - last.wall_s > elapsed_s + CLOCK_SLACK_S,
            captured=captured,
            captures_stale=device is None
            and all(self.inputs[device_of(each)].silence(now) for each in self.settings.vibration),
            after_gap=self.off_s is not None,
            time_s=now.wall_s - (self.captures.least_age_s(capture) if capture else 0.0),
            dating=self._dating(self.inputs[device], capture) if device and capture else None,
            dated=self._dated,
        )
        self._observed, self.off_s = now, None
        try:
            outcome = self.monitor.observe(seen)
        except Exception as error:
            self.note_fault(error)
            outcome = Outcome()
        state = self.monitor.state
        if device is None or captured or read or state.lost_inputs or self.inputs[device].unread:
            outcome.events += self.lost.follow(state, now)
        return outcome

    def assess(self, outcome: Outcome, now: Instant) -> Health:
        """The health after `outcome`, to which it adds the events that the forecast calls for."""
        health, attention = self._measured_health(now), self.monitor.state.attention
        outcome.events += attention.follow(health, outcome, timestamp(now.wall_s))
        return self._with_action(health)

    def health(self, now: Instant) -> Health:
        """The health as it stands. Nothing is changed."""
        return self._with_action(self._measured_health(now))

    def _with_action(self, health: Health) -> Health:
        attention = self.monitor.state.attention
        return replace(
            health,
            action=action_of(health),
            acknowledged=attention.acknowledged,
            shelved=attention.shelved,
            description=self.settings.description,
        )

    def _measured_health(self, now: Instant) -> Health:
        """The monitor's health, with the problems of its inputs added."""
        silent = {name: why for name, each in self.inputs.items() if (why := each.silence(now))}
        unread = {
            source: f"{source}: {reading.problem}"
            for source, signal in self._signals.items()
            if signal.device.name not in silent
            and (reading := signal.device.readings.get(signal.name))
            and reading.value is None
        }
        settings = self.settings
        evidence = [settings.running_hours, *settings.vibration, *self._measured]
        lost = [source in unread or device_of(source) in silent for source in evidence if source]
        all_inputs_lost = all(lost) if lost else bool(silent)
        faults, self._fault = [self._fault] if self._fault else [], None
        # A machine that stands gives no pulses either.
        tach = [self._tach_problem] if self._tach_problem and self.monitor.state.running else []
        try:
            return self.monitor.health(
                [*faults, *silent.values(), *unread.values(), *tach],
                all_inputs_lost or bool(faults),
                self.lost.names(self.monitor.state, now),
            )
        except Exception as error:
            return unknown_health(self.note_fault(error))

    @property
    def reading_within_s(self) -> float:
        """The time in which each of its devices should have given a reading."""
        return self._reading_s + max((each.patience_s for each in self.inputs.values()), default=0)

    def unobserved_h(self, now: Instant) -> float:
        """The machine time that has passed since the monitor was last told anything."""
        return self._elapsed_s(now) * self.hours_per_s

    def bearing_rpm(self) -> float | None:
        """The bearing's speed now, or else as last tracked. None if it stands or is not known."""
        speed_rpm = self._speed_rpm or (self._speed.value() if self._speed else None)
        if speed_rpm is not None:
            turns = abs(speed_rpm) > self.settings.standstill_rpm
            return bearing_rpm(self.settings, speed_rpm) if turns else None
        tracked = (self.latest and self.latest.vibration) or {}
        return min((each.speed_rpm for each in tracked.values() if each.speed_rpm), default=None)

    def _dating(self, device: DeviceInput, capture: Capture) -> Dating | None:
        """What a live logger says of a capture's time. A replay goes by that time itself."""
        if capture.time is None or not device.live:
            return None
        interval_s, time_scale = device.settings.interval, 3600 * self.hours_per_s
        return Dating(device.name, capture.time, capture.backlog_s, interval_s, time_scale)

    def _elapsed_s(self, now: Instant) -> float:
        last = self._observed
        return (self.off_s or 0.0) if last is None else now.monotonic_s - last.monotonic_s

    def note_fault(self, error: Exception) -> str:
        """Report a defect of this monitor, which must not stop the others or pass for health."""
        self._fault = f"the monitor failed ({error!r}); please report this"
        if not self._fault_logged:
            log.error(f"{self.name}: {self._fault}", asset=self.name, exc_info=True)
        self._fault_logged = True
        return self._fault

    def _running(self, speed_rpm: float | None, device: str | None) -> bool | None:
        if (signal := self._tells_running) is None:
            return None
        reading = signal.device.readings.get(signal.name)
        value = reading.value if self._has_rule and reading else None
        fresh = device == signal.device.name
        return self._switch.follow(value, speed_rpm, reading is not None, fresh)

    def _by_kind(self, read: dict[str, float]) -> tuple[dict[str, float], dict[str, float]]:
        """The indicators and the temperatures among what was read. A signal may be both."""
        indicators = {name: read[name] for name in self._indicators if name in read}
        return indicators, {name: read[name] for name in self._temperatures if name in read}

    def _medians(self, now: Instant, device: str | None, stands: bool) -> dict[str, float]:
        """A reading of each measured signal, when one is due. Only temperatures count at rest."""
        polled = {
            source: value
            for source in (self._temperatures if stands else self._measured)
            if (signal := self._signals[source]).device.name == device
            and (value := signal.value()) is not None
        }
        if not self._reading_s:
            return polled
        for source, value in polled.items():
            self._polls.setdefault(source, []).append(value)
        if not self._polls or (
            self._read_s is not None and now.monotonic_s - self._read_s < self._reading_s
        ):
            return {}
        polls, self._polls, self._read_s = self._polls, {}, now.monotonic_s
        # A value between two polls would hide how coarsely the signal is rounded.
        return {signal: median_low(values) for signal, values in polls.items()}
