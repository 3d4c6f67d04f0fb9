"""An asset's sensors: what is remembered of each, and what is wrong with them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from wearline.health.results import Event
from wearline.health.sensing.channel import Channel
from wearline.health.sensing.signal import SignalCheck
from wearline.health.spec import IDLE_SHARE, AssetSpec, CaptureAnalysis, IndicatorSpec, Observation

STOPPED_G = 0.003  # Before normal is known: the noise floor of an industrial accelerometer.
LEAST_KURTOSIS = 1.0  # No waveform has less: a transmitter that says so stands, or subtracts 3.

TimesNormalAt = Callable[[str, float, Mapping[str, float]], float | None]
"""How many times its normal level a source's value is at an operating point, if that is known."""


@dataclass(slots=True)
class Sensors:
    """The check of each signal and channel, and the time that no row has covered yet."""

    signals: dict[str, SignalCheck] = field(default_factory=dict)
    """A channel has one too, for its overall level."""
    channels: dict[str, Channel] = field(default_factory=dict)
    is_vibrating: bool | None = None
    """Whether the last capture was of a running machine."""
    watched_h: float = 0.0
    run_h: float = 0.0
    elapsed_h: float = 0.0
    interrupted: bool = False
    leaps: int = 0
    """The rows in a row in which all levels were as far above normal as idling is below it."""
    told: list[str] = field(default_factory=list)
    """The sensors of which `sensor_fault` has been said, and not yet `sensor_recovered`."""

    def inspect(self, captured: CaptureAnalysis, times_normal: TimesNormalAt) -> None:
        """Note what a capture shows of the sensors, and of whether the machine vibrates."""
        self.is_vibrating = None
        for name, analysis in captured.analyses.items():
            channel, seen = self.channels.setdefault(name, Channel()), analysis.vibration
            if seen.sensor_fault == "flat" and captured.running is False:
                continue
            if channel.fault and not seen.sensor_fault and seen.accel_rms_g is None:
                continue  # A capture too short to measure does not show that the sensor works.
            channel.vibration, channel.set_aside = seen, captured.set_aside
            if seen.accel_rms_g is not None:
                ratio = times_normal(name, seen.accel_rms_g, captured.operating)
                self.is_vibrating = self.is_vibrating or (
                    seen.accel_rms_g >= STOPPED_G if ratio is None else ratio >= IDLE_SHARE
                )

    def wait(self, seen: Observation, run_h: float) -> bool:
        """Let time pass. Returns whether there is anything to check: inputs are, once a minute."""
        self.watched_h, self.run_h = self.watched_h + run_h, self.run_h + run_h
        self.elapsed_h += 0.0 if seen.after_gap else seen.elapsed_h
        self.interrupted |= seen.interrupted
        has_inputs = (seen.operating or seen.heat_inputs) and self.elapsed_h >= 1 / 60
        return bool(seen.indicators or seen.temperatures or seen.captured or has_inputs)

    def take_time(self) -> tuple[float, float, bool]:
        """The running and the watched time since the last row, and whether more passed unseen."""
        taken = self.run_h, self.elapsed_h, self.interrupted
        self.run_h, self.elapsed_h, self.interrupted = 0.0, 0.0, False
        return taken

    def of(self, name: str) -> SignalCheck:
        """The check of a signal, or of a channel's overall level."""
        if name not in self.signals:
            self.signals[name] = SignalCheck(read_h=self.watched_h)
        return self.signals[name]

    def check(self, name: str, day_h: float) -> tuple[SignalCheck, float]:
        """Note that a signal is read. Returns its check, and the running time since, to a day."""
        check = self.of(name)
        run_h, check.read_h = min(self.watched_h - check.read_h, day_h), self.watched_h
        return check, run_h

    def was_read(self, name: str, within_h: float) -> bool:
        """Whether a signal has given a value in so much running time."""
        return name in self.signals and self.watched_h - self.signals[name].read_h < within_h

    def is_kurtosis(self, indicator: IndicatorSpec, value: float) -> bool:
        """Whether a value can be a kurtosis. It is a problem if none has been so far."""
        check = self.of(indicator.name)
        if indicator.amplitude(value) < LEAST_KURTOSIS:
            check.last = value
            return False
        check.believed = value
        return True

    def faults(self) -> dict[str, str]:
        """What is wrong with each sensor that measures nothing, in words."""
        found = {name: each.problem() or "" for name, each in self.signals.items() if each.fault}
        return found | {
            name: fault for name, each in self.channels.items() if (fault := each.fault)
        }

    def news(self, age_h: float | None) -> list[Event]:
        """An event for each sensor that has broken, or been mended, since this was last asked."""
        faults, told = self.faults(), self.told
        if not (faults or told):
            return []
        self.told = list(faults)
        return [
            Event(kind="sensor_fault", age_h=age_h, message=f"{name}: {problem}")
            for name, problem in faults.items()
            if name not in told
        ] + [
            Event(kind="sensor_recovered", age_h=age_h, message=f"{name} works again")
            for name in told
            if name not in faults
        ]

    def problems(self, spec: AssetSpec) -> Iterator[str]:
        """What is wrong with the measurements."""
        faults = self.faults()
        yield from (f"{name}: {problem}" for name, problem in faults.items())
        for name, channel in self.channels.items():
            if name not in faults:
                yield from (f"{name}: {doubt}" for doubt in channel.doubts(spec.zones))
        for each in spec.indicators:
            check = self.signals.get(each.name) if each.kurtosis and not each.zero else None
            if check and check.last and check.believed is None:
                yield (
                    f"{each.name}: it reads under 1, which no kurtosis does; if it is excess "
                    "kurtosis, give the indicator zero = -3"
                )

    def forget(self, name: str) -> None:
        """Drop what is remembered of one signal or channel."""
        self.signals.pop(name, None)
        self.channels.pop(name, None)
        self.told = [each for each in self.told if each != name]
