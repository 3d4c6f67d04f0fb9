"""Condition: all of an asset's measurements as one index.

The index is the greatest of its indicators'. The false-alarm probability is shared out among them,
which holds however they are correlated.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from wearline.health.channel_indicators import CHANNEL_INDICATORS, drive_train_sign, source_of
from wearline.health.condition.channel import Channel
from wearline.health.condition.indicator import (
    CRITICAL_HI,
    STOPPED_SHARE,
    Indicator,
    IndicatorSample,
)
from wearline.health.condition.learned import Learned
from wearline.health.condition.regimes import OperatingPoint
from wearline.health.condition.severity import Severity, highest_baseline_mm_s
from wearline.health.condition.temperature.temperatures import Temperatures
from wearline.health.levels import WARNING_HI
from wearline.health.results import Event
from wearline.health.spec import LEARNED, AssetSpec, CaptureAnalysis, IndicatorSpec
from wearline.health.words import SENSOR_FAULTS
from wearline.vibration import Analysis, Diagnosis, Vibration
from wearline.vibration.bearing.orders import Fault
from wearline.vibration.results import Line
from wearline.vibration.zones import Zone

STOPPED_G = 0.003  # Before there is a baseline: the noise floor of an industrial accelerometer.
LIFTED = 1.5  # Times its baseline: the noise under a sound machine's spectrum moves by less.
LINE_SLACK = 1.2  # A line's power is known only this well, as a part of an overall level's.
BACKGROUND = IndicatorSpec("background")


def _lift(
    background: Indicator, overall: Indicator | None, seen: Vibration, point: OperatingPoint | None
) -> float:
    """How far the whole spectrum has risen: both its noise and its overall level have to show it.

    A line that rises no further than this says nothing of the drive train.
    """
    lift = background.ratios[-1] if background.ratios else 1.0
    if lift > LIFTED and overall and (normal := overall.regimes.stand_in(point)):
        baseline, factor = normal
        if seen.accel_rms_g and baseline.level:
            lift = min(lift, seen.accel_rms_g / (factor * baseline.level))
    return lift if lift > LIFTED else 1.0


def _explained(total: float | None, risen: list[tuple[float, float]]) -> float:
    """The factor by which lines, each a level and a ratio, have raised an overall level."""
    if not total or not risen:
        return 1.0
    added = LINE_SLACK * sum((level / total) ** 2 * (1 - ratio**-2) for level, ratio in risen)
    return 1 / math.sqrt(max(1 - added, max(ratio for _, ratio in risen) ** -2))


@dataclass(slots=True)
class Condition:
    """What has been measured of one part: each indicator and channel, and their joint index."""

    indicators: dict[str, Indicator] = field(default_factory=dict)
    channels: dict[str, Channel] = field(default_factory=dict)
    severities: dict[str, Severity] = field(default_factory=dict)
    learned: Learned = field(default_factory=Learned)
    temperatures: Temperatures = field(default_factory=Temperatures)
    hi: float | None = None
    leader: str | None = None
    """What has the greatest index: an indicator, a temperature, LEARNED, or None for a zone."""
    zone: Zone | None = None

    @property
    def diagnosis(self) -> Diagnosis | None:
        """The diagnosis of the channel that shows most."""
        channels = [each for each in self.channels.values() if each.new_fault]
        found = [each.diagnosis for each in channels or self.channels.values() if each.diagnosis]
        return max(
            found,
            key=lambda each: (each.fault is not None, max(each.evidence.values(), default=0)),
            default=None,
        )

    @property
    def new_fault(self) -> Fault | None:
        """The fault that is named, unless it has stood unchanged since the baseline."""
        is_new = any(each.new_fault for each in self.channels.values())
        return self.diagnosis.fault if is_new and self.diagnosis else None

    @property
    def is_led_by_drive_train(self) -> bool:
        """Whether the greatest index is that of a line of the shaft or its gear."""
        return bool(self.leader and drive_train_sign(self.leader))

    def wear_indices(self) -> dict[str, float]:
        """The index of each indicator that tells of damage to the part itself."""
        return {name: hi for name, hi in self.indices().items() if not drive_train_sign(name)}

    def indices(self) -> dict[str, float]:
        """The index of each indicator that has one."""
        return {name: each.hi for name, each in self.indicators.items() if each.hi is not None}

    def inspect(
        self, captured: CaptureAnalysis, age_h: float | None
    ) -> tuple[bool | None, list[Event]]:
        """Check the sensors, and say whether the machine vibrates: None if no sensor can tell."""
        events, is_vibrating = [], None
        for name, analysis in captured.analyses.items():
            channel, seen = self.channels.setdefault(name, Channel()), analysis.vibration
            if seen.sensor_fault == "flat" and captured.running is False:
                continue
            was = channel.vibration.sensor_fault
            if was and not seen.sensor_fault and seen.accel_rms_g is None:
                continue  # A capture too short to measure does not show that the sensor works.
            channel.vibration, channel.set_aside = seen, captured.set_aside
            if seen.sensor_fault and not was:
                events.append(
                    Event(
                        kind="sensor_fault",
                        age_h=age_h,
                        message=f"{name}: {SENSOR_FAULTS[seen.sensor_fault]}",
                    )
                )
            elif was and not seen.sensor_fault:
                events.append(
                    Event(kind="sensor_recovered", age_h=age_h, message=f"{name} works again")
                )
            if seen.accel_rms_g is not None:
                quietest = name in self.indicators and self.indicators[name].regimes.quietest()
                is_vibrating = is_vibrating or seen.accel_rms_g >= (
                    STOPPED_SHARE * quietest if quietest else STOPPED_G
                )
        return is_vibrating, events

    def take_values(
        self,
        spec: AssetSpec,
        values: Mapping[str, float],
        point: OperatingPoint | None,
        healthy: bool,
        age_h: float | None,
    ) -> None:
        """Take scalar readings of a running machine."""
        readings = [
            (each, IndicatorSample(value, point, age_h=age_h), Vibration(velocity_rms_mm_s=value))
            for each in spec.indicators
            if (value := values.get(each.name)) is not None
        ]
        self._take_together(spec, readings, healthy)

    def take_capture(
        self,
        spec: AssetSpec,
        captured: CaptureAnalysis,
        point: OperatingPoint | None,
        healthy: bool,
        age_h: float | None,
    ) -> None:
        """Take a capture of a running machine."""
        for name, analysis in captured.analyses.items():
            seen = analysis.vibration
            sample = IndicatorSample(0.0, point, seen.clipped, age_h)
            risen = self._take_lines(spec, name, analysis, sample, healthy)
            # What the drive train's lines add to the overall levels is no wear of the bearing.
            low_hz, high_hz = seen.velocity_band_hz or (0.0, 0.0)
            in_band = [each for each in risen if low_hz <= each[0].frequency_hz <= high_hz]
            explained = {
                "": _explained(seen.accel_rms_g, [(line.accel_g, by) for line, by in risen]),
                ":velocity": _explained(
                    seen.velocity_rms_mm_s, [(line.velocity_mm_s, by) for line, by in in_band]
                ),
            }
            readings = [
                (
                    spec.tracked[name + row.suffix],
                    replace(sample, value=value, explained=explained.get(row.suffix, 1.0)),
                    seen,
                )
                for row in CHANNEL_INDICATORS
                if not row.drive_train and (value := row.value_of(analysis)) is not None
            ]
            self._take_together(spec, readings, healthy)
            if analysis.diagnosis:
                self._diagnose(spec, name, analysis.diagnosis)

    def _take_lines(
        self, spec: AssetSpec, name: str, analysis: Analysis, sample: IndicatorSample, healthy: bool
    ) -> list[tuple[Line, float]]:
        """Take the drive train's lines. Returns those that are above normal, with their ratios."""
        found, channel = analysis.drive_train, self.channels[name]
        if found is None:
            return []
        background = channel.background = channel.background or Indicator()
        reading = replace(sample, value=found.background_g)
        started = background.observe(BACKGROUND, reading, spec.healthy_spreads, healthy, math.inf)
        lift = _lift(background, self.indicators.get(name), analysis.vibration, sample.point)
        regeared, channel.gear_teeth = found.gear_teeth != channel.gear_teeth, found.gear_teeth
        risen = []
        for row in CHANNEL_INDICATORS:
            key, line = name + row.suffix, row.line_of(analysis)
            if row.drive_train and (started or (regeared and row.drive_train.of_gear)):
                self.indicators.pop(key, None)
            if line is None or background.low_readings:
                continue
            reading = replace(
                sample,
                value=line.level,
                explained=lift,
                least=line.least,
                stands_out=line.stands_out,
            )
            self._take(spec, spec.tracked[key], reading, healthy, analysis.vibration)
            if (ratios := self.indicators[key].ratios) and ratios[-1] > 1:
                risen.append((line, ratios[-1]))
        return risen

    def _diagnose(self, spec: AssetSpec, name: str, found: Diagnosis) -> None:
        channel = self.channels[name]
        lines = self.indicators.get(f"{name}:lines") or self.indicators.get(name) or Indicator()
        hi = max(self.wear_indices().values(), default=0) if self.is_led_by_drive_train else self.hi
        if spec.knows_supply:
            channel.from_start = {}
        channel.diagnose(
            found,
            damaged=(hi or 0) >= CRITICAL_HI,
            learning=not spec.knows_supply and not lines.regimes.has_learnt(),
            lines_rose=(lines.hi or 0) >= CRITICAL_HI,
        )

    def _take_together(
        self,
        spec: AssetSpec,
        readings: list[tuple[IndicatorSpec, IndicatorSample, Vibration]],
        healthy: bool,
    ) -> None:
        """Kurtosis is blind to level, so the levels read with it say whether the machine stands."""
        started, are_low = False, list[bool]()
        for each, reading, seen in sorted(readings, key=lambda read: read[0].kurtosis):
            if each.kurtosis and started:
                self.indicators.pop(each.name, None)
            if each.kurtosis and are_low and all(are_low):
                continue
            was_stopped = self._take(spec, each, reading, healthy, seen)
            if each.is_amplitude and each.trends:
                indicator = self.indicators[each.name]
                started |= was_stopped and indicator.hi is None
                are_low.append(indicator.low_readings > 0)

    def _take(
        self,
        spec: AssetSpec,
        each: IndicatorSpec,
        reading: IndicatorSample,
        healthy: bool,
        seen: Vibration,
    ) -> bool:
        indicator, zones = (
            self.indicators.setdefault(each.name, Indicator()),
            each.velocity and spec.zones,
        )
        most = highest_baseline_mm_s(zones, seen) if zones else math.inf
        started = indicator.observe(each, reading, spec.healthy_spreads, healthy, most)
        if zones and not indicator.low_readings:
            self.severities.setdefault(each.name, Severity()).observe(zones, seen)
        elif not zones:
            self.severities.pop(each.name, None)
        return started

    def fuse(self, spec: AssetSpec) -> None:
        """Work out the index, after readings have been taken or indicators forgotten."""
        indices = self.indices() | self.temperatures.indices()
        if self.learned.hi is not None:
            indices[LEARNED] = self.learned.hi
        self.leader = max(indices, key=lambda name: indices[name], default=None)
        self.hi = indices[self.leader] if self.leader else None
        zones = spec.zones
        grades = [
            grade for each in self.severities.values() if zones and (grade := each.grade(zones))
        ]
        hi, self.zone = max(grades) if grades else (0.0, None)
        if hi > self.hi if self.hi is not None else hi >= WARNING_HI:
            self.hi, self.leader = hi, None

    def forget(self, source: str) -> None:
        """Drop what was learnt of one signal or channel."""
        self.channels.pop(source, None)
        self.temperatures.forget(source)
        if source == LEARNED:
            self.learned = Learned()
        for name in [name for name in self.indicators if source_of(name) == source]:
            del self.indicators[name]
            self.severities.pop(name, None)

    def learning(self, spec: AssetSpec) -> float | None:
        """How far the slowest of the normal levels has been learnt. None once all of them are."""
        # A channel goes by its overall level, since a line that seldom shows would never finish.
        sources = (*(each.name for each in spec.indicators), *spec.channels)
        shares = [
            self.indicators[name].regimes.progress() if name in self.indicators else 0.0
            for name in sources
        ]
        least = min((*shares, *self.temperatures.learnt_shares(spec)), default=1.0)
        return least if least < 1 else None

    def problems(self, running: bool | None) -> Iterator[str]:
        """What is wrong with the measurements."""
        yield from self.temperatures.problems()
        for name, channel in self.channels.items():
            if problem := channel.problem():
                yield f"{name}: {problem}"
        for name, severity in self.severities.items():
            if severity.problem:
                yield f"{source_of(name)}: {severity.problem}"
        for name, indicator in self.indicators.items():
            if indicator.unusable:
                yield f"{name}: its normal level is not beyond its zero; give it a zero or a limit"
            elif indicator.gives_excess:
                yield (
                    f"{name}: it reads under 1, which no kurtosis does; if it is excess kurtosis, "
                    "give the indicator zero = -3"
                )
            elif running and indicator.low_readings > 1 and name == source_of(name):
                yield f"{name}: far below normal while the machine runs; check its mounting"
