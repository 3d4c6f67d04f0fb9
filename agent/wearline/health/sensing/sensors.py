"""An asset's sensors, and the rows that are made of what they give.

A value reaches a row unless it is one of these:

| The value                                           | What happens                              |
|-----------------------------------------------------|-------------------------------------------|
| Is of a machine that stands, and is no temperature  | It is left out                            |
| Repeats sooner than its signal usually changes      | It is left out                            |
| Used to move, and has stood still for a day         | Its sensor is lost: frozen                |
| Is a temperature that jumped, or jumped to zero     | Its sensor is lost                        |
| Is under a fifth of normal, and no level is near it | The machine idles: all levels are left out |
| Has been so for a day in which the machine worked   | Its sensor is lost: loose                 |

The machine is known to work by another level, or by its speed or load. If nothing but the running
signal says so, it may idle for half of `learn_for` before its sensors are doubted. A day is a
fourteenth of `learn_for`. If several levels all leap threefold in the first quarter of `learn_for`,
the machine had idled until then, and they are learnt anew.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from wearline.health.channel_indicators import CHANNEL_INDICATORS, VELOCITY_ZONE
from wearline.health.judges.held import MAJORITY
from wearline.health.results import Event
from wearline.health.rows import Row
from wearline.health.sensing.channel import Channel, values_of
from wearline.health.sensing.signal import SignalCheck
from wearline.health.spec import IDLE_SHARE, AssetSpec, CaptureAnalysis, Observation

STOPPED_G = 0.003  # Before normal is known: the noise floor of an industrial accelerometer.
WORKING_SHARE = 2 / 3  # Of normal. Below it a machine is at part load.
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

    def row(
        self,
        spec: AssetSpec,
        seen: Observation,
        age_h: float | None,
        running: bool | None,
        times_normal: TimesNormalAt,
    ) -> Row:
        """The row of an observation. `running` is None where the inputs leave that in doubt."""
        captured, operating = seen.captured, self._operating(spec, seen)
        values = {
            name: value
            for name, value in seen.temperatures.items()
            if self._is_sound(spec, name, value, is_temperature=True)
        }
        levels = self._indicators(spec, seen.indicators, running) if running is not False else {}
        analyses = captured.analyses if captured and self._was_running(captured) else {}
        for name, each in analyses.items():
            if each.vibration.accel_rms_g is not None:
                levels[name] = each.vibration.accel_rms_g
        at_least, at_most, anew = set[str](), set[str](), set[str]()
        for name in self._fit(spec, levels, operating, times_normal):
            if name not in analyses:
                values[name] = levels[name]
                if spec.zones and name in spec.tracked and spec.tracked[name].velocity:
                    values[name + VELOCITY_ZONE] = levels[name] * spec.tracked[name].to_mm_s
                continue
            found, running = analyses[name], running or None
            own, bounded = values_of(
                name, found, spec.zones, lambda source, x: times_normal(source, x, operating)
            )
            values |= own
            at_most |= bounded
            at_least |= own.keys() if found.vibration.clipped else set()
            anew |= self._note_capture(name, captured)
        if self.leaps == MAJORITY and self.watched_h < spec.learn_for_h / 4:
            anew |= spec.tracked.keys()
        row = Row(
            age_h,
            self.run_h,
            self.elapsed_h,
            values,
            operating,
            running,
            self.interrupted,
            *map(frozenset, (at_least, at_most, anew)),
        )
        self.run_h, self.elapsed_h, self.interrupted = 0.0, 0.0, False
        return row

    def faults(self) -> dict[str, str]:
        """What is wrong with each sensor that measures nothing, in words."""
        found = {name: each.problem() or "" for name, each in self.signals.items() if each.fault}
        return found | {
            name: fault for name, each in self.channels.items() if (fault := each.fault)
        }

    def news(self, age_h: float | None) -> list[Event]:
        """An event for each sensor that has broken, or been mended, since this was last asked."""
        faults, told = self.faults(), self.told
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

    def _was_running(self, captured: CaptureAnalysis) -> bool:
        if captured.set_aside or self.is_vibrating is None:
            return False
        return self.is_vibrating if captured.running is None else captured.running

    def _note_capture(self, name: str, captured: CaptureAnalysis | None) -> set[str]:
        """Keep a capture's diagnosis. Returns the sources that a new count of teeth makes new."""
        assert captured is not None
        channel, found = self.channels[name], captured.analyses[name]
        channel.diagnosis = found.diagnosis or channel.diagnosis
        if found.drive_train is None or found.drive_train.gear_teeth == channel.gear_teeth:
            return set()
        channel.gear_teeth = found.drive_train.gear_teeth
        return {
            name + x.suffix for x in CHANNEL_INDICATORS if x.drive_train and x.drive_train.of_gear
        }

    def _check(self, spec: AssetSpec, name: str) -> tuple[SignalCheck, float]:
        """A signal's check, and the running time since its last value: a day at the most."""
        if (check := self.signals.get(name)) is None:
            check = self.signals[name] = SignalCheck(read_h=self.watched_h)
        run_h, check.read_h = min(self.watched_h - check.read_h, spec.day_h), self.watched_h
        return check, run_h

    def _is_sound(self, spec: AssetSpec, name: str, value: float, is_temperature: bool) -> bool:
        """Check a value that holds until the next, and so counts again when it is repeated."""
        check, run_h = self._check(spec, name)
        if is_temperature:
            check.take_temperature(value, spec.limits_c.get(name))
        if check.fault in (None, "frozen"):
            # A speed or a load of zero is no more than a rest.
            check.take(value, run_h if value or is_temperature else 0.0, spec.day_h)
        return check.fault is None

    def _operating(self, spec: AssetSpec, seen: Observation) -> dict[str, float]:
        """The operating point, without the inputs whose sensors are at fault."""
        polled = {**seen.operating, **seen.heat_inputs}
        unsound = [
            key
            for key, value in polled.items()
            if (name := spec.input_signals.get(key))
            and not self._is_sound(spec, name, value, is_temperature=key == "ambient")
        ]
        known = {**polled, **seen.captured.operating} if seen.captured else polled
        return {key: value for key, value in known.items() if key not in unsound}

    def _indicators(
        self, spec: AssetSpec, read: Mapping[str, float], running: bool | None
    ) -> dict[str, float]:
        """The indicators that mean something: a pressure that may have run down does not."""
        found = {}
        for name, value in read.items():
            each = spec.tracked.get(name)
            if each and each.kurtosis:
                check = self.signals.setdefault(name, SignalCheck(read_h=self.watched_h))
                if each.amplitude(value) < LEAST_KURTOSIS:
                    check.last = value
                    continue
                check.believed = value
            if running or not each or each.rising:
                found[name] = value
        return found

    def _fit(
        self,
        spec: AssetSpec,
        levels: Mapping[str, float],
        operating: Mapping[str, float],
        times_normal: TimesNormalAt,
    ) -> list[str]:
        """Those of a running machine's values that are fresh and fit to judge."""
        checks = {name: self._check(spec, name) for name in levels}
        for name, (check, _) in checks.items():
            if name in spec.amplitudes:
                ratio = times_normal(name, levels[name], operating)
                check.times_normal = 1.0 if ratio is None else ratio
        ratios = [
            self.signals[name].times_normal for name in spec.amplitudes if name in self.signals
        ]
        idles = bool(ratios) and min(ratios) < IDLE_SHARE and max(ratios) < WORKING_SHARE
        has_leapt = len(ratios) > 1 and min(ratios) > WORKING_SHARE / IDLE_SHARE
        self.leaps = self.leaps + 1 if has_leapt else 0
        works = not idles or any(operating.get(key) for key in spec.regime_by)
        patience_h = spec.day_h if works else spec.learn_for_h / 2
        fit = []
        for name, (check, run_h) in checks.items():
            if check.times_normal < IDLE_SHARE:
                # Without a running signal, a machine that has stopped looks the same.
                check.low_h += run_h if spec.has_running_signal or not idles else 0.0
                check.fault = "loose" if check.low_h > patience_h else check.fault
            elif not (idles and (name in spec.amplitudes or _is_kurtosis(spec, name))):
                check.low_h, check.fault = 0.0, None if check.fault == "loose" else check.fault
                is_new = check.take(levels[name], run_h, spec.day_h)
                if not check.fault and (is_new or name not in spec.tracked):
                    fit.append(name)
        if idles and not fit:
            self.run_h = 0.0  # Idle hours neither teach nor calm.
        return fit


def _is_kurtosis(spec: AssetSpec, name: str) -> bool:
    """Kurtosis is blind to level, so the levels read with it say whether the machine idles."""
    return name in spec.tracked and spec.tracked[name].kurtosis
