"""What is remembered of one indicator since the onset of damage, and the damage's own clock.

A height is the logarithm of the indicator's ratio to its healthy value. The clock is the mean of
two times: how long the rise has lasted, and how long it has been at about its greatest height. It
is short after a fast rise and long after a slow one, it grows while the height stays put, and it
knows nothing of the part's age. Being an integral over time, it hardly depends on how often it is
read.
"""

import math
from dataclasses import dataclass, field

from wearline.prognostics.degradation.paths import PathSums

# An hour counts as (height / peak) to this power: half at 93 % of the peak. On a steady rise the
# time near the peak is then a tenth of the time since the rise began.
NEARNESS = 9
STEADYING = 0.1  # Of that time: the lag that keeps frequent, noisy readings from raising the peak.
PEAK_LIFE = 10.0  # Times that time, after which a peak that has not come back is mostly forgotten.
UNSEEN_READINGS = 3  # A rise shows in a median of five only this many readings after it began.
LONGEST_STEP = 4.0  # Times the usual one. A longer one is a gap, and not how often readings come.
FOLLOW_GAINS = (0.25, 0.8)  # Of two trackers that assume no shape: one for noise, one for steps.
SPIKE_SD = 4.0
LEAST_FOR_SPIKES = 5
LEAST_SD = 0.01


@dataclass(slots=True)
class AlphaBetaFilter:
    """A height-and-rate tracker, per reading, and the sum of its squared one-step errors."""

    level: float
    step: float = 0.0
    squares: float = 0.0

    def take(self, height: float, gain: float) -> None:
        """Take one reading."""
        error = height - self.level - self.step
        self.squares += error * error
        self.level += self.step + gain * error
        self.step += gain * gain / 4 * error


@dataclass(slots=True)
class DegradationHistory:
    """One indicator's course since its history began, in constant space. A stored format."""

    start_h: float
    """The part's age when the history began."""
    first: float
    """The height then."""
    level: float
    """The present height: the median of the last few readings."""
    steadied: float
    """That height through a short lag."""
    peak: float
    """The greatest steadied height, slowly forgotten."""
    near_peak_h: float = -1.0
    """The time spent at about that peak. Below zero in a state that was stored without it."""
    step_h: float = 0.0
    """The usual time between readings."""
    time_h: float = 0.0
    """From the start to the last reading."""
    ratios: PathSums = field(default_factory=PathSums)
    levels: PathSums = field(default_factory=PathSums)
    followers: list[AlphaBetaFilter] = field(default_factory=list)
    held: bool = False
    """The last reading was held back as a spike."""

    def __post_init__(self) -> None:
        if self.near_peak_h < 0:  # Between a steady rise, which gives a tenth, and a plateau.
            self.near_peak_h = self.time_h / math.sqrt(NEARNESS + 1)
            self.step_h = self.time_h / max(1, self.levels.count - 1)

    @classmethod
    def begin(cls, age_h: float, height: float, step_h: float) -> "DegradationHistory":
        """Start a history at `height`. Readings have been coming `step_h` apart."""
        followers = [AlphaBetaFilter(height) for _ in FOLLOW_GAINS]
        return cls(age_h, height, height, height, height, 0.0, step_h, followers=followers)

    @property
    def clock_h(self) -> float:
        """The time scale of this damage."""
        return (self.time_h + self._at_peak_h) / 2

    @property
    def _at_peak_h(self) -> float:
        return self.near_peak_h + UNSEEN_READINGS * self.step_h

    @property
    def wander_squares(self) -> float:
        """How well the readings are foreseen with no shape assumed."""
        return min(each.squares for each in self.followers)

    def take(self, age_h: float, reading: float, height: float) -> None:
        """Take one `reading`, and the median `height` of the last few."""
        time_h = max(self.time_h, age_h - self.start_h)
        step_h, self.time_h, self.level = time_h - self.time_h, time_h, height
        if step_h:
            usual_h = self.step_h or step_h
            self.step_h = usual_h + (min(step_h, LONGEST_STEP * usual_h) - usual_h) / LONGEST_STEP
        self._advance_clock(step_h, max(0.0, height))
        self._fit(reading)

    def _advance_clock(self, step_h: float, height: float) -> None:
        before, lag_h = max(0.0, self.steadied), STEADYING * self.near_peak_h
        self.steadied += (height - self.steadied) * (-math.expm1(-step_h / lag_h) if lag_h else 1)
        if self.steadied > self.peak:
            self.near_peak_h *= (max(0.0, self.peak) / self.steadied) ** NEARNESS
            self.peak = self.steadied
        elif step_h:
            fading = -math.expm1(-step_h / (PEAK_LIFE * self._at_peak_h))
            self.peak += (self.steadied - self.peak) * fading
        if self.peak > 0:
            self.near_peak_h += step_h * _mean_nearness(
                min(1.0, before / self.peak), max(0.0, self.steadied) / self.peak
            )

    def _fit(self, reading: float) -> None:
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
        self.levels = self.levels.after(self.time_h, reading)
        self.ratios = self.ratios.after(self.time_h, math.exp(reading))


def _mean_nearness(start: float, end: float) -> float:
    """How much an hour counts while the height goes straight between two shares of the peak."""
    if abs(end - start) < 1e-6:
        return end**NEARNESS
    return (end ** (NEARNESS + 1) - start ** (NEARNESS + 1)) / ((NEARNESS + 1) * (end - start))
