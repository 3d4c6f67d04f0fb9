"""A chart's geometry, in percent of its box: it fits any width, and its text never scales."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

MOST_TICKS = 5  # More would touch on a phone.
LEAST_SPAN = 1e-9  # Of the values: ticks any closer could not be told apart.
FAR_PERCENT = 1e5  # Browsers drop a shape whose corners are absurdly far outside.


def figure(value: float) -> str:
    """A number as short text, such as 21,400 or 0.173 or 1e+99."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


@dataclass(frozen=True, slots=True)
class Axis:
    """A chart's axis, from `low` to `high`, which differ."""

    low: float
    high: float

    @classmethod
    def around(cls, values: Iterable[float], headroom: float = 0.0) -> "Axis":
        """Make an axis that holds all of `values`, and a share more at the top."""
        ordered = sorted(values) or [0.0]
        low, span = ordered[0], ordered[-1] - ordered[0]
        size = max(1.0, abs(low))
        return cls(low, low + (span * (1 + headroom) if span > LEAST_SPAN * size else size))

    def percent(self, value: float) -> float:
        """A value's place on the axis: 0 at `low`, 100 at `high`."""
        share = (value - self.low) / (self.high - self.low)
        return round(max(-FAR_PERCENT, min(FAR_PERCENT, 100 * share)), 2)

    def ticks(self) -> list[tuple[float, str]]:
        """The ticks at round values: where each is, and how it is written."""
        least = (self.high - self.low) / MOST_TICKS
        decade = 10.0 ** math.floor(math.log10(least))
        step = next((each * decade for each in (1, 2, 5) if each * decade >= least), 10 * decade)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [
            (self.percent(n * step), f"{n * step:,.7g}" if step < 1e6 else figure(n * step))
            for n in counts
        ]


@dataclass(slots=True)
class Chart:
    """What the template draws, the first shape on top. Each `kind` is a CSS class."""

    title: str
    x_label: str
    x: Axis
    y: Axis
    note: str = ""
    shapes: list[tuple[str, str]] = field(default_factory=list)
    thresholds: list[tuple[str, float, str]] = field(default_factory=list)
    marks: list[tuple[str, float, str]] = field(default_factory=list)
    dots: list[tuple[float, float]] = field(default_factory=list)
    legend: dict[str, str] = field(default_factory=dict)

    def _at(self, x: float, y: float) -> tuple[float, float]:
        return self.x.percent(x), round(100 - self.y.percent(min(y, self.y.high)), 2)

    def draw(self, kind: str, name: str, points: Iterable[tuple[float, float | None]]) -> None:
        """Add a line or an area through those points that are known, and name it in the legend."""
        if known := [(x, y) for x, y in points if y is not None]:
            self.shade(kind, known)
            self.legend[kind] = name

    def shade(self, kind: str, points: list[tuple[float, float]]) -> None:
        """Add a shape that is left out of the legend."""
        self.shapes.append((kind, " ".join("{},{}".format(*self._at(*each)) for each in points)))

    def dot(self, x: float, y: float) -> None:
        """Add a dot, for the latest value."""
        self.dots.append(self._at(x, max(y, self.y.low)))

    def threshold(self, kind: str, y: float, label: str) -> None:
        """Add a labelled line across the chart."""
        self.thresholds.append((kind, self._at(0, y)[1], label))

    def mark(self, kind: str, x: float, label: str = "") -> None:
        """Add an upright line, if it falls inside."""
        if self.x.low <= x <= self.x.high:
            self.marks.append((kind, self.x.percent(x), label))
