"""The asset monitor: observations in, health and alerts out.

An observation ages the part (usage/). What it measured is checked and made a row (sensing/), the
judges score the row (judges/), and the alert rules turn scores into levels (alert_rules.py).

It has no clock, socket or file. `observe` is cheap enough for every poll and is the only way in
which readings change the state; forecasts are worked out only in `health`, which changes nothing.
"""

import math
from collections.abc import Sequence

from wearline.health.alerts import alert_for, also_risen
from wearline.health.changes import adapt
from wearline.health.channel_indicators import source_of
from wearline.health.forecast.damage import Damage
from wearline.health.judges.panel import Panel
from wearline.health.levels import ALARM_HI, SIGN_HI, WARNING_HI
from wearline.health.relearning import forget, restore
from wearline.health.report import report
from wearline.health.results import Cause, Event, Health, Level, Outcome
from wearline.health.rows import Row
from wearline.health.sensing.row_maker import RowMaker
from wearline.health.spec import AssetSpec, Observation
from wearline.health.state import MonitorState
from wearline.health.usage.equivalent_age import Load

_NEXT_HI: dict[Level, float] = {"nominal": WARNING_HI, "warning": ALARM_HI, "alarm": math.inf}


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
        level = state.holds.condition
        self._news += adapt(spec, state)
        self._convene()
        if state.holds.condition != level:
            self._released = "its sensor was changed or removed, so the part may still be damaged"
        self._judged_h = (0.0, 0.0)  # The ages between which the level by age stays as it is.

    def relearn(self, sensors: Sequence[str]) -> None:
        """Take the present level of `sensors` for normal. The next outcome ends their alert."""
        for each in sensors:
            forget(self.state, each)
        self._convene()
        self._released = "the present level is being learnt as the normal one"

    def undo_relearning(self, before: MonitorState, sensors: Sequence[str]) -> None:
        """Bring back what `before` knew of `sensors`."""
        restore(self.state, before, sensors)
        self._convene()

    def observe(self, seen: Observation) -> Outcome:
        """Take what is new, and return the alerts and events that it causes."""
        spec, state, sensors = self.spec, self.state, self.state.sensors
        outcome, self._news = Outcome(events=self._news), []
        if seen.captured:
            sensors.inspect(seen.captured, self.panel.times_normal)
        elif seen.captures_stale:
            sensors.is_vibrating = None
        running = seen.running if seen.running is not None else sensors.is_vibrating
        aged_h = self._age(seen, running, outcome)
        by_meter = state.usage.running_by_meter(spec.meter) if spec.meter else None
        state.running = by_meter if running is None else running
        self._judge_age()
        if spec.measures or spec.input_signals:
            outcome.events += self._measure(seen, running, by_meter, aged_h)
        if (levels := self._levels()) != self._announced:
            for cause, previous in self._announced.items():
                if levels[cause] != previous:
                    state.alert_seq += 1
                    health, why = self.health(), self._released
                    alert = alert_for(spec, state, self.panel, health, cause, previous, why)
                    outcome.alerts.append(alert)
            self._announced = levels
        self._released = None
        return outcome

    def judge(self, row: Row) -> list[Event]:
        """Judge one row, and return the events that it causes."""
        state, panel = self.state, self.panel
        was_watching = self._is_watching()
        scored, risen = panel.take(row)
        events = [also_risen(state, panel, source_of(name), name) for name in risen]
        if not was_watching and self._is_watching() and state.holds.condition == "nominal":
            enough = "" if panel.learning() is None else "enough of "
            message = f"has learnt {enough}its normal level; watching for wear"
            events.append(Event(kind="baseline_learnt", age_h=row.age_h, message=message))
        return events + state.damage.follow(panel, state.holds, row, scored)

    def health(
        self, silent: Sequence[str] = (), all_inputs_lost: bool = False, lost: tuple[str, ...] = ()
    ) -> Health:
        """The present state. `lost` names the inputs that are missing, and `silent` says why."""
        return report(self.spec, self.state, self.panel, silent, all_inputs_lost, lost)

    def _convene(self) -> None:
        """Seat the judges that the spec calls for, and drop the damage that none of them shows."""
        state = self.state
        self.panel = Panel(self.spec, state.judges, state.holds)
        state.damage.keep(state.judges, state.holds.highest(self.panel.wear_sources) >= SIGN_HI)

    def _age(self, seen: Observation, running: bool | None, outcome: Outcome) -> float:
        """Age the part, and return by how much."""
        spec, state, usage = self.spec, self.state, self.state.usage
        before_h, unwatched = usage.age_h, seen.after_gap or usage.meter.unwatched
        if event := usage.observe(spec, seen, running):
            outcome.events.append(event)
        if event and event.kind == "age_shifted":  # What was counted in the wrong hours goes too.
            state.load, state.damage = Load(spec.load), Damage()
            return 0.0
        if usage.age_h is None or before_h is None:
            return 0.0
        if spec.load:
            state.load.observe(spec.load, seen, running, usage.age_h - before_h, unwatched)
        return max(0.0, usage.age_h - before_h)

    def _judge_age(self) -> None:
        life, age_h = self.spec.life, self.state.equivalent_age_h(self.spec)
        if age_h is None or self._judged_h[0] <= age_h < self._judged_h[1]:
            return
        hi, hold = life.hi(age_h) if life else 0.0, self.state.holds.age
        hold.follow_age(hi)
        # The index grows no faster than the age, so the next level is at least this far off.
        next_h = age_h * _NEXT_HI[hold.level] / hi if hi else 0.0
        self._judged_h = age_h, next_h if life else math.inf

    def _measure(
        self, seen: Observation, running: bool | None, by_meter: bool | None, aged_h: float
    ) -> list[Event]:
        """Make a row of what was measured, and judge it.

        Where the meter and the other inputs disagree, or the meter alone says that the machine
        stands, the row is in doubt: a rise is still judged, and nothing is learnt.
        """
        spec, usage, sensors = self.spec, self.state.usage, self.state.sensors
        runs: bool | None = running is not False
        if usage.counts_at_rest(spec.meter) or (running is None and by_meter is False):
            runs = None
        run_h = aged_h
        if runs is not False and (by_meter is False or usage.age_h is None) and not seen.after_gap:
            run_h = max(aged_h, seen.elapsed_h)
        if not sensors.wait(seen, run_h):
            return []
        row = RowMaker(spec, sensors, self.panel.times_normal).row(seen, usage.age_h, runs)
        return sensors.news(usage.age_h) + self.judge(row)

    def _is_watching(self) -> bool:
        judges = self.state.judges.values()
        return any(x.hi is not None and x.shows_wear and x.kind != "fault" for x in judges)

    def _levels(self) -> dict[Cause, Level]:
        return {"age": self.state.holds.age.level, "condition": self.state.holds.condition}
