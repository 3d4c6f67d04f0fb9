"""Makes an observation into a row. This is the one check of whether a value is fit to judge.

A value reaches the row unless it is one of these:

| The value                                         | What happens                    | Decided in |
|---------------------------------------------------|---------------------------------|------------|
| Is of a machine that stands, and no temperature   | It is left out                  | here       |
| Repeats sooner than its signal usually changes    | It is left out                  | signal.py  |
| Used to move, and has stood still for a day       | Its sensor is lost: frozen      | signal.py  |
| Is a temperature that jumped, or jumped to zero   | Its sensor is lost              | signal.py  |
| Is under a fifth of normal, and no level near it  | Idling: all levels are left out | idling.py  |
| Has been so for a day in which the machine worked | Its sensor is lost: loose       | idling.py  |

A day is a fourteenth of `learn_for`, in running time. If several levels all leap threefold in the
first quarter of `learn_for`, the machine had idled until then, and they are learnt anew.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from wearline.health.judges.held import MAJORITY
from wearline.health.rows import Row
from wearline.health.sensing.channel import values_of
from wearline.health.sensing.idling import Activity, activity_of, is_low
from wearline.health.sensing.sensors import Sensors, TimesNormalAt
from wearline.health.spec import AssetSpec, Observation
from wearline.vibration import Analysis


@dataclass(frozen=True, slots=True)
class RowMaker:
    """Checks what one observation measured. All that it remembers is in `sensors`."""

    spec: AssetSpec
    sensors: Sensors
    times_normal: TimesNormalAt

    def row(self, seen: Observation, age_h: float | None, running: bool | None) -> Row:
        """The row of an observation. `running` is None where the inputs leave that in doubt."""
        spec, sensors = self.spec, self.sensors
        values = {x: c for x, c in seen.temperatures.items() if self._is_sound_temperature(x, c)}
        operating, analyses = self.operating(seen, running), self._analyses(seen, running)
        levels = self._indicators(seen.indicators, running)
        levels |= {name: each.vibration.accel_rms_g or 0.0 for name, each in analyses.items()}
        activity = self._activity(levels, operating, running)
        fit = [name for name, level in levels.items() if self._is_fit(name, level, activity)]
        at_least, at_most, anew = set[str](), set[str](), set[str]()
        for name in fit:
            if (found := analyses.get(name)) is None:
                values[name] = levels[name]
                continue
            own, bounded = values_of(
                name, found, spec.zones, lambda source, x: self.times_normal(source, x, operating)
            )
            values |= own
            at_most |= bounded
            at_least |= own.keys() if found.vibration.clipped else set()
            anew |= sensors.channels[name].take(name, found)
            running = running or None  # It has stopped since the capture.
        if levels:
            sensors.leaps = sensors.leaps + 1 if activity.has_leapt else 0
            if sensors.leaps == MAJORITY and sensors.watched_h < spec.learn_for_h / 4:
                anew |= spec.tracked.keys()
        run_h, elapsed_h, interrupted = sensors.take_time()
        if activity.idles and not fit:
            run_h = 0.0  # Idle hours neither teach nor calm.
        bounds = frozenset(at_least), frozenset(at_most), frozenset(anew)
        return Row(age_h, run_h, elapsed_h, values, operating, running, interrupted, *bounds)

    def _is_sound_temperature(self, name: str, value_c: float, is_weather: bool = False) -> bool:
        """A temperature holds until the next, and so counts again when it is repeated."""
        spec = self.spec
        check, run_h = self.sensors.check(name, spec.day_h)
        is_late = check.believed is None or self.sensors.interrupted or run_h > spec.window_h
        limit_c = spec.limits_c.get(name)
        return check.take_temperature(value_c, run_h, spec.day_h, limit_c, is_weather and is_late)

    def _is_sound_input(self, name: str, value: float) -> bool:
        """A speed or a load holds too. At zero it rests, and it may be a set point."""
        spec = self.spec
        if name in spec.tracked or (spec.learned and name in spec.learned.signals):
            return name not in self.sensors.told  # It is checked as a measurement.
        check, run_h = self.sensors.check(name, spec.day_h)
        check.take(value, run_h if value else 0.0, spec.day_h, spec.window_h)
        return check.fault is None

    def operating(self, seen: Observation, running: bool | None) -> dict[str, float]:
        """The operating point, without the inputs that are at fault."""
        polled = {**seen.operating, **seen.heat_inputs}
        known = {**polled, **seen.captured.operating} if seen.captured else dict(polled)
        for key, name in self.spec.input_signals.items():
            if key in polled and not (
                self._is_sound_temperature(name, polled[key], is_weather=True)
                if key == "ambient"
                else self._is_sound_input(name, polled[key])
            ):
                del known[key]
        # Where the machine may run for all that, a speed or a load of zero is not believed.
        return {k: x for k, x in known.items() if x or running is not None or k == "ambient"}

    def _analyses(self, seen: Observation, running: bool | None) -> dict[str, Analysis]:
        """Each channel that was measured, if the machine ran during the capture."""
        captured = seen.captured
        if captured is None or captured.set_aside:
            return {}
        in_doubt = captured.running is None or running is None
        if not (captured.running or (in_doubt and self.sensors.is_vibrating)):
            return {}
        return {k: x for k, x in captured.analyses.items() if x.vibration.accel_rms_g is not None}

    def _indicators(self, read: Mapping[str, float], running: bool | None) -> dict[str, float]:
        """The indicators that mean something: a pressure that may have run down does not."""
        found = {}
        for name, value in read.items() if running is not False else ():
            each = self.spec.tracked.get(name)
            if each and each.kurtosis and not self.sensors.is_kurtosis(each, value):
                continue
            if running or not each or each.rising:
                found[name] = value
        return found

    def _activity(
        self, levels: Mapping[str, float], operating: Mapping[str, float], running: bool | None
    ) -> Activity:
        """What these levels say, with those that other devices have given within a day."""
        spec, sensors = self.spec, self.sensors
        ratios = []
        for name in spec.amplitudes:
            if name in levels:
                ratio = self.times_normal(name, levels[name], operating)
                sensors.of(name).times_normal = 1.0 if ratio is None else ratio
            elif not sensors.was_read(name, within_h=spec.day_h):
                continue
            if sensors.of(name).fault != "frozen":
                ratios.append(sensors.of(name).times_normal)
        return activity_of(spec, ratios, operating, running)

    def _is_fit(self, name: str, level: float, activity: Activity) -> bool:
        """Whether a running machine's value is a new measurement, by a sensor that works."""
        spec, each = self.spec, self.spec.tracked.get(name)
        check, run_h = self.sensors.check(name, spec.day_h)
        if is_low(check, activity, run_h, spec.day_h):
            return False
        # Kurtosis is blind to level, so the levels read with it say whether the machine idles.
        if activity.idles and (name in spec.amplitudes or (each and each.kurtosis)):
            return False
        if each is None:  # A learnt model needs all its columns, and some are set points.
            check.take(level, run_h, spec.day_h, spec.window_h)
            return check.fault is None
        return check.take(level, run_h, spec.day_h) and check.fault is None
