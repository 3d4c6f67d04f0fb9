"""An asset's temperatures: each one's sensor, limit and excess, as indices and words."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field

from wearline.health.condition.indicator import CRITICAL_HI
from wearline.health.condition.sensor_events import sensor_events
from wearline.health.condition.temperature.heating import Heating
from wearline.health.condition.temperature.temperature import Temperature
from wearline.health.condition.temperature.thermometer import SensorFault
from wearline.health.results import Event, TemperatureHealth
from wearline.health.spec import AssetSpec, Observation, TemperatureSpec
from wearline.prognostics import Quantiles

STRANGE_TOO_LONG_H = 24.0  # Of running. A gale or a hot afternoon is no problem worth telling.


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
            events += sensor_events(each.name, bool(fault), temperature.sensor.problem(), age_h)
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
            elif each.strange_h > STRANGE_TOO_LONG_H:
                yield (
                    f"{name}: the load, speed or ambient is unlike any that it has learnt, so only "
                    "its limit is watched. If the machine runs as usual, check those signals"
                )

    def learnt_shares(self, spec: AssetSpec) -> list[float]:
        """How far each temperature's normal behaviour has been learnt."""
        return [
            self.each[each.name].normal.share if each.name in self.each else 0.0
            for each in spec.temperatures
        ]

    def time_left_h(self, spec: AssetSpec) -> Quantiles | None:
        """The running time until the first alarm, where a trend supports one."""
        forecasts = [
            left_h for each, found in self._read(spec) if (left_h := found.time_left_h(each.limit))
        ]
        return functools.reduce(Quantiles.at_most, forecasts) if forecasts else None

    def finding(self, spec: AssetSpec, name: str) -> str | None:
        """What an alert says of `name`. None if that is no temperature."""
        for each, found in self._read(spec):
            if each.name != name:
                continue
            if found.peak_c is not None and each.limit is not None:
                return f"{name} has reached {found.peak_c:.1f} °C, and its limit is {each.limit:g}"
            if found.excess.lasting_k is None:
                return "no temperature is at its limit any more"
            if found.excess.hi < CRITICAL_HI:
                return "every temperature is back to what is expected"
            return (
                f"{name} has run {found.excess.recent_k:.1f} K above expected for the last three "
                "days of running; check its lubrication and cooling"
            )
        return None

    def health(self, spec: AssetSpec) -> dict[str, TemperatureHealth]:
        """The published figures of each temperature that has been read."""
        terms = self.heating.terms
        return {
            each.name: TemperatureHealth(
                value_c=None if found.sensor.fault else found.sensor.last_c,
                expected_c=None if terms is None else found.normal.expected_c(terms),
                excess_k=found.excess.recent_k if found.excess.periods_k else None,
                warns_at_k=found.excess.warns_at_k if found.normal.share == 1 else None,
                limit_c=each.limit,
                hi=found.hi,
            )
            for each, found in self._read(spec)
        }

    def _read(self, spec: AssetSpec) -> list[tuple[TemperatureSpec, Temperature]]:
        return [
            (each, found)
            for each in spec.temperatures
            if (found := self.each.get(each.name)) and found.sensor.last_c is not None
        ]

    def forget(self, source: str) -> None:
        """Drop what was learnt of one temperature."""
        if self.each.pop(source, None) and not self.each:
            self.heating = Heating()
