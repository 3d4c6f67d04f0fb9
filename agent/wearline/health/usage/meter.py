"""Running hours from an hour meter that may wrap, be reset, or give wild readings.

A machine cannot run more hours than have passed. So `Meter.wait` adds the time that passes to a
credit, and `Meter.read` spends it on each rise of the meter. While the agent watches, the hours
given out therefore never go back and never grow faster than time.

A rise that the credit covers is counted at once. Any other reading, and the very first, is held as
a suspect and counts nothing; one wild reading ends there. When a later reading agrees with the
suspect, the first of these that fits explains it:

1. The meter wrapped, or was late to show its hours: they are counted if the credit covers them.
2. It ran on while the agent was off, or showed zero while the PLC started. The clock cannot vouch
   for those hours, so they are counted after a few more readings.
3. It has gone back to where it stood before such a leap: the leap's hours are taken back.
4. It was reset or exchanged. That is believed once it is seen to count, and the hours carry on from
   its new reading.

A recording's rows need not say how much time lies between them, so its first reading and every rise
are taken as they stand, and only rules 3 and 4 apply. If they do say, its meter is judged as a live
one from when it is seen to keep to those times, until the recording pauses.
"""

from dataclasses import dataclass

from wearline.health.spec import MeterSpec

CLOCK_TOLERANCE = 1.05  # A PLC's clock may run a little fast, and polls come with jitter.
UNKNOWN_STEP_H = 1.0  # A float does not say how coarsely it ticks; few meters are coarser.
LONGEST_GAP_H = 10 * 8766.0  # A greater leap while the agent was off is another meter.
DOUBTS_OF_A_LEAP = 3  # Readings to wait before believing more hours than the clock has seen.
LONGEST_WRAP = 0.25  # Of the modulus. A fall that would take more than this is a reset.
AFTER_A_LEAP = 0.1  # Of a leap. A recording's rises of less than this may all be part of the error.


def _slack_h(spec: MeterSpec) -> float:
    """How far a reading may lag behind the hours run."""
    return 2 * (spec.step_h or UNKNOWN_STEP_H) + spec.latency_h


@dataclass(slots=True)
class Counted:
    """Hours run since the last accepted reading, and the old reading if this is a new meter.

    The hours are below zero if a leap that was believed has turned out to be a wild reading.
    """

    hours: float
    reset_from_h: float | None = None


@dataclass(slots=True)
class Meter:
    """An hour meter's last accepted reading, and how much of a rise the time since allows."""

    reading_h: float | None = None
    credit_h: float = 0.0
    since_reading_h: float = 0.0
    unwatched: bool = False
    suspect_h: float | None = None
    since_suspect_h: float = 0.0
    leapt_from_h: float | None = None
    """The reading before the last rise, if time could not vouch for that rise.

    The meter may yet go back there.
    """
    doubts: int = 0
    """Readings in a row that were not believed."""
    keeps_time: bool = False
    """A recording's meter has been seen to keep to the times of its rows."""

    def wait(self, elapsed_h: float, after_gap: bool) -> None:
        """Add the time that has passed to the credit. `after_gap` if the agent was off in it."""
        elapsed_h *= CLOCK_TOLERANCE
        self.credit_h += elapsed_h
        self.since_reading_h += elapsed_h
        self.since_suspect_h += elapsed_h
        self.unwatched |= after_gap

    def greatest_rise_h(self, spec: MeterSpec, off_h: float) -> float:
        """The most that it can have risen by now. `off_h` has passed, but not been waited yet."""
        return self.since_reading_h + CLOCK_TOLERANCE * off_h + _slack_h(spec)

    def read(self, spec: MeterSpec, reading_h: float, dated: bool = False) -> Counted | None:
        """Judge a reading, and give the hours it adds. `dated` if it is of a row with a time.

        None if it is not believed, at least not yet.
        """
        slack_h = _slack_h(spec)
        if spec.recorded and not self.keeps_time:
            self.since_suspect_h = LONGEST_GAP_H
        counted = self._judge(spec, reading_h, slack_h)
        if counted is None:
            self.doubts += 1
            if not self._follows_suspect(reading_h, slack_h):
                self.suspect_h, self.since_suspect_h = reading_h, 0.0
            return None
        leaps = counted.hours > max(0.0, self.credit_h)
        self.keeps_time |= dated and 0 < counted.hours <= self.credit_h - slack_h
        leap_h = reading_h - self.leapt_from_h if spec.recorded and self.leapt_from_h else 0.0
        if counted.hours and not 0 < counted.hours < AFTER_A_LEAP * leap_h:
            self.leapt_from_h = self.reading_h if leaps else None
        has_leapt = leaps if spec.recorded else self.leapt_from_h is not None
        if (
            self.reading_h is None
            or self.unwatched
            or has_leapt
            or counted.reset_from_h is not None
        ):
            self.credit_h = slack_h
        elif counted.hours:
            self.credit_h = min(self.credit_h - counted.hours, slack_h)
        self.reading_h, self.since_reading_h = reading_h, 0.0
        self.suspect_h, self.doubts, self.unwatched = None, 0, False
        return counted

    def _follows_suspect(self, reading_h: float, slack_h: float) -> bool:
        suspect_h = self.suspect_h
        return (
            suspect_h is not None and 0 <= reading_h - suspect_h <= self.since_suspect_h + slack_h
        )

    def _judge(self, spec: MeterSpec, reading_h: float, slack_h: float) -> Counted | None:
        last_h, confirmed = self.reading_h, self._follows_suspect(reading_h, slack_h)
        if last_h is None:
            return Counted(0.0) if confirmed or spec.recorded else None
        rise_h = reading_h - last_h
        is_covered = rise_h <= min(self.credit_h, self.since_reading_h + slack_h)
        if rise_h >= 0 and (is_covered or (spec.recorded and not self.keeps_time)):
            return Counted(rise_h)
        if not confirmed or self.suspect_h is None:
            return None
        if spec.wraps_at_h and 0 < rise_h + spec.wraps_at_h < LONGEST_WRAP * spec.wraps_at_h:
            rise_h += spec.wraps_at_h
        # A meter that has only ever shown zero was a PLC starting up.
        unbounded = self.unwatched or (last_h == 0 and rise_h > self.credit_h + slack_h)
        if 0 <= rise_h <= self.credit_h:
            return Counted(rise_h)
        if unbounded and 0 <= rise_h <= LONGEST_GAP_H:
            return Counted(rise_h) if self.doubts >= DOUBTS_OF_A_LEAP else None
        before_h = self.leapt_from_h
        if before_h and before_h <= self.suspect_h < (before_h + last_h) / 2:
            return Counted(reading_h - last_h)
        # Rows are far apart, so even a few wild ones are seen to count.
        is_early = self.keeps_time and rise_h > 0 and self.doubts <= 2 * DOUBTS_OF_A_LEAP
        if reading_h == self.suspect_h or is_early:
            return None
        from_zero = 0 <= self.suspect_h <= min(self.since_reading_h + slack_h, last_h / 2)
        return Counted(reading_h - (0.0 if from_zero else self.suspect_h), reset_from_h=last_h)
