"""The judge of a level whose limit or failure the user has stated."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from wearline.health.judges.judge import Source
from wearline.health.judges.level import RatioJudge
from wearline.health.judges.normal import LEAST_RISE, LEAST_WARNING
from wearline.health.judges.scale import Scale
from wearline.health.levels import SIGN_HI, WARNING_HI
from wearline.health.rows import Row
from wearline.health.spec import AssetSpec


@dataclass(slots=True)
class LimitJudge(RatioJudge):
    """A stated limit holds at any speed, from the third reading, on the median of the last five."""

    kind: Literal["limit"] = "limit"

    @classmethod
    def sources(cls, asset: AssetSpec) -> Iterable[str]:
        """Every indicator with a `limit` or a `failure`."""
        return [name for name, each in asset.tracked.items() if each.bound is not None]

    def score(self, source: Source, row: Row, run_h: float) -> float | None:
        """The index. Until normal is known, it is given only for a value near the limit."""
        hi = RatioJudge.score(self, source, row, run_h)
        is_told = self.hi is not None or self.normal.is_known(source.asset)
        return hi if is_told or (hi or 0.0) >= SIGN_HI else None

    def hold(self, source: Source, value: float) -> bool:
        """Take a value into the median of the last five."""
        return self.held.take_each(value, self.run_h)

    @property
    def level(self) -> float:
        """The median as it is, since the user chose the limit knowing the resolution."""
        return self.held.level or 0.0

    def scale(self, source: Source, scatter: float = 1.0) -> Scale | None:
        """The scale up to the stated limit. It warns half way from the first sign to there."""
        indicator = source.indicator
        if self.held.level is None or indicator.bound is None:
            return None
        normal = self.held.level if self.normal.level is None else self.normal.level
        limit = indicator.amplitude(indicator.bound)
        if indicator.limit is None:  # Work is due on the way to a failure, if not before.
            limit = min(limit, normal + WARNING_HI * (limit - normal))
            learnt = RatioJudge.scale(self, source)
            if learnt and learnt.limit and learnt.limit <= limit:
                return learnt
        # A part that is at or near the limit from the first day is not thereby healthy.
        margin = LEAST_RISE**0.5 - 1
        normal = min(normal, limit - max(margin * abs(limit), 1e-9))
        room = limit - normal
        # With no natural zero, take the one which would have put a learnt limit here.
        unit = normal if normal > margin / 2 * room else room / (LEAST_WARNING**2 - 1)
        rise = max(0.0, self.normal.top - normal) * source.asset.scatter + margin * unit
        rise = (
            rise * self.normal.allowance(source.asset)
            if self.normal.is_known(source.asset)
            else room
        )
        critical = normal + min(rise, room / 2)
        return Scale(normal, critical, (critical + limit) / 2, limit, unit)

    def finding(self, source: Source) -> str:
        """The level beside its limit."""
        indicator = source.indicator
        if indicator.limit is None:
            return RatioJudge.finding(self, source)
        what = f"kurtosis at {source.name}" if indicator.kurtosis else source.name
        return (
            f"{what} is {indicator.reading(self.level):.4g}, and its limit is {indicator.limit:g}"
        )
