"""A part's whole life in a few hundred points. A stored and a published format."""

from dataclasses import dataclass, field

import numpy as np

from wearline.health.results import Health

MOST_POINTS = 300
MOST_HAPPENINGS = 30
LEAST_AGE_STEP = 1 / 300  # Of the age,
LEAST_HI_STEP = 0.1  # unless the index has moved by this.
BEND_WEIGHT = 30.0  # How much more a peak or a step is worth than a point on a straight stretch.


@dataclass(frozen=True, slots=True)
class TrendPoint:
    """One health message, in brief."""

    time: str
    age_h: float
    hi: float | None
    age_hi: float | None = None
    condition_hi: float | None = None
    rul_h: float | None = None
    failure_h: float | None = None
    """These two are medians."""
    indicators: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Each one's value and baseline; for a temperature, the one expected."""

    @classmethod
    def of(cls, health: Health, age_h: float, time: str) -> "TrendPoint":
        """The point for a health, whose age has to be known."""
        condition = health.condition
        indicators = condition.indicators if condition else {}
        values = {name: (each.value, each.baseline) for name, each in indicators.items()}
        for name, heat in (health.temperatures or {}).items():
            if heat.value_c is not None and heat.expected_c is not None:
                values[name] = heat.value_c, heat.expected_c
        return cls(
            time,
            age_h,
            health.hi,
            health.actuarial.hi if health.actuarial else None,
            condition.hi if condition else None,
            health.rul_h.p50 if health.rul_h else None,
            health.failure_h.p50 if health.failure_h else None,
            values,
        )


def is_news(last: TrendPoint | None, age_h: float, hi: float | None) -> bool:
    """Whether a health is worth a point, after `last`."""
    if last is None or abs(age_h - last.age_h) > LEAST_AGE_STEP * age_h:
        return True
    return (hi is None) != (last.hi is None) or abs(
        (hi or 0.0) - (last.hi or 0.0)
    ) >= LEAST_HI_STEP * max(1.0, hi or 0.0)


@dataclass(frozen=True, slots=True)
class TrendEvent:
    """An alert, or an event of the asset."""

    time: str
    age_h: float | None
    kind: str
    """An alert's level, or an event's kind."""
    message: str


@dataclass(slots=True)
class Trend:
    """The present part's points, oldest first, and the asset's events across replacements."""

    points: list[TrendPoint] = field(default_factory=list)
    happenings: list[TrendEvent] = field(default_factory=list)

    def add(self, point: TrendPoint) -> None:
        """Append a point. If the age has been corrected downwards, the points beyond it go."""
        while self.points and self.points[-1].age_h > point.age_h:
            self.points.pop()
        self.points.append(point)
        self.thin(MOST_POINTS)

    def note(self, event: TrendEvent) -> None:
        """Append an event. The oldest makes room."""
        self.happenings = [*self.happenings[1 - MOST_HAPPENINGS :], event]

    def thin(self, most: int) -> None:
        """Drop the points that would be missed least. The first and the last stay."""
        if len(self.points) <= most:
            return
        kept = np.arange(len(self.points))
        ages_h, his = np.array([(each.age_h, np.log1p(each.hi or 0.0)) for each in self.points]).T
        while kept.size > most:
            worth = (ages_h[kept[2:]] - ages_h[kept[:-2]]) * (
                1 + BEND_WEIGHT * np.abs(np.diff(his[kept], 2))
            )
            kept = np.delete(kept, 1 + worth.argmin())
        self.points = [self.points[at] for at in kept]


@dataclass(frozen=True, slots=True)
class Envelope:
    """A channel's latest envelope spectrum, as the peaks of equal steps from 0 to `top_hz`."""

    time: str
    top_hz: float
    amplitudes_g: list[float]
    band_hz: tuple[float, float]
    fault_hz: dict[str, float]
    """Where each fault would show. Empty without geometry."""
