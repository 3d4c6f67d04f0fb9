"""An indicator's healthy level at each speed and load.

Each regime has a baseline of its own, which copes with resonances. Within and between regimes the
level is taken to follow a power of speed and of load, learnt from all healthy readings.
"""

import math
from dataclasses import dataclass, field

from wearline.health.condition.baseline import Baseline

OperatingPoint = tuple[float, float]
"""The logarithms of speed and torque; 0 for one that is not measured."""

ANYWHERE: OperatingPoint = (0.0, 0.0)

WIDTHS = (math.log(1.15), math.log(1.5))  # Level follows speed closely and load weakly.
STEEPEST = (3.0, 1.5)  # Unbalance grows with the cube of speed, as a velocity.
DOUBT = (1.0, 0.5)  # How far the powers may be wrong outside the regimes that have been learnt.
RIDGE = 0.01  # Keeps the powers near zero until speed or load has moved by some percent.
MOST_REGIMES = 48
LEAST = 0.01  # Keeps the logarithm of a speed or torque of zero finite.


def point_of(
    measured: tuple[bool, bool], speed_rpm: float | None, torque: float | None
) -> OperatingPoint | None:
    """None if one that is `measured` is not known."""
    speed_rpm, torque = speed_rpm if measured[0] else 1.0, torque if measured[1] else 1.0
    if speed_rpm is None or torque is None:
        return None
    return math.log(max(abs(speed_rpm), LEAST)), math.log(max(abs(torque), LEAST))


@dataclass(slots=True)
class Regime:
    """The baseline is of readings brought to `anchor`."""

    anchor: OperatingPoint
    baseline: Baseline = field(default_factory=Baseline)


@dataclass(slots=True)
class Powers:
    """Running least squares of ln level on ln speed and ln load."""

    count: int = 0
    means: tuple[float, float, float] = (0.0, 0.0, 0.0)
    sums: tuple[float, float, float, float, float] = (0.0, 0.0, 0.0, 0.0, 0.0)

    def learn(self, point: OperatingPoint, value: float) -> None:
        """Take a healthy reading, above zero."""
        self.count += 1
        (u0, v0, y0), (uu, uv, vv, uy, vy), n = self.means, self.sums, self.count
        u, v, y, w = point[0] - u0, point[1] - v0, math.log(value) - y0, 1 - 1 / n
        self.means = (u0 + u / n, v0 + v / n, y0 + y / n)
        self.sums = (uu + w * u * u, uv + w * u * v, vv + w * v * v, uy + w * u * y, vy + w * v * y)

    def factor(self, start: OperatingPoint, end: OperatingPoint) -> float:
        """How many times the level at `start` is the level at `end`."""
        if start == end:
            return 1.0
        uu, uv, vv, uy, vy = self.sums
        uu, vv = uu + RIDGE, vv + RIDGE
        powers = (
            (uy * vv - vy * uv) / (uu * vv - uv * uv),
            (vy * uu - uy * uv) / (uu * vv - uv * uv),
        )
        return math.exp(
            sum(
                min(most, max(-most, power)) * (b - a)
                for power, most, a, b in zip(powers, STEEPEST, start, end, strict=True)
            )
        )


@dataclass(slots=True)
class Regimes:
    """Of bounded size: the least visited regime makes room for a new one."""

    known: dict[str, Regime] = field(default_factory=dict)
    powers: Powers = field(default_factory=Powers)

    def at(self, point: OperatingPoint) -> Regime:
        """The regime that holds `point`, learnt or not."""
        key = f"{round(point[0] / WIDTHS[0])},{round(point[1] / WIDTHS[1])}"
        if key not in self.known:
            if len(self.known) >= MOST_REGIMES:
                del self.known[min(self.known, key=lambda each: self.known[each].baseline.count)]
            self.known[key] = Regime(point)
        return self.known[key]

    def stand_in(self, point: OperatingPoint | None) -> tuple[Baseline, float] | None:
        """A learnt baseline, and the most that a healthy level at `point` could be, over it."""
        learnt = [each for each in self.known.values() if each.baseline.learnt]
        if not learnt:
            return None
        if point is None:
            return max((each.baseline for each in learnt), key=lambda baseline: baseline.level), 1.0

        def doubt(regime: Regime) -> float:
            return sum(d * abs(a - b) for d, a, b in zip(DOUBT, regime.anchor, point, strict=True))

        nearest = min(learnt, key=doubt)
        # Before speed has been seen to vary, its power may be anything.
        seen = self.powers.sums[0] + self.powers.sums[2] > RIDGE * self.powers.count / 10
        allowance = math.exp(doubt(nearest) * (1 if seen else STEEPEST[0]))
        return nearest.baseline, self.powers.factor(nearest.anchor, point) * allowance

    def is_placeless(self) -> bool:
        """Whether nothing has yet been learnt at a known speed and load."""
        return not any(
            each.baseline.learnt for each in self.known.values() if each.anchor != ANYWHERE
        )

    def quietest(self) -> float | None:
        """The lowest healthy level, as soon as a few readings suggest one."""
        return min(
            (each.baseline.level for each in self.known.values() if each.baseline.count >= 3),
            default=None,
        )
