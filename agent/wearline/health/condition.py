"""Condition: all of an asset's indicators as one index, and the path since damage began."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median

from scipy.special import ndtri

from wearline.health.indicator import CRITICAL_HI, Indicator
from wearline.health.results import Event
from wearline.health.spec import AssetSpec, IndicatorSpec
from wearline.health.words import hours
from wearline.prognostics import RatePosterior
from wearline.vibration import Intensity

STOPPED_SHARE = 0.2  # Of the baseline. Run-in and a light load stay well above this.
STOPPED_G = 0.003  # Before there is a baseline: the noise floor of an industrial accelerometer.
WITHDRAWN_HI = 0.1


@functools.cache
def _spreads(false_alarm_probability: float, indicators: int) -> float:
    # Sharing the probability out holds whatever the correlation between indicators.
    return -float(ndtri(false_alarm_probability / indicators))


@dataclass(slots=True)
class Onset:
    """The path of the leading indicator, as a ratio to its baseline, since it left it."""

    age_h: float
    indicator: str
    linear: RatePosterior
    exponential: RatePosterior


@dataclass(slots=True)
class Condition:
    """Indicators are named as their signal, or as their channel."""

    indicators: dict[str, Indicator] = field(default_factory=dict)
    hi: float | None = None
    leader: str | None = None
    onset: Onset | None = None

    def shakes(self, vibration: Mapping[str, Intensity]) -> bool:
        """Whether any channel shows a running machine."""
        for channel, seen in vibration.items():
            indicator = self.indicators.get(channel)
            learnt = indicator and indicator.baseline.count >= 3
            floor_g = (
                STOPPED_SHARE * indicator.baseline.level if indicator and learnt else STOPPED_G
            )
            if seen.accel_rms_g >= floor_g:
                return True
        return False

    def observe(
        self,
        spec: AssetSpec,
        age_h: float,
        values: Mapping[str, float],
        vibration: Mapping[str, Intensity],
    ) -> list[Event]:
        """Take readings of a running machine."""
        z = _spreads(spec.false_alarm_probability, len(spec.indicators) + len(spec.channels))
        readings = [(each, values[each.name]) for each in spec.indicators if each.name in values]
        readings += [
            (IndicatorSpec(channel), seen.accel_rms_g) for channel, seen in vibration.items()
        ]
        for each, value in readings:
            indicator = self.indicators.setdefault(each.name, Indicator())
            indicator.observe(each, value, z, healthy=self.onset is None)
            if each.name in vibration:
                indicator.baseline.forget_below(STOPPED_SHARE * median(indicator.latest))
        events, learning = [], self.hi is None
        self._fuse()
        if self.leader is None or self.hi is None:
            return []
        if learning:
            message = "has learnt its normal level; watching for wear"
            events.append(Event(kind="baseline_learnt", age_h=age_h, message=message))
        return events + self._follow_path(age_h, self.leader, self.hi)

    def forget(self, name: str) -> None:
        """Drop what was learnt of one indicator."""
        self.indicators.pop(name, None)
        if self.onset and self.onset.indicator == name:
            self.forget_path()
        self._fuse()

    def forget_path(self) -> None:
        """Look for the onset anew."""
        self.onset = None

    def shift(self, by_h: float) -> None:
        """The part's age has been corrected."""
        if self.onset:
            self.onset.age_h += by_h

    def _fuse(self) -> None:
        indices = {
            name: hi for name, each in self.indicators.items() if (hi := each.hi) is not None
        }
        self.leader = max(indices, key=lambda name: indices[name], default=None)
        self.hi = indices[self.leader] if self.leader else None

    def _follow_path(self, age_h: float, leader: str, hi: float) -> list[Event]:
        if self.onset and hi < WITHDRAWN_HI:
            self.onset = None
            return [
                Event(kind="onset_withdrawn", age_h=age_h, message="is back to its normal level")
            ]
        indicator = self.indicators[self.onset.indicator if self.onset else leader]
        if indicator.scale is None:
            return []
        if self.onset:
            ratio, since_h = indicator.scale.ratio(indicator.latest[-1]), age_h - self.onset.age_h
            self.onset.linear = self.onset.linear.after(since_h, ratio)
            self.onset.exponential = self.onset.exponential.after(since_h, math.log(ratio))
        elif hi >= CRITICAL_HI:
            ratio = indicator.scale.ratio(median(indicator.latest))
            self.onset = Onset(age_h, leader, RatePosterior(ratio), RatePosterior(math.log(ratio)))
            message = f"first sign of wear at {hours(age_h)}; no action needed yet"
            return [Event(kind="onset", age_h=age_h, message=message)]
        return []
