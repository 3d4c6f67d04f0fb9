"""The asset monitor: observations in, health and alerts out.

It has no clock, socket or file. `observe` is cheap enough for every poll and is the only way in
which readings change the state; forecasts are worked out only in `health`, which changes nothing.
"""

from collections.abc import Sequence

from wearline.health.alerts import alert_for
from wearline.health.changes import adapt
from wearline.health.report import report
from wearline.health.results import Cause, Event, Health, Level, Outcome
from wearline.health.spec import AssetSpec, Observation
from wearline.health.state import MonitorState

# Age falls only when a refit moves it. A spall is rolled smooth for hours and is still there, so
# condition has to fall far and stay down.
AGE_HYSTERESIS = 0.02
CONDITION_HYSTERESIS = 0.25
CONDITION_PATIENCE = 10


class Monitor:
    """One part, from the day it is fitted."""

    def __init__(self, spec: AssetSpec, state: MonitorState | None = None) -> None:
        self.state = state or MonitorState()
        self._announced = self._levels()
        self._news: list[Event] = []
        self.adopt(spec, self.state)

    def adopt(self, spec: AssetSpec, state: MonitorState) -> None:
        """Go on with another life or another part. The next outcome tells what that changed."""
        self.spec, self.state = spec, state
        self._news += adapt(spec, state)
        self._judged_h: float | None = None

    def observe(self, seen: Observation) -> Outcome:
        """Take what is new."""
        spec, state = self.spec, self.state
        outcome, self._news = Outcome(events=self._news), []
        if seen.vibration:
            state.vibration.update(seen.vibration)
            state.shakes = state.condition.shakes(seen.vibration)
        running = seen.running if seen.running is not None else state.shakes
        before_h, unwatched = state.usage.age_h, seen.after_gap or state.usage.meter.unwatched
        if event := state.usage.observe(spec, seen, running):
            outcome.events.append(event)
        state.running = (
            state.usage.running_by_meter(spec.meter) if running is None and spec.meter else running
        )
        age_h = state.usage.age_h
        if spec.load and age_h is not None and before_h is not None:
            state.load.observe(spec.load, seen, running, age_h - before_h, unwatched)
        self._judge_age()
        vibration = seen.vibration if state.shakes else {}
        if (seen.indicators or vibration) and running is not False:
            outcome.events += state.condition.observe(
                spec, age_h or 0.0, seen.indicators, vibration
            )
            if state.condition.hi is not None:
                state.condition_latch.follow(
                    state.condition.hi, CONDITION_HYSTERESIS, CONDITION_PATIENCE
                )
        if (levels := self._levels()) != self._announced:
            for cause, previous in self._announced.items():
                if levels[cause] != previous:
                    state.alert_seq += 1
                    outcome.alerts.append(alert_for(spec, state, self.health(), cause, previous))
            self._announced = levels
        return outcome

    def health(self, silent: Sequence[str] = (), blind: bool = False) -> Health:
        """The present state. `silent` says which inputs are missing, and `blind` that all are."""
        return report(self.spec, self.state, silent, blind)

    def _judge_age(self) -> None:
        life, age_h = self.spec.life, self.state.equivalent_age_h(self.spec)
        if age_h is not None and age_h != self._judged_h:
            self._judged_h = age_h
            self.state.age_latch.follow(life.hi(age_h) if life else 0.0, AGE_HYSTERESIS, 1)

    def _levels(self) -> dict[Cause, Level]:
        return {"age": self.state.age_latch.level, "condition": self.state.condition_latch.level}
