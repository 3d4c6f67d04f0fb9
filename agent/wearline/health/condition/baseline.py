"""The healthy level and spread of one indicator, learnt from the machine."""

import math
from dataclasses import dataclass, field
from statistics import median

FIRST_READINGS = 20  # The fewest from which a median and a spread mean something.
MAD_TO_SD = 1.4826
OUTLIER_SD = 3.0  # A reading further out counts as this far, so that spikes teach little.
LEAST_SD = 0.005  # Of the level: lets a baseline learnt from identical readings still move.
MEMORY = 0.25  # Of the readings so far: quick to follow run-in, steady in later life.


@dataclass(slots=True)
class Baseline:
    """An indicator's healthy level and spread in one regime.

    It follows run-in downwards, but never rises: slow damage must not become the new normal.
    """

    first: list[float] = field(default_factory=list)
    count: int = 0
    level: float = 0.0
    variance: float = 0.0
    recent: float = 0.0
    """The running mean, which may lie above `level`."""

    @property
    def learnt(self) -> bool:
        """Whether there have been enough readings."""
        return self.count >= FIRST_READINGS

    @property
    def spread(self) -> float:
        """The standard deviation of a healthy reading, erring high while it rests on few."""
        return math.sqrt(self.variance) * (1 + FIRST_READINGS / 2 / max(self.count, 1))

    def learn(self, value: float) -> None:
        """Take a reading of a part that is thought healthy."""
        if not self.learnt:
            self.first.append(value)
            self.count = len(self.first)
            self.level = self.recent = median(self.first)
            if self.learnt:
                self.variance = (MAD_TO_SD * median(abs(x - self.level) for x in self.first)) ** 2
                self.first = []
            return
        self.count += 1
        weight = 1 / max(FIRST_READINGS, MEMORY * self.count)
        reach = OUTLIER_SD * max(math.sqrt(self.variance), LEAST_SD * abs(self.level))
        error = min(reach, max(-reach, value - self.recent))
        self.recent += weight * error
        if error <= 0:  # Damage only raises the level, so the lower half is the honest spread.
            self.variance += 2 * weight * (error**2 - self.variance)
        self.level = min(self.level, self.recent)

    def forget_below(self, value: float) -> None:
        """Drop first readings that have turned out to be of a stopped machine."""
        if value > 0 and not self.learnt:
            self.first = [x for x in self.first if x >= value]
            self.count = len(self.first)
