"""When damage began, and the path that it has taken since."""

import math
from dataclasses import dataclass

from wearline.health.condition import Condition
from wearline.health.indicator import CRITICAL_HI
from wearline.health.results import Event
from wearline.health.spec import AssetSpec
from wearline.health.words import FAULT_PLACES, hours
from wearline.prognostics import RatePosterior
from wearline.vibration.bearing import Fault

WITHDRAWN_HI = 0.1


@dataclass(slots=True)
class Onset:
    """The path of the leading indicator, as a ratio to its baseline, since it left it."""

    age_h: float
    indicator: str
    linear: RatePosterior
    exponential: RatePosterior


@dataclass(slots=True)
class Damage:
    """With no onset, the part is thought healthy."""

    onset: Onset | None = None
    fault: Fault | None = None

    def follow(self, spec: AssetSpec, condition: Condition, age_h: float) -> list[Event]:
        """After each reading."""
        events, diagnosis = [], condition.diagnosis
        fault = diagnosis.fault if diagnosis else None
        if fault and fault != self.fault:
            events.append(
                Event(
                    kind="fault_named",
                    age_h=age_h,
                    message=f"the vibration points to {FAULT_PLACES[fault]}",
                )
            )
        self.fault = fault
        trending = {
            name: each
            for name, each in condition.indicators.items()
            if each.hi is not None and spec.tracked[name].trends
        }
        if not trending:
            return events
        hi = max(each.hi or 0.0 for each in condition.indicators.values())
        if self.onset and hi < WITHDRAWN_HI and not fault:
            self.onset = None
            events.append(
                Event(kind="onset_withdrawn", age_h=age_h, message="is back to its normal level")
            )
        elif self.onset:
            ratio, since_h = trending[self.onset.indicator].ratios[-1], age_h - self.onset.age_h
            self.onset.linear = self.onset.linear.after(since_h, ratio)
            self.onset.exponential = self.onset.exponential.after(since_h, math.log(ratio))
        elif hi >= CRITICAL_HI or fault:
            leader = max(trending, key=lambda name: trending[name].hi or 0.0)
            ratio = trending[leader].ratio
            self.onset = Onset(age_h, leader, RatePosterior(ratio), RatePosterior(math.log(ratio)))
            events.insert(
                0, Event(kind="onset", age_h=age_h, message=f"first sign of wear at {hours(age_h)}")
            )
        return events

    def shift(self, by_h: float) -> None:
        """The part's age has been corrected."""
        if self.onset:
            self.onset.age_h += by_h
