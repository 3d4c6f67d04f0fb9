"""The judge of a level: an RMS, a particle count, a pressure.

It compares the level that the source holds (held.py), at its speed and load (operating.py), with
what it held while it was learnt (normal.py). It warns at 1.22 times the top of that, and at no less
than 1.5 times normal. The first sign comes at the square roots of those two margins, and the alarm
at four thirds of the warning, times the ratio of the top to normal. While the record is young,
all three are wider.
"""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Literal, Self

from wearline.health.channel_indicators import is_scaled, words_for
from wearline.health.judges.held import HeldLevel
from wearline.health.judges.judge import Judge, Source
from wearline.health.judges.normal import LEAST_RISE, LEAST_WARNING, Normal
from wearline.health.judges.operating import OperatingMap
from wearline.health.judges.scale import Scale
from wearline.health.levels import ALARM_HI, CALM_HI, SIGN_HI, WARNING_HI
from wearline.health.resolution import Resolution
from wearline.health.results import IndicatorHealth
from wearline.health.rows import Row
from wearline.health.spec import AssetSpec

HELD_SHARE = 1 / 3  # Of two hours. A start or a brief upset is over sooner.


@functools.lru_cache(4096)  # Once normal has been learnt, a source's scale stays the same.
def _scale(
    normal: float, swing: float, allowance: float, scatter: float, least: float, alarms: bool
) -> Scale:
    critical = normal * allowance * max(least**0.5, (swing * LEAST_RISE**0.5) ** scatter)
    warning = normal * allowance * max(least, (swing * LEAST_RISE) ** scatter)
    return Scale(
        normal, critical, warning, swing * warning / WARNING_HI if alarms else None, normal
    )


@dataclass(slots=True)
class RatioJudge(Judge):
    """What the judges share that set a held level against a learnt normal one."""

    held: HeldLevel = field(default_factory=HeldLevel)
    normal: Normal = field(default_factory=Normal)
    operating: OperatingMap = field(default_factory=OperatingMap)
    resolution: Resolution = field(default_factory=Resolution)
    value: float | None = None
    """The last reading, as it came."""
    factor: float = 1.0
    """The effect of that reading's speed and load, which is taken off before it is held."""
    run_h: float = 0.0
    """The running time that it stands for."""
    measured_from: tuple[float, bool] | None = None
    """The zero by which it has learnt, and whether the source rises with damage."""

    @classmethod
    def succeeding(cls, other: Judge) -> Self:
        """A judge that goes on from what another of these has learnt."""
        if not isinstance(other, RatioJudge):
            return cls()
        return cls(**{each.name: getattr(other, each.name) for each in fields(RatioJudge)})

    def suits(self, source: Source) -> bool:
        """Follow an edited zero, and drop the bands of inputs that are no longer measured."""
        now = source.indicator.zero, source.indicator.rising
        (zero, rising), self.measured_from = self.measured_from or now, now
        for levels in (self.held, self.normal) if zero != now[0] else ():
            levels.convert(1.0, source.indicator.amplitude(zero))
        self.operating.keep(source.asset.regime_by)
        return rising == now[1]

    def score(self, source: Source, row: Row, run_h: float) -> float | None:
        """The index of the held level, each time that there is a new one."""
        name, level = source.name, self.held.level
        effect = self.operating.effect(row.operating)
        self.value, self.factor, self.held.closed_h = row.values[name], effect.factor, 0.0
        self.run_h = min(run_h, source.asset.day_h)  # One reading vouches for no more.
        self.resolution.take(self.value)
        value = source.indicator.amplitude(self.value) / effect.factor / effect.doubt
        if name in row.at_most and self.normal.level is not None:
            value = min(value, self.normal.level)
        # A lower bound can raise the level, and cannot lower it.
        if (name in row.at_least or not effect.is_sure) and (level is None or value <= level):
            return None
        if not self.hold(source, value) or (scale := self.scale(source)) is None:
            return None
        return scale.hi(self.level)

    def learn(self, source: Source, row: Row, step: float) -> None:
        """Learn the effect of speed and load, and the normal level."""
        if not row.running or source.name in row.at_least:
            return
        asset, indicator = source.asset, source.indicator
        value = indicator.amplitude(row.values[source.name])
        if asset.regime_by and indicator.follows_load and value > 0:
            self.operating.learn(
                asset, row.operating, value / self.factor, self.run_h, step < SIGN_HI
            )
        if (self.held.level or 0.0) > 0 >= (self.normal.level or 0.0) and self.problem(source):
            self.normal = Normal()  # Its zeros were a standstill.
        if self.held.closed_h and self.held.level is not None and not self.normal.is_final:
            held = self.held.reached_by(HELD_SHARE)
            if source.is_taught:
                self.normal.record(asset, held, self.held.closed_h)
            else:
                self.normal.learn(asset, held, self.held.closed_h, step >= WARNING_HI)

    def end_lesson(self, source: Source) -> None:
        """Take the whole record for normal, and learn no more."""
        self.normal.conclude()
        self.hi = scale.hi(self.level) if (scale := self.scale(source)) else self.hi

    def convert(self, name: str, asset: AssetSpec, factor: float, shift: float) -> bool:
        """Convert the held and the normal level, unless that turns the signal round."""
        if (indicator := asset.tracked.get(name)) is None or factor <= 0:
            return False
        if is_scaled(name):
            self.held.convert(factor, by := shift if indicator.rising else -shift)
            self.normal.convert(factor, by)
            self.operating.recent += math.log(factor)
            self.value, self.resolution = self.value and self.value * factor + shift, Resolution()
        return True

    def convert_input(self, key: str, asset: AssetSpec, factor: float, shift: float) -> bool:
        """Move the bands of that input."""
        self.operating.convert(key, factor, shift)
        return True

    def hold(self, source: Source, value: float) -> bool:
        """Take a value into the held level: what a third of the last two hours have reached."""
        return self.held.take(value, self.run_h, source.asset.window_h, HELD_SHARE)

    @property
    def level(self) -> float:
        """The held level. One step of the source's resolution above its top is no rise."""
        level, top = self.held.level or 0.0, self.normal.top
        return top if top < level <= top + 1.01 * self.resolution.step / self.factor else level

    def scale(self, source: Source, scatter: float = 1.0) -> Scale | None:
        """Its scale, with `scatter` times the usual room for its swings. None while unknown."""
        normal, asset = self.normal.level, source.asset
        if not (normal and normal > 0 and self.normal.is_known(asset)):
            return None
        swing = max(1.0, self.normal.top / normal) ** asset.scatter
        least, trends = source.indicator.warns_at or LEAST_WARNING, source.indicator.trends
        return _scale(normal, swing, self.normal.allowance(asset), scatter, least, trends)

    def times_normal(
        self, source: Source, value: float, operating: Mapping[str, float]
    ) -> float | None:
        """The most times normal that a value may be. None while normal is not known."""
        normal, effect = self.normal.level, self.operating.effect(operating)
        if not (normal and normal > 0 and self.normal.is_known(source.asset)):
            return None
        return source.indicator.amplitude(value) * effect.doubt / effect.factor / normal

    def latest_hi(self, source: Source) -> float:
        """The index of the last reading alone."""
        scale = self.scale(source)
        if scale is None or self.value is None:
            return 0.0
        return scale.hi(source.indicator.amplitude(self.value) / self.factor)

    def share_learnt(self, source: Source) -> float:
        """How far normal has been learnt. A figure that seldom shows is not waited for."""
        return 1.0 if ":" in source.name else self.normal.share_learnt(source.asset)

    def problem(self, source: Source) -> str | None:
        """That no ratio can be taken."""
        if self.normal.is_known(source.asset) and self.scale(source) is None:
            return "its normal level is not beyond its zero; give it a zero or a limit"
        return None

    def finding(self, source: Source) -> str:
        """How many times normal it is, or its value if ratios would mislead."""
        indicator, scale = source.indicator, self.scale(source)
        what = words_for(source.name, source.asset.channels)
        if scale and indicator.rising and not indicator.zero:
            return f"{what} is {scale.ratio(self.level):.1f} times normal"
        value = indicator.reading(self.level * self.factor)
        return f"{what} has {'risen' if indicator.rising else 'fallen'} to {value:.4g}"

    def backed_scale(self, source: Source, backing_hi: float | None) -> Scale | None:
        """Its scale with the limit at which it alarms, given the highest index of other sensors."""
        scale = self.scale(source)
        if backing_hi is None or backing_hi >= ALARM_HI or not (scale and scale.limit):
            return scale
        beyond = (scale.limit - scale.warning) * (ALARM_HI - backing_hi) / CALM_HI
        unbacked = (self.scale(source, scatter=2.0) or scale).limit or scale.limit
        return replace(scale, limit=min(scale.limit + beyond, unbacked))

    def figures(
        self, source: Source, hi: float, backing_hi: float | None
    ) -> IndicatorHealth | None:
        """The last reading, with the normal level and the limit at its speed and load."""
        if (scale := self.backed_scale(source, backing_hi)) is None or self.value is None:
            return None
        reading = source.indicator.reading
        limit = None if scale.limit is None else reading(self.factor * scale.limit)
        return IndicatorHealth(self.value, reading(self.factor * scale.normal), hi, limit)


@dataclass(slots=True)
class LevelJudge(RatioJudge):
    """The judge of a level that has no stated limit."""

    kind: Literal["level"] = "level"

    @classmethod
    def sources(cls, asset: AssetSpec) -> Iterable[str]:
        """Every indicator that is not a kurtosis or a line of the drive train."""
        return [
            name
            for name, each in asset.tracked.items()
            if each.bound is None and not (each.kurtosis or each.of_drive_train)
        ]

    def unbacked_hi(self, source: Source) -> float | None:
        """Its index with twice the room for its swings.

        Of several levels that wander, one or another is often at a new top. A steady level has no
        swings to double, and so decides alone.
        """
        scale = self.scale(source, scatter=2.0) if source.indicator.trends else None
        return scale.hi(self.level) if scale else None
