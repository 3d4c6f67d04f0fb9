"""What is remembered of one indicator since the onset of damage. Constant in size and time.

A level is the logarithm of the indicator's ratio to its healthy value.
"""

import math
from dataclasses import dataclass, field

from wearline.prognostics.degradation.paths import PathSums

RECENT_SHARE = 0.03  # Of the age: the span over which the present rate is taken.
STEADY_SHARE = 0.2  # Of that span: takes the noise of single readings out of the rate.
FOLLOW_GAINS = (0.25, 0.8)  # Of two trackers that assume no shape: one for noise, one for steps.
SPIKE_SD = 4.0
LEAST_FOR_SPIKES = 5
LEAST_SD = 0.01


@dataclass(slots=True)
class AlphaBetaFilter:
    """A level-and-rate tracker, per reading, and the sum of its squared one-step errors."""

    level: float
    step: float = 0.0
    squares: float = 0.0

    def take(self, level: float, gain: float) -> None:
        """One reading."""
        error = level - self.level - self.step
        self.squares += error * error
        self.level += self.step + gain * error
        self.step += gain * gain / 4 * error


@dataclass(slots=True)
class DegradationHistory:
    """Times are since the track began."""

    start_h: float
    """The part's age then."""
    first: float
    level: float
    """The present level, with spikes taken out."""
    peak: float
    steadied: float
    lagged: float
    """The level through a short lag and through one of `lag_h`: the two give the present rate."""
    lag_h: float = 0.0
    time_h: float = 0.0
    ratios: PathSums = field(default_factory=PathSums)
    levels: PathSums = field(default_factory=PathSums)
    followers: list[AlphaBetaFilter] = field(default_factory=list)
    held: bool = False
    """The last reading was held back as a spike."""

    @classmethod
    def begin(cls, age_h: float, level: float, before: float) -> "DegradationHistory":
        """At the onset. `before` is the level a little earlier."""
        return cls(
            age_h,
            level,
            level,
            level,
            level,
            before,
            followers=[AlphaBetaFilter(level) for _ in FOLLOW_GAINS],
        )

    @property
    def rate_per_h(self) -> float:
        """Of the level, lately."""
        return (
            (self.steadied - self.lagged) / ((1 - STEADY_SHARE) * self.lag_h) if self.lag_h else 0.0
        )

    @property
    def wander_squares(self) -> float:
        """How well the readings are foreseen with no shape assumed."""
        return min(each.squares for each in self.followers)

    def take(self, age_h: float, reading: float, level: float) -> None:
        """One `reading`, and the `level` of the last few."""
        time_h = max(self.time_h, age_h - self.start_h)
        step_h, self.time_h = time_h - self.time_h, time_h
        self.level, self.peak = level, max(self.peak, level)
        if step_h:
            self.lag_h = max(RECENT_SHARE * age_h, 2 * step_h)
            self.steadied -= math.expm1(-step_h / (STEADY_SHARE * self.lag_h)) * (
                level - self.steadied
            )
            self.lagged -= math.expm1(-step_h / self.lag_h) * (level - self.lagged)
        count, quick = self.levels.count, self.followers[-1]
        # One reading far off is a spike; a second in a row is a step.
        far = count >= LEAST_FOR_SPIKES and abs(
            reading - quick.level - quick.step
        ) > SPIKE_SD * max(LEAST_SD, math.sqrt(quick.squares / count))
        self.held = far and not self.held
        if self.held:
            return
        for follower, gain in zip(self.followers, FOLLOW_GAINS, strict=True):
            follower.take(reading, gain)
        self.levels = self.levels.after(time_h, reading)
        self.ratios = self.ratios.after(time_h, math.exp(reading))
