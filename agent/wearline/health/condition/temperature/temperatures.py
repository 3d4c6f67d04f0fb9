"""An asset's temperatures: each one's sensor, limit and excess, as indices and words."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from wearline.health.condition.temperature.heating import Heating, HeatSample
from wearline.health.condition.temperature.thermometer import SensorFault, Thermometer
from wearline.health.levels import ALARM_HI
from wearline.health.results import Event, TemperatureHealth
from wearline.health.spec import AssetSpec, Observation
from wearline.prognostics import Quantiles

# A part that passes its limit each afternoon has one fault, so the alarm outlasts a day's running.
LIMIT_HOLD_H = 36.0


@dataclass(slots=True)
class Temperature:
    """What is remembered of one temperature."""

    sensor: Thermometer = field(default_factory=Thermometer)
    peak_c: float | None = None
    """The highest reading since it passed its limit. None while that alarm does not stand."""
    under_limit_h: float = 0.0
    """The running time since it was last at its limit."""
    hi: float | None = None

    def read(self, value_c: float, limit_c: float | None) -> None:
        """Take a reading, running or not."""
        self.sensor.check(value_c, limit_c)
        if limit_c is not None and value_c >= limit_c and self.sensor.fault != "jumped":
            self.peak_c, self.under_limit_h = max(value_c, self.peak_c or value_c), 0.0
        elif self.peak_c is not None and (
            limit_c is None or self.peak_c < limit_c or self.under_limit_h >= LIMIT_HOLD_H
        ):
            self.peak_c = None
        self._judge()

    def take(self, sample: HeatSample) -> None:
        """Take the sample in which the last readings fell."""
        if sample.running:
            self.sensor.run(sample.hours, sample.work)
            self.under_limit_h += 0.0 if self.sensor.fault else sample.hours

    def _judge(self) -> None:
        self.hi = ALARM_HI if self.peak_c is not None else None if self.hi is None else 0.0


@dataclass(slots=True)
class Temperatures:
    """The temperatures of one asset, and the causes of heat that they share."""

    heating: Heating = field(default_factory=Heating)
    each: dict[str, Temperature] = field(default_factory=dict)

    def observe(
        self, spec: AssetSpec, seen: Observation, running: bool | None, age_h: float | None
    ) -> tuple[bool, list[Event]]:
        """Take what is new. Returns whether there is anything new to judge, and the events."""
        if seen.interrupted:
            self.heating = Heating(lags=self.heating.lags)
        hours = 0.0 if seen.after_gap else seen.elapsed_h
        sample = self.heating.take(spec.heat_inputs, seen.heat_inputs, hours, running is not False)
        if not (sample or seen.temperatures):
            return False, []
        events, judged = [], bool(sample and sample.running)
        for each in spec.temperatures:
            temperature = self.each.get(each.name) or self.each.setdefault(each.name, Temperature())
            hi, fault = temperature.hi, temperature.sensor.fault
            if each.name in seen.temperatures:
                temperature.read(seen.temperatures[each.name], each.limit)
            if sample:
                temperature.take(sample)
            judged |= temperature.hi != hi
            if temperature.sensor.fault and not fault:
                message = f"{each.name}: {temperature.sensor.problem()}"
                events.append(Event(kind="sensor_fault", age_h=age_h, message=message))
            elif fault and not temperature.sensor.fault:
                message = f"{each.name} works again"
                events.append(Event(kind="sensor_recovered", age_h=age_h, message=message))
        return judged, events

    def indices(self) -> dict[str, float]:
        """The index of each temperature that has one."""
        return {name: each.hi for name, each in self.each.items() if each.hi is not None}

    def sensor_faults(self) -> list[SensorFault | None]:
        """Each sensor's fault, or None for one that works."""
        return [each.sensor.fault for each in self.each.values()]

    def problems(self) -> Iterator[str]:
        """What keeps a temperature from being judged."""
        for name, each in self.each.items():
            if problem := each.sensor.problem():
                yield f"{name}: {problem}"

    def learnt_shares(self, spec: AssetSpec) -> list[float]:
        """How far each temperature's normal behaviour has been learnt."""
        return []

    def time_left_h(self, spec: AssetSpec) -> Quantiles | None:
        """The running time until the first alarm, where a trend supports one."""
        return None

    def finding(self, spec: AssetSpec, name: str) -> str | None:
        """What an alert says of `name`. None if that is no temperature."""
        if (temperature := self.each.get(name)) is None:
            return None
        limit_c = next((each.limit for each in spec.temperatures if each.name == name), None)
        if temperature.peak_c is not None and limit_c is not None:
            return f"{name} has reached {temperature.peak_c:.1f} °C, and its limit is {limit_c:g}"
        return f"{name} has stayed under its limit"

    def health(self, spec: AssetSpec) -> dict[str, TemperatureHealth]:
        """The published figures of each temperature that has been read."""
        return {
            each.name: TemperatureHealth(
                None if found.sensor.fault else found.sensor.last_c,
                None,
                None,
                None,
                each.limit,
                found.hi,
            )
            for each in spec.temperatures
            if (found := self.each.get(each.name)) and found.sensor.last_c is not None
        }

    def forget(self, source: str) -> None:
        """Drop what was learnt of one temperature."""
        if self.each.pop(source, None) and not self.each:
            self.heating = Heating()
