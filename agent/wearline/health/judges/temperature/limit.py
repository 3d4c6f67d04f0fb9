"""The judge of a temperature's stated limit, which holds from the first reading, running or not."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from wearline.health.channel_indicators import source_of
from wearline.health.judges.judge import Judge, Source
from wearline.health.levels import ALARM_HI
from wearline.health.rows import Row
from wearline.health.spec import AssetSpec

# A part that passes its limit each afternoon has one fault, so the alarm outlasts a day's running.
LIMIT_HOLD_H = 36.0


@dataclass(slots=True)
class TemperatureLimitJudge(Judge):
    """Its source is "<signal>:limit", so that its alarm comes and goes apart from the excess."""

    kind: Literal["temperature_limit"] = "temperature_limit"
    peak_c: float | None = None
    """The highest reading since it passed its limit, while that alarm stands."""

    @classmethod
    def sources(cls, asset: AssetSpec) -> Iterable[str]:
        """Each of the asset's temperatures that has a limit."""
        return [f"{each.name}:limit" for each in asset.temperatures if each.limit is not None]

    def reads(self, source: Source, row: Row) -> bool:
        """Every row that has the temperature."""
        return source_of(source.name) in row.values

    def score(self, source: Source, row: Row, run_h: float) -> float | None:
        """1 at the limit, and 0 under it. None until it has first been reached."""
        name = source_of(source.name)
        value_c, limit_c = row.values[name], source.asset.limits_c[name]
        if limit_c is None or value_c < limit_c:
            return None if self.hi is None else 0.0
        self.peak_c = max(value_c, self.peak_c or value_c)
        return ALARM_HI

    def learn(self, source: Source, row: Row, step: float) -> None:
        """Forget the peak of an alarm that has ended."""
        self.peak_c = self.peak_c if step else None

    def least_hold_h(self, source: Source) -> float:
        """Longer than a day, whatever `learn_for` is."""
        return LIMIT_HOLD_H

    def finding(self, source: Source) -> str:
        """The peak beside its limit."""
        if self.peak_c is None:
            return "no temperature is at its limit any more"
        name = source_of(source.name)
        limit_c = source.asset.limits_c[name]
        return f"{name} has reached {self.peak_c:.1f} °C, and its limit is {limit_c:g}"
