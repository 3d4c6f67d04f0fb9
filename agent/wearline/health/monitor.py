"""The asset monitor: observations in, health and alerts out.

It has no clock, socket or file. `observe` is cheap enough for every poll and is the only way in
which readings change the state; forecasts are worked out only in `health`, which changes nothing.
"""

from collections.abc import Sequence
from statistics import median

from wearline.health.levels import Latch
from wearline.health.report import report
from wearline.health.results import Alert, Cause, Health, Level, Outcome
from wearline.health.spec import AssetSpec, Observation
from wearline.health.state import MonitorState
from wearline.health.words import alert_message, hours
from wearline.prognostics import Quantiles

# Age falls only when a refit moves it. A spall is rolled smooth for hours and is still there, so
# condition has to fall far and stay down.
AGE_HYSTERESIS = 0.02
CONDITION_HYSTERESIS = 0.25
CONDITION_PATIENCE = 10


class Monitor:
    """One part, from the day it is fitted."""

    def __init__(self, spec: AssetSpec, state: MonitorState | None = None) -> None:
        self.spec = spec
        self.state = state or MonitorState()

    def observe(self, seen: Observation) -> Outcome:
        """Take what is new."""
        spec, state, outcome = self.spec, self.state, Outcome()
        if seen.vibration:
            state.vibration.update(seen.vibration)
            state.shakes = state.condition.shakes(seen.vibration)
        running = seen.running if seen.running is not None else state.shakes
        age_before_h = state.usage.age_h
        if event := state.usage.observe(spec, seen, running):
            outcome.events.append(event)
        state.running = (
            state.usage.running_by_meter(spec.meter) if running is None and spec.meter else running
        )
        age_h = state.usage.age_h
        levels = state.age_latch.level, state.condition_latch.level
        if spec.life and age_h is not None and (age_h != age_before_h or seen.after_gap):
            state.age_latch.follow(spec.life.hi(age_h), AGE_HYSTERESIS, 1)
        vibration = seen.vibration if state.shakes else {}
        if (seen.indicators or vibration) and running is not False:
            outcome.events += state.condition.observe(
                spec, age_h or 0.0, seen.indicators, vibration
            )
            if state.condition.hi is not None:
                state.condition_latch.follow(
                    state.condition.hi, CONDITION_HYSTERESIS, CONDITION_PATIENCE
                )
        self._raise("age", state.age_latch, levels[0], outcome)
        self._raise("condition", state.condition_latch, levels[1], outcome)
        return outcome

    def health(self, silent: Sequence[str] = (), blind: bool = False) -> Health:
        """The present state. `silent` says which inputs are missing, and `blind` that all are."""
        return report(self.spec, self.state, silent, blind)

    def _raise(self, cause: Cause, latch: Latch, previous: Level, outcome: Outcome) -> None:
        if latch.level == previous:
            return
        health = self.health()
        hi = left_h = None
        if cause == "age" and health.actuarial:
            hi, left_h = health.actuarial.hi, Quantiles(*[health.actuarial.due_h] * 3)
        elif cause == "condition" and health.condition:
            hi, left_h = health.condition.hi, health.condition.rul_h
        self.state.alert_seq += 1
        outcome.alerts.append(
            Alert(
                age_h=health.age_h,
                cause=cause,
                level=latch.level,
                previous=previous,
                hi=hi,
                rul_h=left_h,
                alert_seq=self.state.alert_seq,
                message=alert_message(cause, latch.level, previous, self._finding(cause), left_h),
            )
        )

    def _finding(self, cause: Cause) -> str:
        condition = self.state.condition
        if cause == "age":
            return f"the part has run {hours(self.state.usage.age_h or 0.0)}"
        name = condition.leader or ""
        indicator = condition.indicators[name]
        ratio = indicator.scale.ratio(median(indicator.latest)) if indicator.scale else 1.0
        what = f"vibration at {name}" if name in self.spec.channels else name
        return f"{what} is {ratio:.1f} times normal"
