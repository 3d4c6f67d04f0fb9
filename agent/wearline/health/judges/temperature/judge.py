"""The judge of a temperature: by its limit, and by its excess over what is expected.

Heat follows the weather and a machine's mass, so its times are its own and not `learn_for`'s.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from wearline.health.judges.judge import Judge, Source
from wearline.health.judges.temperature.excess import PERIOD_H, Excess
from wearline.health.judges.temperature.heating import Heating, HeatSample
from wearline.health.judges.temperature.normal import FIRST_H, NormalBehaviour
from wearline.health.levels import ALARM_HI, SIGN_HI, WARNING_HI
from wearline.health.results import TemperatureHealth
from wearline.health.rows import Row
from wearline.health.spec import AssetSpec
from wearline.prognostics import Quantiles

DAY_H = 2 * PERIOD_H
MEAN_H = 0.95  # The model works on hourly means, in which a row's timing no longer matters.


@dataclass(slots=True)
class TemperatureJudge(Judge):
    """What is remembered of one temperature."""

    kind: Literal["temperature"] = "temperature"
    heating: Heating = field(default_factory=Heating)
    normal: NormalBehaviour = field(default_factory=NormalBehaviour)
    excess: Excess = field(default_factory=Excess)
    last_c: float | None = None
    peak_c: float | None = None
    """The highest reading since it passed its limit, while that alarm stands."""
    runs_hot: bool = False
    """Its excess has warned, and that warning stands."""
    hottest_c: float = -273.0
    """The hottest reading of late, which fades towards the present."""
    strange_h: float = 0.0
    """The running time for which conditions have been unlike any that it has learnt."""
    total_c: float = 0.0
    readings: int = 0
    unsampled_h: float = 0.0
    """The sum and the number of the readings since the last sample, and its running time."""
    sums: list[float] = field(default_factory=list)
    summed_h: float = 0.0
    """The terms and then the value, each times its hours, towards the next hourly mean."""
    missed_k: float | None = None
    """The excess of a period that the last row completed."""

    @classmethod
    def sources(cls, asset: AssetSpec) -> Iterable[str]:
        """Each of the asset's temperatures."""
        return [each.name for each in asset.temperatures]

    def reads(self, source: Source, row: Row) -> bool:
        """Every row, since the causes of heat act with a lag."""
        return True

    def score(self, source: Source, row: Row, run_h: float) -> float | None:
        """1 at its limit, running or not. Otherwise the index of its excess, each hour."""
        limit_c, value_c = source.asset.limits_c[source.name], row.values.get(source.name)
        if value_c is not None:
            self.last_c, self.total_c = value_c, self.total_c + value_c
            self.readings += 1
        if row.interrupted:
            self.heating = Heating(lags=self.heating.lags)
        names = source.asset.heat_inputs
        sample = self.heating.take(names, row.operating, row.elapsed_h, bool(row.running))
        is_new = bool(sample and self._take(sample))
        if limit_c is not None and self.last_c is not None and self.last_c >= limit_c:
            self.peak_c = max(self.last_c, self.peak_c or self.last_c)
            return ALARM_HI if value_c is not None else None
        if self.peak_c is not None:
            return self.excess.hi if value_c is not None and row.running else None
        return self.excess.hi if is_new and self.normal.share == 1 else None

    def learn(self, source: Source, row: Row, step: float) -> None:
        """Learn each hourly mean, unless the part runs hot or is at its limit."""
        self.peak_c = self.peak_c if step >= ALARM_HI else None
        self.runs_hot = step >= WARNING_HI and (self.runs_hot or self.excess.hi >= WARNING_HI)
        if self.summed_h < MEAN_H:
            return
        *terms, mean_c = (total / self.summed_h for total in self.sums)
        if self.missed_k is not None:
            self.normal.missed_by(min(abs(self.missed_k), self.excess.warns_at_k))
        if self.runs_hot:
            self.normal.distrust()
        elif self.peak_c is None or self.hi != ALARM_HI:
            self.normal.learn(terms, mean_c, self.summed_h)
        self.sums, self.summed_h, self.missed_k = [], 0.0, None

    def _take(self, sample: HeatSample) -> bool:
        """Take the sample in which the last readings fell. True if it completes an hourly mean."""
        self.unsampled_h += sample.hours if sample.running else 0.0
        if not self.readings:
            return False
        value_c, hours = self.total_c / self.readings, min(self.unsampled_h, DAY_H)
        self.total_c, self.readings, self.unsampled_h = 0.0, 0, 0.0
        if not sample.running or sample.terms is None:
            return False
        self.hottest_c = value_c + math.exp(-hours / 4 / DAY_H) * max(0.0, self.hottest_c - value_c)
        values = [*sample.terms, value_c]
        sums = self.sums or [0.0] * len(values)
        self.sums = [total + hours * value for total, value in zip(sums, values, strict=True)]
        self.summed_h += hours
        if self.summed_h < MEAN_H:
            return False
        *terms, mean_c = (total / self.summed_h for total in self.sums)
        if (expected_c := self.normal.expected_c(terms)) is None:
            self.strange_h += self.summed_h if self.normal.share == 1 else 0.0
            return False
        self.strange_h, self.missed_k = 0.0, self.excess.take(mean_c - expected_c, self.summed_h)
        if self.missed_k is not None:
            self.excess.judge(self.normal.spread_k)
        return True

    def least_hold_h(self, source: Source) -> float:
        """Heat may show only at some loads, so its hold is as long as it takes to meet them all.

        A part that passes its limit each afternoon has one fault, so that alarm outlasts a day.
        """
        return DAY_H + PERIOD_H if self.peak_c is not None else FIRST_H

    def share_learnt(self, source: Source) -> float:
        """How far its normal behaviour has been learnt."""
        return self.normal.share

    def problem(self, source: Source) -> str | None:
        """That conditions have been strange for longer than a gale or a hot afternoon."""
        if self.strange_h <= DAY_H:
            return None
        return (
            "the load, speed or ambient is unlike any that it has learnt, so only its limit is "
            "watched. If the machine runs as usual, check those signals"
        )

    def finding(self, source: Source) -> str:
        """The peak beside its limit, or else its excess."""
        name, limit_c = source.name, source.asset.limits_c[source.name]
        if self.peak_c is not None and limit_c is not None:
            return f"{name} has reached {self.peak_c:.1f} °C, and its limit is {limit_c:g}"
        if self.excess.lasting_k is None:
            return "no temperature is at its limit any more"
        if self.excess.hi < SIGN_HI:
            return "every temperature is back to what is expected"
        return (
            f"{name} has run {self.excess.recent_k:.1f} K above expected for the last three days "
            "of running; check its lubrication and cooling"
        )

    def time_left_h(self, source: Source) -> Quantiles | None:
        """The running time until it alarms, where its trend supports one."""
        limit_c = source.asset.limits_c[source.name]
        return self.excess.time_left_h(math.inf if limit_c is None else limit_c - self.hottest_c)

    def health(self, source: Source, works: bool) -> TemperatureHealth:
        """Its published figures. The value is left out unless the sensor `works`."""
        terms, is_learnt = self.heating.terms, self.normal.share == 1
        return TemperatureHealth(
            value_c=self.last_c if works else None,
            expected_c=None if terms is None else self.normal.expected_c(terms),
            excess_k=self.excess.recent_k if self.excess.periods_k else None,
            warns_at_k=self.excess.warns_at_k if is_learnt else None,
            limit_c=source.asset.limits_c[source.name],
            hi=self.hi,
        )
