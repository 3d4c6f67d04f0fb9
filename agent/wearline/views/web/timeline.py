"""The horizontal axis of a part's charts: the calendar, with the part's age under it.

Where the time stamps cannot carry a chart, the two change places. That is so for a recording
without dates, a clock that was set back, and a simulation that runs faster than the clock.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import accumulate, pairwise

import numpy as np

from wearline.health.record import TrendEvent, wall_s_of
from wearline.health.trend import TrendPoint
from wearline.health.words import hours
from wearline.views.phrases import FIRST_REAL_YEAR
from wearline.views.web.chart_geometry import Axis, Tick
from wearline_drivers.durations import HOURS_PER_YEAR

MOST_DATES = 4  # More would touch on a phone.
CLOCK_SLACK_H = 24.0  # A clock that is set back by less still carries a chart.
METER_STEP_H = 1.0  # An hour meter may tick by this between any two readings.
LEAST_USE = 0.01  # A machine that stands would put its forecast at no date at all.
REAL_H = ((FIRST_REAL_YEAR - 1970) * HOURS_PER_YEAR, 7000 * HOURS_PER_YEAR)
MINUTE_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 480, 720, 1440, 2880, 5760, 10080, 20160)
MONTH_STEPS = (1, 2, 3, 4, 6, 12, 24, 60, 120, 240, 600, 1200, 6000, 24000)


def _clock_h(time: str) -> float | None:
    """Hours since 1970. None unless it is a real date."""
    wall_s = wall_s_of(time)
    return wall_s / 3600 if wall_s and REAL_H[0] <= wall_s / 3600 <= REAL_H[1] else None


def _written(clock_h: float, step_h: float) -> str:
    """A moment, as finely as ticks that are `step_h` apart need it."""
    at = datetime.fromtimestamp(round(clock_h * 3600), UTC)
    if step_h < 24:
        time = f"{at:%H:%M:%S}" if step_h < 1 / 60 else f"{at:%H:%M}"
        return f"{at.day} {at:%b}" if time == "00:00" else time
    return f"{at.day} {at:%b}" if step_h < 28 * 24 else f"{at:%b %Y}"


def _round_dates(span: Axis) -> Iterator[tuple[float, str]]:
    least_h = (span.high - span.low) / MOST_DATES
    if minutes := next((each for each in MINUTE_STEPS if each / 60 >= least_h), None):
        step_h = minutes / 60
        for count in range(math.ceil(span.low / step_h), math.floor(span.high / step_h) + 1):
            yield count * step_h, _written(count * step_h, step_h)
        return
    months = next(each for each in MONTH_STEPS if each * HOURS_PER_YEAR / 12 >= least_h)
    first, last = (datetime.fromtimestamp(each * 3600, UTC).year for each in (span.low, span.high))
    for month in range(12 * first // months * months, 12 * (last + 1), months):
        at = datetime(max(1, month // 12), month % 12 + 1, 1, tzinfo=UTC)
        if span.low <= at.timestamp() / 3600 <= span.high:
            yield at.timestamp() / 3600, f"{at:%b %Y}" if months < 12 else f"{at:%Y}"


@dataclass(frozen=True, slots=True)
class Timeline:
    """Where a part's points lie: in hours since 1970 if `by_calendar`, and else in hours of age."""

    by_calendar: bool
    ages_h: list[float]
    clock_h: list[float]
    """Empty if the points bear no dates that can be used."""
    use: float

    @classmethod
    def of(cls, points: Sequence[TrendPoint], utilisation: float | None) -> "Timeline":
        """Lay out at least one point."""
        ages_h, stamps_h = [each.age_h for each in points], [_clock_h(each.time) for each in points]
        dated_h = [each for each in stamps_h if each is not None]
        if len(dated_h) < len(points) or any(a - b > CLOCK_SLACK_H for a, b in pairwise(dated_h)):
            return cls(False, ages_h, [], 1.0)
        clock_h = list(accumulate(dated_h, max))
        # Most steps decide, since a corrected age leaps once and a simulation does so always.
        run_h, passed_h = np.diff(ages_h), np.diff(clock_h)
        too_fast = np.count_nonzero(run_h > 2 * passed_h + METER_STEP_H)
        by_calendar = bool(2 * too_fast <= np.count_nonzero(run_h > 0))
        use = 1.0 if utilisation is None else min(1.0, max(LEAST_USE, utilisation))
        return cls(by_calendar, ages_h, clock_h, use if by_calendar else 1.0)

    @property
    def places(self) -> list[float]:
        """Each point's place."""
        return self.clock_h if self.by_calendar else self.ages_h

    @property
    def label(self) -> str:
        """What the rows of ticks are."""
        if self.by_calendar:
            return "Date in UTC, and age"
        return "Age in h, and time in UTC" if self.clock_h else "Age in h"

    def ahead(self, running_h: float) -> float:
        """The place after so many more running hours, at the present use."""
        place = self.places[-1] + max(0.0, running_h) / self.use
        return min(place, REAL_H[1]) if self.by_calendar else place

    def at_age(self, age_h: float) -> float:
        """The place at which the part had that age."""
        return float(np.interp(age_h, self.ages_h, self.clock_h)) if self.by_calendar else age_h

    def at_event(self, event: TrendEvent) -> float | None:
        """The place of an event, if it can be told."""
        return _clock_h(event.time) if self.by_calendar else event.age_h

    def ticks(self, span: Axis) -> list[Tick]:
        """Round dates with the age at each, or round ages with the time of each."""
        if self.by_calendar:
            ticks = [
                Tick(span.percent(at), text, self._age_at(at)) for at, text in _round_dates(span)
            ]
        else:
            ticks = [
                Tick(span.percent(at), text, self._time_at(at, span))
                for at, text in span.round_values()
            ]
        return ticks

    def _age_at(self, clock_h: float) -> str:
        to_come_h = max(0.0, clock_h - self.clock_h[-1]) * self.use
        return hours(float(np.interp(clock_h, self.clock_h, self.ages_h)) + to_come_h)

    def _time_at(self, age_h: float, span: Axis) -> str:
        if not self.clock_h or age_h > self.ages_h[-1]:
            return ""
        first_h, at_h, last_h = np.interp([span.low, age_h, span.high], self.ages_h, self.clock_h)
        return _written(at_h, (last_h - first_h) / MOST_DATES)
