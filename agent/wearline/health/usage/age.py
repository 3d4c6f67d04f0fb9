"""A part's age in running hours: from the hour meter, or from the time seen running."""

import math
from dataclasses import dataclass, field

from wearline.health.results import Event
from wearline.health.spec import AssetSpec, MeterSpec, Observation
from wearline.health.usage.logger import Logger
from wearline.health.usage.meter import CLOCK_TOLERANCE, UNKNOWN_STEP_H, Meter
from wearline.health.words import hours

USE_MEMORY_H = 720.0
LEAST_USE_H = 24.0  # Less than a day says little of a machine that works in shifts.
DOUBTS_TO_REPORT = 5  # One wild reading is nobody's concern.
READINGS_TO_BELIEVE = 2  # As many as a first age takes, so the first health has it or says why not.
STILL_AFTER_STEPS = 2.5  # A meter that has missed this many ticks belongs to a stopped machine,
STILL_AFTER_H = 0.1  # but a PLC may refresh a fine meter only every few minutes.
SAME_AGE = 0.05  # A reread age within this share is the old one, with the hours run since.
SHORT_OF_TICK = 0.99  # Interpolation stops short of the next tick, so age need never go back.


@dataclass(slots=True)
class Usage:
    """A part's age in running hours, and the state needed to keep counting it."""

    age_h: float | None = None
    counted_h: float = 0.0
    """Age by the meter's last tick, without interpolation."""
    meter: Meter = field(default_factory=Meter)
    run_since_tick_h: float = 0.0
    since_tick_h: float = 0.0
    ticked: bool = False
    tick_gap_h: float = 0.0
    """The usual time between ticks; 0 until there have been two."""
    reread: bool = False
    """The meter's settings have changed, so the next reading gives the age afresh."""
    pace: float = 1.0
    """Meter hours per machine hour run. Below 1 where `time_scale` is only an upper bound."""
    seed_h: float | None = None
    """What the configuration adds to the first part's age; None once that part is replaced."""
    rebased: bool = False
    """The meter has been reset, so its reading no longer gives the age."""
    replayed: bool = False
    """The age is that of a replay, and the first live meter goes on from it."""
    loggers: dict[str, Logger] = field(default_factory=dict)
    """By device, those that date their captures."""
    recent_h: float = 0.0
    recent_run_h: float = 0.0
    counted_at_rest_h: float | None = None
    """How far the meter has lately outrun half the time in which the machine was said to stand."""

    @property
    def utilisation(self) -> float | None:
        """The share of recent time that was spent running. None until a day has been seen.

        Time counts only if it is known what the machine did in it: from a running signal, or from
        two believed readings of one meter. The time while the agent was off never counts, since
        only the wall clock says how long that was.
        """
        return min(1.0, self.recent_run_h / self.recent_h) if self.recent_h >= LEAST_USE_H else None

    def _spend(self, elapsed_h: float, aged_h: float) -> None:
        """Record, for the utilisation, that the machine ran `aged_h` out of `elapsed_h`."""
        keep = USE_MEMORY_H / (USE_MEMORY_H + elapsed_h)
        self.recent_h, self.recent_run_h = (
            keep * (self.recent_h + elapsed_h),
            keep * (self.recent_run_h + max(0.0, aged_h)),
        )

    def shift(self, by_h: float) -> None:
        """Make the part older, or younger."""
        self.counted_h += by_h
        self.age_h = max(0.0, self.counted_h)
        self.run_since_tick_h = 0.0

    def observe(self, spec: AssetSpec, seen: Observation, running: bool | None) -> Event | None:
        """Advance the age by one observation. `running` is told by anything but the meter."""
        watched_h = 0.0 if seen.after_gap else seen.elapsed_h
        presumed = running if running is not None else not spec.has_running_signal
        if spec.meter is None:
            if self.age_h is None:
                self.age_h = self.seed_h = spec.initial_age_h
            self.counted_h = self.age_h = self.age_h + (watched_h if presumed else 0.0)
            if presumed or running is False:
                self._spend(watched_h, watched_h if presumed else 0.0)
            return None
        self.meter.wait(seen.elapsed_h, seen.after_gap)
        self.meter.keeps_time &= seen.dated and not seen.interrupted
        self.since_tick_h += seen.elapsed_h
        if running or (presumed and spec.measures):
            self.run_since_tick_h += watched_h
        before_h, counted_h, unread_h = self.age_h, self.counted_h, self.meter.since_reading_h
        comparable = not (self.meter.unwatched or self.reread)
        event = None if seen.hours is None else self._read(spec, spec.meter, seen.hours, seen.dated)
        self._compare(spec.meter, seen, running, self.counted_h - counted_h)
        if self.age_h is not None:
            between_h = min(
                self.pace * self.run_since_tick_h, SHORT_OF_TICK * (spec.meter.step_h or 0)
            )
            self.age_h = max(self.age_h, self.counted_h + between_h)
            if before_h is not None and comparable and not event:
                read_h = (unread_h - self.meter.since_reading_h) / CLOCK_TOLERANCE
                self._spend(read_h, self.age_h - before_h)
        return event

    def _compare(
        self, meter: MeterSpec, seen: Observation, running: bool | None, ticked_h: float
    ) -> None:
        if running is not False or seen.after_gap:
            self.counted_at_rest_h = None
        elif self.counted_at_rest_h is None:  # It may have run until just now.
            self.counted_at_rest_h = 0.0
        else:
            ticked_h = min(ticked_h, seen.elapsed_h + (meter.step_h or UNKNOWN_STEP_H))
            ahead_h = self.counted_at_rest_h + ticked_h - seen.elapsed_h / 2
            self.counted_at_rest_h = min(max(0.0, ahead_h), 2 * _ticks_h(meter))

    def counts_at_rest(self, meter: MeterSpec | None) -> bool:
        """Whether the meter goes on counting although the machine is said to stand."""
        return meter is not None and (self.counted_at_rest_h or 0.0) > _ticks_h(meter)

    def _read(
        self, spec: AssetSpec, meter: MeterSpec, reading_h: float, dated: bool
    ) -> Event | None:
        afresh = self.age_h is None or self.reread
        if afresh and reading_h < spec.installed_at_h and not meter.recorded:
            self.meter.doubts, self.meter.suspect_h = self.meter.doubts + 1, reading_h
            return None
        counted = self.meter.read(meter, reading_h, dated)
        if counted is None:
            return None
        if afresh:
            return self._seed(spec, reading_h)
        if counted.hours:
            self._tick(counted.hours)
        if counted.reset_from_h is None:
            return None
        self.rebased = True
        return Event(
            kind="meter_reset",
            age_h=self.age_h,
            message=f"the hour meter went from {hours(counted.reset_from_h)} to {hours(reading_h)} "
            f"and counts on; the part's age carries on from {hours(self.age_h or 0.0)}",
        )

    def _seed(self, spec: AssetSpec, reading_h: float) -> Event | None:
        was_h, self.seed_h, self.reread = self.age_h, seed_of(spec), False
        self.counted_h = self.age_h = max(0.0, reading_h + self.seed_h)
        self.run_since_tick_h = self.since_tick_h = 0.0
        if was_h is None or math.isclose(was_h, self.age_h, rel_tol=SAME_AGE, abs_tol=1.0):
            return None
        message = f"by the meter's new settings the age is {hours(self.age_h)}, not {hours(was_h)}"
        return Event(kind="age_shifted", age_h=self.age_h, message=message)

    def _tick(self, by_h: float) -> None:
        if by_h < 0:
            self.shift(by_h)
            return
        if self.ticked:
            self.pace = (
                min(1.0, by_h / self.run_since_tick_h) if self.run_since_tick_h else self.pace
            )
            # A stop is no guide to how often the meter ticks.
            self.tick_gap_h = min(self.since_tick_h, 2 * self.tick_gap_h or math.inf)
        self.counted_h += by_h
        self.run_since_tick_h = self.since_tick_h = 0.0
        self.ticked = True

    def running_by_meter(self, meter: MeterSpec) -> bool | None:
        """Whether the meter shows the machine running: True after a tick, False once overdue."""
        least_h = 0.0 if meter.recorded and self.tick_gap_h else max(STILL_AFTER_H, meter.latency_h)
        if self.since_tick_h > max(
            least_h, STILL_AFTER_STEPS * max(meter.step_h or 0, self.tick_gap_h)
        ):
            return False
        return True if self.ticked else None

    def problem(self, spec: AssetSpec) -> str | None:
        """Why the age may be wrong."""
        meter = self.meter
        if self.counts_at_rest(spec.meter):
            return "the hour meter counts, but running or speed says that it stands; check both"
        if spec.meter and spec.has_running_signal and not meter.doubts:
            still_h = _ticks_h(spec.meter) + STILL_AFTER_STEPS * self.tick_gap_h
            if self.run_since_tick_h > still_h and not meter.since_reading_h > still_h:
                return "the hour meter stands while the machine runs, so age is on hold; check it"
        if meter.doubts < READINGS_TO_BELIEVE or meter.suspect_h is None:
            return None
        if (self.age_h is None or self.reread) and meter.suspect_h < spec.installed_at_h:
            return "the hour meter reads less than installed_at_h; correct that key"
        if meter.doubts < DOUBTS_TO_REPORT:
            return None
        if meter.suspect_h < (meter.reading_h or 0.0):
            return "the hour meter has gone back, so age is on hold until it counts again"
        return (
            "the hour meter runs faster than time, so age is on hold; "
            "check its scale and unit, and on a test bench agent.time_scale"
        )


def _ticks_h(meter: MeterSpec) -> float:
    """The time in which a meter that works has surely ticked."""
    return STILL_AFTER_STEPS * max(meter.step_h or 0.0, UNKNOWN_STEP_H) + meter.latency_h


def seed_of(spec: AssetSpec) -> float:
    """What the configuration adds to the first part's counted hours."""
    return spec.initial_age_h - (spec.installed_at_h if spec.meter else 0.0)
