"""A machine's duty, learnt online as a Markov chain over classes of load (Nam et al., Type II).

A rate is the life used per running hour: 1 at the reference load. The chain takes one step per
running hour, on that hour's mean rate, so that flicker between polls is not mistaken for a duty
that averages out at once.
"""

import math
from dataclasses import dataclass, field

import numpy as np

CLASSES = 8  # Each twice the rate of the last, from below 1/8 to above 8.
STEP_H = 1.0
MEMORY_H = 8766.0  # A year, so that every season counts and a changed duty is followed.
# Until a duty has been watched for some days, the next days may well be different.
UNSEEN_LOG_SPREAD = 0.5
UNSEEN_H = 24.0
WIDEST_LOG_SPREAD = 1.5
LEAST_RATE = 1e-3  # An unloaded part still ages.


@dataclass(slots=True)
class Duty:
    """How a machine's load is spread over time, learnt as a Markov chain of load classes.

    Its size is constant.
    """

    hours: list[float] = field(default_factory=lambda: [0.0] * CLASSES)
    used_h: list[float] = field(default_factory=lambda: [0.0] * CLASSES)
    moves: list[float] = field(default_factory=lambda: [0.0] * CLASSES**2)
    """Changes from each class to each other one."""
    now: int | None = None
    step_h: float = 0.0
    step_used_h: float = 0.0

    def run(self, hours: float, rate: float) -> None:
        """Record that the machine has run for `hours` at `rate`."""
        self.step_h += hours
        self.step_used_h += hours * rate
        if self.step_h < STEP_H:
            return
        octave = math.floor(math.log2(max(self.step_used_h / self.step_h, LEAST_RATE)))
        was, self.now = self.now, min(CLASSES - 1, max(0, octave + CLASSES // 2))
        self.hours[self.now] += self.step_h
        self.used_h[self.now] += self.step_used_h
        if was is not None and was != self.now:
            self.moves[was * CLASSES + self.now] += 1
        self.step_h = self.step_used_h = 0.0
        if (keep := MEMORY_H / sum(self.hours)) < 1:
            self.hours, self.used_h, self.moves = (
                [keep * x for x in each] for each in (self.hours, self.used_h, self.moves)
            )

    @property
    def mean_rate(self) -> float:
        """The mean life used per running hour. The reference rate makes up the first hour."""
        hours = sum(self.hours) + self.step_h
        unseen_h = max(0.0, STEP_H - hours)
        return max(
            LEAST_RATE, (sum(self.used_h) + self.step_used_h + unseen_h) / (hours + unseen_h)
        )

    def log_spread(self, ahead_h: float) -> float:
        """The standard deviation of ln mean rate over the next `ahead_h` running hours."""
        seen_h, (variance, diffusion_h) = sum(self.hours), self._variability()
        wander = min(variance, diffusion_h / max(ahead_h, STEP_H)) + min(
            variance, diffusion_h / max(seen_h, STEP_H)
        )
        unseen = UNSEEN_LOG_SPREAD**2 / (1 + seen_h / UNSEEN_H)
        return min(WIDEST_LOG_SPREAD, math.sqrt(math.log1p(wander / self.mean_rate**2) + unseen))

    def _variability(self) -> tuple[float, float]:
        """The rate's variance, and the variance per hour that the life used gathers."""
        seen = np.flatnonzero(self.hours)
        if seen.size < 2:
            return 0.0, 0.0
        hours = np.array(self.hours)[seen]
        shares = hours / hours.sum()
        excess = np.array(self.used_h)[seen] / hours - sum(self.used_h) / hours.sum()
        # With one more change shared among all classes, so that none is a trap.
        flows = np.reshape(self.moves, (CLASSES, CLASSES))[np.ix_(seen, seen)] + np.outer(
            shares, shares
        )
        generator = (flows - np.diag(flows.sum(1))) / hours[:, None]
        carried_h = np.linalg.solve(shares / STEP_H - generator, excess)
        return float(shares @ excess**2), max(0.0, 2 * float(shares @ (excess * carried_h)))
