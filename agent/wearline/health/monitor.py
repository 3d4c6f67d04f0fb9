"""The asset monitor: observations in, health and alerts out.

An observation ages the part (usage/). What it measured is checked and made a row (sensing/), the
judges score the row (judges/), and the alert rules turn scores into levels (alert_rules.py).

It has no clock, socket or file. `observe` is cheap enough for every poll and is the only way in
which readings change the state; forecasts are worked out only in `health`, which changes nothing.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from wearline.health.alerts import alert_for
from wearline.health.changes import adapt, settle
from wearline.health.channel_indicators import source_of
from wearline.health.journal import AgeShifted, Entry, Mark, Relearnt, Stood, Undone
from wearline.health.judges.panel import Panel
from wearline.health.judging import Judging
from wearline.health.levels import ALARM_HI, WARNING_HI
from wearline.health.report import report
from wearline.health.results import Alert, Cause, Event, Health, Level, Outcome
from wearline.health.rows import Row
from wearline.health.sensing.row_maker import RowMaker
from wearline.health.spec import AssetSpec, Dating, Observation
from wearline.health.state import MonitorState
from wearline.health.usage.equivalent_age import Load
from wearline.health.usage.logger import Logger

_NEXT_HI: dict[Level, float] = {"nominal": WARNING_HI, "warning": ALARM_HI, "alarm": math.inf}


class Monitor:
    """Keeps the health of one part current, from the day it is fitted."""

    def __init__(
        self, spec: AssetSpec, state: MonitorState | None = None, keeps_journal: bool = False
    ) -> None:
        self.state = state or MonitorState()
        self.entries: list[Entry] = []
        """What is new for the journal, if it `keeps_journal`. Whoever stores the state takes it."""
        self.since: list[Entry] | None = None
        """While the journal is being judged again, all that has been added to it since."""
        self._keeps_journal = keeps_journal
        self._announced = self._levels()
        self._news: list[Event] = []
        self._released: str | None = None  # Why the condition's level fell, if not by itself.
        self.adopt(spec, self.state)

    @property
    def panel(self) -> Panel:
        """Its judges."""
        return self.judging.panel

    def adopt(self, spec: AssetSpec, state: MonitorState) -> None:
        """Go on with other settings or another part. The next outcome tells what that changed."""
        self.spec, self.state = spec, state
        self._news += self._noted(adapt(spec, state))
        self.judging = Judging(spec, state)
        self._judged_h = (0.0, 0.0)  # The ages between which the level by age stays as it is.

    def note(self, entry: Entry) -> None:
        """Add an entry to the journal."""
        if self._keeps_journal:
            self.entries.append(entry)
        if self.since is not None:
            self.since.append(entry)

    def relearn(self, sensors: Sequence[str], period_s: tuple[float, float] | None = None) -> None:
        """Take the present level of `sensors` for normal, which ends their alert.

        Given the period in which they were normal, that waits until the journal is judged again.
        """
        if period_s:
            self.rejudge_for(sensors)
        else:
            self.judging.relearn(sensors)
            self._released = "the present level is being learnt as the normal one"
        self.state.journal.relearnt.append(tuple(sensors))
        self.note(Relearnt(sensors=tuple(sensors), period_s=period_s))

    def undo_relearning(self) -> None:
        """Take back the last relearning, once the journal is judged again."""
        self.rejudge_for(self.state.journal.relearnt.pop())
        self.note(Undone(of="relearnt"))

    def rejudge_for(self, sensors: Sequence[str]) -> None:
        """Have the journal judged again, which may end the steps of `sensors` and of no others."""
        holds = self.state.holds
        steps = {name: x for name, x in holds.steps().items() if source_of(name) not in sensors}
        self.note(Stood(steps=steps))
        self.state.journal.is_stale = True

    def take_over(self, judged: MonitorState, since: Sequence[Row]) -> None:
        """Go on from the journal as it was judged again, and from the rows that came `since`."""
        state, level = self.state, self.state.holds.condition
        judging = Judging(self.spec, judged)
        for row in since:
            judging.take(row)
        judged.judges = state.judges | judged.judges  # The journal may have had to drop rows.
        judged.holds.age = state.holds.age
        if judged.holds.left and state.damage.onset_h is not None:  # No row shows when that began.
            judged.damage.onset_h = min(state.damage.onset_h, judged.damage.onset_h or math.inf)
        state.judges, state.holds, state.damage = judged.judges, judged.holds, judged.damage
        self.judging, journal = Judging(self.spec, state), state.journal
        self._released = "its past has been judged again"
        journal.changes |= judged.journal.changes
        if journal.changes:
            now = state.holds.condition
            ends = f"stays {now}" if now == level else f"goes from {level} to {now}"
            message = f"its past is judged again: {'; '.join(journal.changes.values())}."
            message += f" Its condition {ends}."
            self._news.append(Event(kind="rejudged", age_h=state.usage.age_h, message=message))
        journal.is_stale, journal.changes = False, {}

    def observe(self, seen: Observation) -> Outcome:
        """Take what is new, and return the alerts and events that it causes."""
        spec, state, sensors = self.spec, self.state, self.state.sensors
        usage, outcome, self._news = state.usage, Outcome(events=self._news), []
        if seen.captured:
            sensors.inspect(seen.captured, self.panel.times_normal)
        elif seen.captures_stale:
            sensors.is_vibrating = None
        running = seen.running if seen.running is not None else sensors.is_vibrating
        aged_h = self._age(seen, running, outcome)
        by_meter = usage.running_by_meter(spec.meter) if spec.meter else None
        state.running = by_meter if running is None else running
        for logger in usage.loggers.values():
            logger.wait(seen.elapsed_h, seen.after_gap, aged_h)
        late_h = 0.0
        if seen.dating:
            seen, aged_h, late_h = self._date(seen, seen.dating, running, aged_h)
        self._judge_age()
        age_h = usage.age_h
        usage.age_h = age_h and max(0.0, age_h - late_h)  # Its row and its alert are of that time.
        try:
            if spec.measures or spec.input_signals:
                outcome.events += self._measure(seen, running, by_meter, aged_h)
            outcome.alerts += self._alerts()
        finally:
            usage.age_h = age_h
        return outcome

    def _alerts(self) -> list[Alert]:
        """An alert for each level that has changed since this was last asked."""
        state, levels, alerts = self.state, self._levels(), []
        for cause, previous in self._announced.items():
            if levels[cause] != previous:
                state.alert_seq += 1
                health, why = self.health(), self._released
                alerts.append(alert_for(self.spec, state, self.panel, health, cause, previous, why))
        self._announced, self._released = levels, None
        return alerts

    def health(
        self, silent: Sequence[str] = (), all_inputs_lost: bool = False, lost: tuple[str, ...] = ()
    ) -> Health:
        """The present state. `lost` names the inputs that are missing, and `silent` says why."""
        return report(self.spec, self.state, self.panel, silent, all_inputs_lost, lost)

    def _noted(self, made: Iterable[Event | Mark]) -> list[Event]:
        """Put the marks in the journal, and return the events."""
        events = []
        for each in made:
            if isinstance(each, Event):
                events.append(each)
            else:
                self.note(each)
        return events

    def _age(self, seen: Observation, running: bool | None, outcome: Outcome) -> float:
        """Age the part, and return by how much."""
        spec, state, usage = self.spec, self.state, self.state.usage
        before_h, unwatched = usage.age_h, seen.after_gap or usage.meter.unwatched
        if event := usage.observe(spec, seen, running):
            outcome.events.append(event)
        if event and event.kind == "age_shifted":  # What was counted in the wrong hours goes too.
            state.load, by_h = Load(spec.load), (usage.age_h or 0.0) - (before_h or 0.0)
            state.damage.shift(by_h)
            self.note(AgeShifted(by_h=by_h))
            return 0.0
        if usage.age_h is None or before_h is None:
            return 0.0
        if spec.load:
            state.load.observe(spec.load, seen, running, usage.age_h - before_h, unwatched)
        return max(0.0, usage.age_h - before_h)

    def _date(
        self, seen: Observation, dating: Dating, running: bool | None, aged_h: float
    ) -> tuple[Observation, float, float]:
        """A capture at its own time, the running time that its row gains, and that run since."""
        usage, sensors = self.state.usage, self.state.sensors
        if (logger := usage.loggers.get(dating.device)) is None:
            counted_h = usage.age_h if self.spec.meter else None  # With those of the backlog.
            logger = usage.loggers[dating.device] = Logger(aged_h=counted_h or 0.0)
        placed, late_h = logger.place(dating, seen.time_s), logger.late_h
        if placed.unwatched_h and not self.spec.meter:
            unwatched = replace(seen, elapsed_h=placed.unwatched_h, after_gap=False)
            aged_h += (more_h := self._age(unwatched, running, Outcome()))
            for each in usage.loggers.values():
                each.aged_h += more_h
                each.watched_h += 0.0 if each is logger else placed.unwatched_h
        logger.share_out(placed.step_h, self.spec.meter is not None)
        aged_h += late_h - logger.late_h
        sensors.run_h = max(0.0, sensors.run_h + min(0.0, aged_h))
        return replace(seen, time_s=placed.time_s), max(0.0, aged_h), logger.late_h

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
        maker, events = RowMaker(spec, sensors, self.panel.times_normal), []
        if not spec.measures:  # There is no row to make, but a frozen load is still told.
            maker.operating(seen, runs)
            sensors.take_time()
            return sensors.news(usage.age_h)
        if self.state.journal.unsettled and runs:
            events = self._noted(settle(spec, self.state, _read(spec, seen)))
        row = maker.row(seen, usage.age_h, runs)
        if not (row.values or spec.temperatures):  # Its time goes to the next.
            sensors.run_h, sensors.elapsed_h = row.run_h, 0.0
            return events + sensors.news(usage.age_h)
        if self._keeps_journal:
            shows_wear = bool(self.state.holds.steps())
            self.note(row := row.as_stored(seen.time_s, shows_wear or self.panel.is_learning()))
            self.state.journal.first_s = self.state.journal.first_s or row.time_s
        return events + sensors.news(usage.age_h) + self.judging.take(row)

    def _levels(self) -> dict[Cause, Level]:
        return {"age": self.state.holds.age.level, "condition": self.state.holds.condition}


def _read(spec: AssetSpec, seen: Observation) -> dict[str, float]:
    """The value of each signal and channel in an observation, before any check."""
    inputs = {**seen.operating, **seen.heat_inputs}
    analyses = seen.captured.analyses if seen.captured else {}
    return {
        **{name: inputs[key] for key, name in spec.input_signals.items() if key in inputs},
        **{name: rms for name, each in analyses.items() if (rms := each.vibration.accel_rms_g)},
        **seen.indicators,
        **seen.temperatures,
    }
