"""A temperature's normal behaviour: what it should read, and how far off that usually is.

It is learnt in batches. Each waits before it joins the model, so that the model follows the
seasons, while heat that builds up over days or weeks is always judged by the time before it.
"""

import math
from dataclasses import dataclass, field

from wearline.health.judges.temperature.excess import LASTING_PERIODS
from wearline.health.judges.temperature.heating import Terms
from wearline.health.judges.temperature.regression import Conversions, Moments, fit_of

FIRST_H = 288.0  # Of running: two to three weeks of a turbine's weather, with calms and gales.
BATCH_H = 108.0
WAITING_BATCHES = 2  # So the model lags by two to three weeks.
MEMORY_H = 10_000.0  # Over a year of running, so that it holds every season.
STRANGE = 6.0  # Beyond this, conditions are unlike any it has learnt: 1 to 2 % of a turbine's time.
MEAN_MISS_TO_SD = math.sqrt(math.pi / 2)


@dataclass(slots=True)
class Lesson:
    """What some days of running teach: the moments, and by how much the model missed them."""

    moments: Moments = field(default_factory=Moments)
    hours: float = 0.0
    missed_k: float = 0.0
    misses: float = 0.0


@dataclass(slots=True)
class NormalBehaviour:
    """What has been learnt of one temperature, and the batches that wait to be."""

    learnt: Lesson = field(default_factory=Lesson)
    waiting: list[Lesson] = field(default_factory=list)
    filling: Lesson = field(default_factory=Lesson)

    @property
    def share(self) -> float:
        """How much of the first learning is done."""
        return min(1.0, self.learnt.moments.hours / FIRST_H)

    @property
    def spread_k(self) -> float:
        """The standard deviation of a healthy period's excess.

        Its scatter while learning counts as the first few, since it has not yet been tried then.
        """
        learnt = self.learnt
        first_k = LASTING_PERIODS * fit_of(learnt.moments).scatter
        return (first_k + MEAN_MISS_TO_SD * learnt.missed_k) / (LASTING_PERIODS + learnt.misses)

    def expected_c(self, terms: Terms) -> float | None:
        """What it should read. None before it has learnt, and in conditions it has not seen."""
        if self.share < 1:
            return None
        expected_c, strangeness = fit_of(self.learnt.moments).at(terms)
        return expected_c if strangeness <= STRANGE else None

    def learn(self, terms: Terms, value_c: float, hours: float) -> None:
        """Take the means of some hours of a part that is thought healthy."""
        if self.share < 1:
            self.learnt.moments = self.learnt.moments.joined(Moments(hours, (*terms, value_c)))
            return
        # A wild input teaches next to nothing, whereas new conditions that last are learnt.
        strangeness = fit_of(self.learnt.moments).at(terms)[1]
        seen = Moments(hours * STRANGE / max(STRANGE, strangeness), (*terms, value_c))
        self.filling.moments = self.filling.moments.joined(seen)
        self.filling.hours += hours
        if self.filling.hours >= BATCH_H:
            self.waiting, self.filling = [*self.waiting, self.filling], Lesson()
        if len(self.waiting) > WAITING_BATCHES:
            self._admit(self.waiting.pop(0))

    def missed_by(self, excess_k: float) -> None:
        """Note one period's excess, for the spread."""
        self.filling.missed_k += abs(excess_k)
        self.filling.misses += 1

    def distrust(self) -> None:
        """Drop what waits to be learnt, since it holds the beginning of a fault."""
        self.waiting, self.filling = [], Lesson()

    def convert(self, terms: Conversions) -> None:
        """Put what was learnt in other terms. The last is the temperature's."""
        for each in (self.learnt, *self.waiting, self.filling):
            each.moments, each.missed_k = (
                each.moments.converted(terms),
                each.missed_k * terms[-1][0],
            )

    def _admit(self, batch: Lesson) -> None:
        learnt = self.learnt
        kept = min(1.0, MEMORY_H / learnt.moments.hours)
        learnt.moments = learnt.moments.joined(batch.moments, MEMORY_H)
        learnt.missed_k = kept * learnt.missed_k + batch.missed_k
        learnt.misses = kept * learnt.misses + batch.misses
