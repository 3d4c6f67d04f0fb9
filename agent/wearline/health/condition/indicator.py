"""One indicator's history: its baselines and its latest few readings."""

from dataclasses import dataclass, field
from statistics import median
from typing import Annotated

from pydantic import Field

from wearline.health.condition.baseline import Baseline
from wearline.health.condition.regimes import ANYWHERE, OperatingPoint, Regime, Regimes
from wearline.health.condition.scale import Scale, amplitude, scale_for
from wearline.health.spec import IndicatorSpec

WINDOW = 5  # The index is the median of this many readings, so two spikes in a row raise nothing.
MAJORITY = WINDOW // 2 + 1
CRITICAL_HI = 0.5
MOST_EARLY_HI = 0.9  # Fault lines show very early, and a neighbour's too: they warn, not alarm.
STOPPED_SHARE = 0.2  # Of the baseline. Run-in and a light load stay well above this.


@dataclass(frozen=True, slots=True)
class IndicatorSample:
    """One value, and the circumstances in which it was taken."""

    value: float
    point: OperatingPoint | None = ANYWHERE
    """None if speed or load is measured but was not known."""
    clipped: bool = False


@dataclass(slots=True)
class Indicator:
    """What is remembered of one indicator: its baselines and its last few readings.

    Each reading is kept as an index, and as a ratio to the baseline of its own regime.
    """

    regimes: Regimes = field(default_factory=Regimes)
    his: list[float] = field(default_factory=list)
    ratios: list[float] = field(default_factory=list)
    hi: float | None = None
    """The median of `his`; None until there is a baseline."""
    value: float | None = None
    scale: Scale | None = None
    """The scale by which the last reading was judged."""
    factor: float = 1.0
    """The healthy level at that reading's speed and load, over the scale's baseline."""
    low_readings: Annotated[int, Field(alias="faint")] = 0
    """Readings in a row that were too low to be of a running machine."""
    unusable: bool = False
    """Its healthy level is not beyond its zero."""

    @property
    def ratio(self) -> float:
        """How many times its healthy level it is."""
        return median(self.ratios) if self.ratios else 1.0

    def observe(
        self, spec: IndicatorSpec, reading: IndicatorSample, z: float, healthy: bool, most: float
    ) -> None:
        """Take a reading. Learn from it while the part is `healthy`, but no level above `most`."""
        self.value, value = reading.value, amplitude(spec, reading.value)
        point = reading.point if spec.by_regime else ANYWHERE
        if point is None and self.regimes.is_placeless():
            point = ANYWHERE
        regime = self.regimes.at(point) if point is not None else None
        if regime and self.unusable and spec.is_amplitude and value > 0:
            regime.baseline, self.unusable = Baseline(), False  # Its zeros were a standstill.
        if point is not None and regime and regime.baseline.learnt:
            factor = self.regimes.powers.factor(regime.anchor, point)
            floor = STOPPED_SHARE * factor * regime.baseline.level
            self.low_readings = (
                self.low_readings + 1 if spec.is_amplitude and value < floor and floor > 0 else 0
            )
            if self.low_readings:
                return
            self._judge(spec, regime.baseline, factor, value, z, at_least=reading.clipped)
        elif stand_in := self.regimes.stand_in(point):
            self._judge(spec, *stand_in, value, z, at_least=True)
        elif regime and regime.baseline.count and self._cannot_wait(spec, regime.baseline, value):
            self._judge(spec, regime.baseline, 1.0, value, z, at_least=False)
        if point is not None and regime and not reading.clipped:
            self._learn(spec, regime, point, min(value, most), healthy)

    def _cannot_wait(self, spec: IndicatorSpec, baseline: Baseline, value: float) -> bool:
        """Half way to the user's own bound, a value is judged before the baseline is learnt."""
        if spec.bound is None:
            return False
        bound = amplitude(spec, spec.bound)
        return bool(self.his) or value >= min(bound, (baseline.level + bound) / 2)

    def _judge(
        self,
        spec: IndicatorSpec,
        baseline: Baseline,
        factor: float,
        value: float,
        z: float,
        at_least: bool,
    ) -> None:
        """With `at_least` the reading is a lower bound, which cannot lower the index."""
        scale = scale_for(spec, baseline, z)
        self.unusable = scale is None
        if scale is None:
            return
        hi, ratio = scale.hi(value / factor), scale.ratio(value / factor)
        hi = hi if spec.trends else min(hi, MOST_EARLY_HI)
        if at_least and self.his and hi < median(self.his):
            hi, ratio = median(self.his), self.ratio
        self.scale, self.factor = scale, factor
        self.his, self.ratios = [*self.his[1 - WINDOW :], hi], [*self.ratios[1 - WINDOW :], ratio]
        self.hi = median(self.his) if len(self.his) >= MAJORITY else None

    def _learn(
        self,
        spec: IndicatorSpec,
        regime: Regime,
        point: OperatingPoint,
        value: float,
        healthy: bool,
    ) -> None:
        baseline = regime.baseline
        if healthy and (self.hi or 0) < CRITICAL_HI:
            if value > 0 and point != ANYWHERE:
                self.regimes.powers.learn(point, value)
        elif baseline.learnt:
            return
        elif spec.by_regime:  # A regime first met with damage must not take it for normal.
            value /= max(1.0, self.ratio)
        baseline.learn(value / self.regimes.powers.factor(regime.anchor, point))
        if spec.is_amplitude and len(baseline.first) > MAJORITY:
            baseline.forget_below(STOPPED_SHARE * min(baseline.first[-MAJORITY:]))
