"""One indicator's history: its baseline and its latest few readings."""

from dataclasses import dataclass, field
from statistics import median

from wearline.health.baseline import Baseline
from wearline.health.scale import Scale, amplitude, scale_for
from wearline.health.spec import IndicatorSpec

WINDOW = 5  # The index is the median of this many readings, so two spikes in a row raise nothing.
CRITICAL_HI = 0.5


@dataclass(slots=True)
class Indicator:
    """Amplitudes, as `scale.amplitude` gives them."""

    baseline: Baseline = field(default_factory=Baseline)
    latest: list[float] = field(default_factory=list)
    scale: Scale | None = None

    def observe(self, spec: IndicatorSpec, value: float, z: float, healthy: bool) -> None:
        """Take a reading, and learn from it while the part is `healthy`."""
        value = amplitude(spec, value)
        self.latest = [*self.latest[1 - WINDOW :], value]
        if not self.baseline.learnt or (healthy and (self.hi or 0) < CRITICAL_HI):
            self.baseline.learn(value)
        self.scale = scale_for(spec, self.baseline, z) if self.baseline.learnt else None

    @property
    def hi(self) -> float | None:
        """None until the baseline is learnt."""
        return self.scale.hi(median(self.latest)) if self.scale else None
