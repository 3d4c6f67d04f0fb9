"""A part's whole life in a few hundred points. A stored and a published format."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from wearline.health.channel_indicators import source_of
from wearline.health.record import SECTIONS, with_room
from wearline.health.record import TrendEvent as TrendEvent
from wearline.health.results import Health

MOST_POINTS = 300
LEAST_AGE_STEP = 1 / 300  # Of the hours since monitoring began,
LEAST_HI_STEP = 0.1  # unless the index has moved by this.
FIRST_STEP_H = 0.25  # The step for a part that was old when it was first seen, to spare the disk.
BEND_WEIGHT = 30.0  # How much more a peak or a step is worth than a point on a straight stretch.


def is_fed_by(indicator: str, source: str) -> bool:
    """Whether an indicator is taken from that device, signal or channel."""
    return source in (source_of(indicator), indicator.partition(".")[0])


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
    """Each one's value and baseline; for a temperature, the one expected. None of a lost input."""
    rul_range_h: tuple[float, float] | None = None
    """The p10 and p90 of `rul_h`, once it is forecast from wear."""

    @classmethod
    def of(cls, health: Health, age_h: float, time: str, lost: Sequence[str] = ()) -> "TrendPoint":
        """The point for a health, without the values that it holds over from `lost` inputs."""
        condition = health.condition
        indicators = condition.indicators if condition else {}
        values = {name: (each.value, each.baseline) for name, each in indicators.items()}
        for name, heat in (health.temperatures or {}).items():
            if heat.value_c is not None and heat.expected_c is not None:
                values[name] = heat.value_c, heat.expected_c
        held = {name for name in values for source in lost if is_fed_by(name, source)}
        worn = condition and condition.onset_h is not None and condition.rul_h
        return cls(
            time,
            age_h,
            health.hi,
            health.actuarial.hi if health.actuarial else None,
            condition.hi if condition and not (held and held == set(values)) else None,
            health.rul_h.p50 if health.rul_h else None,
            health.failure_h.p50 if health.failure_h else None,
            {name: each for name, each in values.items() if name not in held},
            (health.rul_h.p10, health.rul_h.p90) if worn and health.rul_h else None,
        )


def is_news(last: TrendPoint | None, age_h: float, hi: float | None, first_h: float = 0.0) -> bool:
    """Whether a health is worth a point after `last`, in a trend that began at age `first_h`."""
    step_h = max(LEAST_AGE_STEP * (age_h - first_h), min(LEAST_AGE_STEP * age_h, FIRST_STEP_H))
    if last is None or abs(age_h - last.age_h) > step_h:
        return True
    return (hi is None) != (last.hi is None) or abs(
        (hi or 0.0) - (last.hi or 0.0)
    ) >= LEAST_HI_STEP * max(1.0, hi or 0.0)


@dataclass(slots=True)
class Trend:
    """The present part's points, oldest first, and the asset's record across replacements."""

    points: list[TrendPoint] = field(default_factory=list)
    happenings: list[TrendEvent] = field(default_factory=list)

    def add(self, point: TrendPoint) -> None:
        """Append a point. If the age has been corrected downwards, the points beyond it go."""
        while self.points and self.points[-1].age_h > point.age_h:
            self.points.pop()
        self.points.append(point)
        self.thin(MOST_POINTS)

    def note(self, event: TrendEvent) -> None:
        """Append an event. If its section of the record is full, another there makes room."""
        self.happenings.append(event)
        for section in SECTIONS:
            if event.kind in section.kinds:
                self.happenings = with_room(self.happenings, section, section.room)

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
