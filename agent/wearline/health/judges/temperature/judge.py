"""The judge of a temperature's excess over what is expected.

Heat follows the weather and a machine's mass, so its times are its own and not `learn_for`'s.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from wearline.health.judges.judge import Judge, Source
from wearline.health.judges.temperature.excess import LASTING_PERIODS, PERIOD_H, Excess
from wearline.health.judges.temperature.heating import DAY_H, Heating, Hour, term_conversions
from wearline.health.judges.temperature.normal import FIRST_H, NormalBehaviour
from wearline.health.levels import ALARM_HI, SIGN_HI, WARNING_HI
from wearline.health.results import TemperatureHealth
from wearline.health.rows import Row
from wearline.health.spec import AssetSpec
from wearline.prognostics import Quantiles

SAME = (1.0, 0.0)


@dataclass(slots=True)
class TemperatureJudge(Judge):
    """Rows become hourly means, each mean an excess, and each period of those a score."""

    kind: Literal["temperature"] = "temperature"
    heating: Heating = field(default_factory=Heating)
    hour: Hour = field(default_factory=Hour)
    normal: NormalBehaviour = field(default_factory=NormalBehaviour)
    excess: Excess = field(default_factory=Excess)
    last_c: float | None = None
    hottest_c: float = -273.0
    """The hottest reading of the last days, which fades towards the present."""
    strange_h: float = 0.0
    """The running time for which conditions have been unlike any that it has learnt."""

    @classmethod
    def sources(cls, asset: AssetSpec) -> Iterable[str]:
        """Each of the asset's temperatures."""
        return list(asset.limits_c)

    def reads(self, source: Source, row: Row) -> bool:
        """Every row, since the causes of heat act with a lag."""
        return True

    def score(self, source: Source, row: Row, run_h: float) -> float | None:
        """The index of its excess, after each period."""
        hour = self.hour
        if (value_c := row.values.get(source.name)) is not None:
            self.last_c = value_c
            hour.read(value_c)
        if (running_h := self.heating.take(source.asset.heat_inputs, row)) is not None:
            hour.take(running_h, self.heating.terms)
        if not hour.means or self.normal.share < 1:
            return None
        fade = math.exp(-hour.hours / (LASTING_PERIODS * PERIOD_H))
        self.hottest_c = hour.top_c + fade * max(0.0, self.hottest_c - hour.top_c)
        expected_c = self.normal.expected_c(hour.means[:-1])
        self.strange_h = self.strange_h + hour.hours if expected_c is None else 0.0
        if expected_c is None or not self.excess.take(hour.means[-1] - expected_c, hour.hours):
            return None
        self.unscored_h = self.excess.period_h  # Hours that could not be judged were not calm.
        return self.excess.index(self.normal.spread_k)

    def learn(self, source: Source, row: Row, step: float) -> None:
        """Learn each hourly mean, unless the part runs hot or has touched its limit."""
        hour, excess = self.hour, self.excess
        excess.step = step
        if not hour.means:
            return
        self.hour, limit_c = Hour(), source.asset.limits_c[source.name]
        if step >= WARNING_HI:
            self.normal.distrust()
            return
        if excess.periods_k and not (excess.hours or self.strange_h):  # The hour ended a period.
            self.normal.missed_by(min(abs(excess.periods_k[-1]), excess.warns_at_k))
        if limit_c is None or hour.top_c < limit_c:
            self.normal.learn(hour.means[:-1], hour.means[-1], hour.hours)
        if self.hi is None and self.normal.share == 1:
            self.hi = 0.0

    def least_hold_h(self, source: Source) -> float:
        """Heat may show only at some loads, so it is held for as long as it takes to meet all."""
        return FIRST_H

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

    def convert(self, name: str, asset: AssetSpec, factor: float, shift: float) -> bool:
        """Convert its model and its excess, unless that turns the signal round."""
        if factor <= 0:
            return False
        self.hour = Hour()
        self.normal.convert([*(SAME for _ in self.heating.lags), (factor, shift)])
        self.excess.periods_k = [each * factor for each in self.excess.periods_k]
        self.excess.kelvin_hours *= factor
        self.last_c = None if self.last_c is None else self.last_c * factor + shift
        self.hottest_c = self.hottest_c * factor + shift
        return True

    def convert_input(self, key: str, asset: AssetSpec, factor: float, shift: float) -> bool:
        """Convert its model. A shifted load or speed has no such conversion, being squared."""
        if key not in asset.heat_inputs:
            return True
        terms = term_conversions(asset.heat_inputs, key, factor, shift)
        if (shift and key != "ambient") or len(terms) != len(self.heating.lags):
            return False
        self.hour = Hour()
        self.heating.convert(terms)
        self.normal.convert([*terms, SAME])
        return True

    def finding(self, source: Source) -> str:
        """Its excess, for as long as it warns."""
        if self.excess.step < WARNING_HI:
            return "no temperature is too hot any more"
        if (self.hi or 0.0) < SIGN_HI or not self.excess.periods_k:
            return f"{source.name} has run above expected, and has not been cool for long"
        return (
            f"{source.name} has run {self.excess.recent_k:.1f} K above expected for the last three "
            "days of running; check its lubrication and cooling"
        )

    def time_left_h(self, source: Source) -> Quantiles | None:
        """The running time until it alarms, where it warns and its trend supports one."""
        limit_c = source.asset.limits_c[source.name]
        return self.excess.time_left_h(math.inf if limit_c is None else limit_c - self.hottest_c)

    def health(self, source: Source, works: bool) -> TemperatureHealth:
        """Its published figures. The value is left out unless the sensor `works`."""
        terms, limit_c = self.heating.terms, source.asset.limits_c[source.name]
        is_at_limit = limit_c is not None and self.last_c is not None and self.last_c >= limit_c
        return TemperatureHealth(
            value_c=self.last_c if works else None,
            expected_c=None if terms is None else self.normal.expected_c(terms),
            excess_k=self.excess.recent_k if self.excess.periods_k else None,
            warns_at_k=self.excess.warns_at_k if self.normal.share == 1 else None,
            limit_c=limit_c,
            hi=ALARM_HI if is_at_limit else self.hi,
        )
