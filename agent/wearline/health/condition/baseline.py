"""The healthy level and spread of one indicator, learnt from the machine."""

import math
from dataclasses import dataclass, field
from statistics import median

FIRST_READINGS = 20  # The fewest from which a median and a spread mean something.
# Readings that are far apart are nearly independent and have met the machine's daily cycle, so
# fewer of them will do for a start.
FEWEST_READINGS = 8
LEAST_WATCHED_H = 48.0
LONGEST_STEP_H = 12.0  # One reading vouches for no more, so a pause in a quick series ends nothing.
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
    watched_h: float = 0.0
    """The running time that the first readings cover."""

    @property
    def learnt(self) -> bool:
        """Whether there have been enough readings, over enough running time, to judge by."""
        return self.settled or (self.count >= FEWEST_READINGS and self.watched_h >= LEAST_WATCHED_H)

    @property
    def settled(self) -> bool:
        """Whether all the first readings are in. From then on the level cannot rise."""
        return self.count >= FIRST_READINGS

    @property
    def spread(self) -> float:
        """The standard deviation of a healthy reading, erring high while it rests on few."""
        return math.sqrt(self.variance) * (1 + FIRST_READINGS / 2 / max(self.count, 1))

    def learn(self, value: float, step_h: float = 0.0) -> None:
        """Take a reading of a part that is thought healthy, `step_h` of running after the last."""
        if not self.settled:
            self.watched_h += min(step_h, LONGEST_STEP_H)
            self.first.append(value)
            self.count = len(self.first)
            self.level = self.recent = median(self.first)
            if self.settled:
                self.variance = (MAD_TO_SD * median(abs(x - self.level) for x in self.first)) ** 2
                self.first = []
            elif self.learnt:
                self.variance = _variance_of_few(self.first, self.level)
            return
        self.count += 1
        weight = 1 / max(FIRST_READINGS, MEMORY * self.count)
        reach = OUTLIER_SD * max(math.sqrt(self.variance), LEAST_SD * abs(self.level))
        error = min(reach, max(-reach, value - self.recent))
        self.recent += weight * error
        if error <= 0:  # Damage only raises the level, so the lower half is the honest spread.
            self.variance += 2 * weight * (error**2 - self.variance)
        self.level = min(self.level, self.recent)

    def forget_below(self, value: float) -> bool:
        """Drop first readings that have turned out to be of a stopped machine. True if any were."""
        kept = [x for x in self.first if x >= value]
        if value <= 0 or len(kept) == len(self.first):
            return False
        self.watched_h *= len(kept) / len(self.first)
        self.first, self.count, self.level = kept, len(kept), median(kept)
        self.variance = _variance_of_few(kept, self.level) if self.learnt else 0.0
        return True


def _variance_of_few(values: list[float], level: float) -> float:
    """The mean square about `level`, with one spike cut down.

    The median deviation of so few readings is too often a small part of the true spread.
    """
    *others, furthest = sorted(abs(x - level) for x in values)
    furthest = min(furthest, OUTLIER_SD * others[-1])
    return (sum(x**2 for x in others) + furthest**2) / len(others)
