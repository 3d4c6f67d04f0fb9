"""One temperature: its sensor, its limit, and its excess over what is expected."""

import math
from dataclasses import dataclass, field

from wearline.health.condition.temperature.excess import Excess
from wearline.health.condition.temperature.heating import HeatSample
from wearline.health.condition.temperature.normal import NormalBehaviour
from wearline.health.condition.temperature.thermometer import Thermometer
from wearline.health.levels import ALARM_HI, WARNING_HI
from wearline.prognostics import Quantiles

# A part that passes its limit each afternoon has one fault, so the alarm outlasts a day's running.
LIMIT_HOLD_H = 36.0
MEAN_H = 0.95  # The model works on hourly means, in which a row's timing no longer matters.
LONGEST_READING_H = 24.0  # One reading vouches for no more running than this.
HOTTEST_FADES_H = 100.0  # The hottest reading of late fades towards the present over this long.


@dataclass(slots=True)
class Temperature:
    """What is remembered of one temperature."""

    sensor: Thermometer = field(default_factory=Thermometer)
    normal: NormalBehaviour = field(default_factory=NormalBehaviour)
    excess: Excess = field(default_factory=Excess)
    hi: float | None = None
    """None until it has learnt, or has passed its limit."""
    peak_c: float | None = None
    """The highest reading since it passed its limit. None while that alarm does not stand."""
    under_limit_h: float = 0.0
    """The running time since it was last at its limit."""
    hottest_c: float = -273.0
    strange_h: float = 0.0
    """The running time for which conditions have been unlike any that it has learnt."""
    total_c: float = 0.0
    readings: int = 0
    """The sum and the number of the readings since the last sample."""
    unread_h: float = 0.0
    sums: list[float] = field(default_factory=list)
    summed_h: float = 0.0
    """The terms and then the value, each times its hours, towards the next hourly mean."""

    def read(self, value_c: float, limit_c: float | None) -> None:
        """Take a reading, running or not."""
        self.sensor.check(value_c, limit_c)
        if self.sensor.fault == "jumped":
            return
        self.total_c, self.readings = self.total_c + value_c, self.readings + 1
        if limit_c is not None and value_c >= limit_c:
            self.peak_c, self.under_limit_h = max(value_c, self.peak_c or value_c), 0.0
        elif self.peak_c is not None and (
            limit_c is None or self.peak_c < limit_c or self.under_limit_h >= LIMIT_HOLD_H
        ):
            self.peak_c = None
        self._judge()

    def take(self, sample: HeatSample) -> None:
        """Take the sample in which the last readings fell."""
        self.unread_h += sample.hours if sample.running else 0.0
        if not self.readings:
            return
        value_c, hours = self.total_c / self.readings, min(self.unread_h, LONGEST_READING_H)
        self.total_c, self.readings, self.unread_h = 0.0, 0, 0.0
        if not sample.running:
            return
        self.sensor.run(hours, sample.work)
        if self.sensor.fault:
            return
        self.under_limit_h += hours
        fade = math.exp(-hours / HOTTEST_FADES_H)
        self.hottest_c = value_c + fade * max(0.0, self.hottest_c - value_c)
        if sample.terms is None:
            return
        values = [*sample.terms, value_c]
        sums = self.sums or [0.0] * len(values)
        self.sums = [total + hours * value for total, value in zip(sums, values, strict=True)]
        self.summed_h += hours
        if self.summed_h >= MEAN_H:
            *terms, mean_c = (total / self.summed_h for total in self.sums)
            self._take_mean(terms, mean_c, self.summed_h)
            self.sums, self.summed_h = [], 0.0

    def time_left_h(self, limit_c: float | None) -> Quantiles | None:
        """The running time until it alarms, where its trend supports one."""
        if self.sensor.fault:
            return None
        return self.excess.time_left_h(math.inf if limit_c is None else limit_c - self.hottest_c)

    def _take_mean(self, terms: list[float], value_c: float, hours: float) -> None:
        normal, excess = self.normal, self.excess
        if (expected_c := normal.expected_c(terms)) is None:
            self.strange_h += hours if normal.share == 1 else 0.0
        else:
            self.strange_h = 0.0
            if (mean_k := excess.take(value_c - expected_c, hours)) is not None:
                excess.judge(normal.spread_k)
                normal.missed_by(min(abs(mean_k), excess.warns_at_k))
        if excess.hi >= WARNING_HI:
            normal.distrust()
        elif self.under_limit_h > hours or self.peak_c is None:
            normal.learn(terms, value_c, hours)
        self._judge()

    def _judge(self) -> None:
        if self.peak_c is not None:
            self.hi = ALARM_HI
        elif self.hi is not None or self.normal.share == 1:
            self.hi = self.excess.hi
