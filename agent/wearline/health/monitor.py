"""The asset monitor: observations in, health and alerts out.

It has no clock, socket or file. `observe` is cheap enough for every poll and is the only way in
which readings change the state; forecasts are worked out only in `health`, which changes nothing.
"""

import math
from collections.abc import Sequence

from wearline.health.alerts import alert_for
from wearline.health.changes import adapt
from wearline.health.condition.damage import Damage
from wearline.health.condition.readings import take_capture, take_values
from wearline.health.condition.regimes import point_of
from wearline.health.levels import NEXT_HI
from wearline.health.relearning import relearn
from wearline.health.report import report
from wearline.health.results import Cause, Event, Health, Level, Outcome
from wearline.health.spec import LEARNED, AssetSpec, Observation
from wearline.health.state import MonitorState
from wearline.health.usage.equivalent_age import Load

# Age falls only when a refit moves it. A spall is rolled smooth for hours and is still there, so
# condition has to fall far and stay down.
AGE_HYSTERESIS = 0.02
CONDITION_HYSTERESIS = 0.25
CONDITION_PATIENCE = 10


class Monitor:
    """Keeps the health of one part current, from the day it is fitted."""

    def __init__(self, spec: AssetSpec, state: MonitorState | None = None) -> None:
        self.state = state or MonitorState()
        self._announced = self._levels()
        self._news: list[Event] = []
        self._released: str | None = None  # Why the condition's level fell, if not by itself.
        self.adopt(spec, self.state)

    def adopt(self, spec: AssetSpec, state: MonitorState) -> None:
        """Go on with another life or another part. The next outcome tells what that changed."""
        self.spec, self.state = spec, state
        level = state.condition_latch.level
        self._news += adapt(spec, state)
        if state.condition_latch.level != level:
            self._released = "its sensor was changed or removed, so the part may still be damaged"
        self._judged_h = (0.0, 0.0)  # The ages between which the level by age stays as it is.

    def relearn(self, sources: Sequence[str]) -> None:
        """Take the present level of `sources` for normal. The next outcome ends their alert."""
        relearn(self.spec, self.state, sources)
        self._released = "the present level is being learnt as the normal one"

    def observe(self, seen: Observation) -> Outcome:
        """Take what is new, and return the alerts and events that it causes."""
        spec, state = self.spec, self.state
        outcome, self._news = Outcome(events=self._news), []
        if seen.captured:
            state.is_vibrating, events = state.condition.inspect(seen.captured, state.usage.age_h)
            outcome.events += events
        elif seen.captures_stale:
            state.is_vibrating = None
        running = seen.running if seen.running is not None else state.is_vibrating
        outcome.events += self._age(seen, running)
        state.running = (
            state.usage.running_by_meter(spec.meter) if running is None and spec.meter else running
        )
        self._judge_age()
        heat_judged = False
        if spec.temperatures:
            heat_judged, events = state.condition.temperatures.observe(
                spec, seen, state.running, state.usage.age_h
            )
            outcome.events += events
        if seen.indicators or seen.captured or heat_judged:
            outcome.events += self._judge_condition(seen, running, heat_judged)
        if (levels := self._levels()) != self._announced:
            for cause, previous in self._announced.items():
                if levels[cause] != previous:
                    state.alert_seq += 1
                    outcome.alerts.append(
                        alert_for(spec, state, self.health(), cause, previous, self._released)
                    )
            self._announced = levels
        self._released = None
        return outcome

    def health(
        self, silent: Sequence[str] = (), all_inputs_lost: bool = False, lost: tuple[str, ...] = ()
    ) -> Health:
        """The present state. `lost` names the inputs that are missing, and `silent` says why."""
        return report(self.spec, self.state, silent, all_inputs_lost, lost)

    def _age(self, seen: Observation, running: bool | None) -> list[Event]:
        spec, state, usage = self.spec, self.state, self.state.usage
        before_h, unwatched = usage.age_h, seen.after_gap or usage.meter.unwatched
        event = usage.observe(spec, seen, running)
        if event and event.kind == "age_shifted":  # What was counted in the wrong hours goes too.
            state.load, state.damage = Load(spec.load), Damage()
        elif spec.load and usage.age_h is not None and before_h is not None:
            state.load.observe(spec.load, seen, running, usage.age_h - before_h, unwatched)
        return [event] if event else []

    def _judge_age(self) -> None:
        life, age_h = self.spec.life, self.state.equivalent_age_h(self.spec)
        if age_h is None or self._judged_h[0] <= age_h < self._judged_h[1]:
            return
        hi, latch = life.hi(age_h) if life else 0.0, self.state.age_latch
        latch.follow(hi, AGE_HYSTERESIS, 1)
        # The index grows no faster than the age, so the next level is at least this far off.
        next_h = age_h * NEXT_HI[latch.level] / hi if hi else 0.0
        self._judged_h = age_h, next_h if life else math.inf

    def _judge_condition(
        self, seen: Observation, running: bool | None, heat_judged: bool
    ) -> list[Event]:
        spec, state, captured = self.spec, self.state, seen.captured
        condition, healthy = state.condition, state.damage.onset_h is None
        learning = condition.hi is None
        taken: set[str] = set()
        if seen.indicators and running is not False:
            # A meter that has stopped ticking is weak evidence. It keeps a cooling part from being
            # learnt, and a pressure that has run down from being judged, but it hides no rise.
            idle = state.running is False and state.usage.tick_gap_h > 0
            values = {
                name: value
                for name, value in seen.indicators.items()
                if not idle or name not in spec.tracked or spec.tracked[name].rising
            }
            point = point_of(spec.regime_by, seen.operating)
            take_values(condition, spec, values, point, healthy and not idle, state.usage.age_h)
            if spec.learned and state.usage.age_h is not None:
                condition.learned.observe(spec.learned, state.usage.age_h, seen.indicators)
            taken.update(values)
        usable = captured and not captured.set_aside and state.is_vibrating is not None
        if (
            captured
            and usable
            and (state.is_vibrating if captured.running is None else captured.running)
        ):
            point = point_of(spec.regime_by, captured.operating)
            take_capture(condition, spec, captured, point, healthy, state.usage.age_h)
            taken.update(captured.analyses)
        if not (taken or heat_judged):
            return []
        condition.fuse(spec)
        age_h, events = state.usage.age_h, []
        if condition.hi is not None:
            state.condition_latch.follow(
                condition.hi, CONDITION_HYSTERESIS, CONDITION_PATIENCE, state.usage.age_h
            )
            if (
                learning
                and state.condition_latch.level == "nominal"
                and condition.leader != LEARNED
            ):
                events.append(self._baseline_learnt())
        if age_h is not None:
            alerting = state.condition_latch.level != "nominal"
            events += state.damage.follow(spec, condition, age_h, taken, alerting)
        return events

    def _baseline_learnt(self) -> Event:
        spec, usage = self.spec, self.state.usage
        enough = "" if self.state.condition.learning(spec) is None else "enough of "
        message = f"has learnt {enough}its normal level; watching for wear"
        if (
            spec.meter
            and not spec.has_running_signal
            and usage.running_by_meter(spec.meter) is False
        ):
            message += (
                ". The hour meter stood still meanwhile: if the machine did too, its start will "
                "look like wear. Configure speed or running"
            )
        return Event(kind="baseline_learnt", age_h=usage.age_h, message=message)

    def _levels(self) -> dict[Cause, Level]:
        return {"age": self.state.age_latch.level, "condition": self.state.condition_latch.level}
