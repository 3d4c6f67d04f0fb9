"""An indicator's healthy level at each speed and load, and the table of such operating inputs.

Each regime has a baseline of its own, which copes with resonances. Within and between regimes the
level is taken to follow a power of each input, learnt from all healthy readings.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from wearline.health.condition.baseline import PROVISIONAL_H, Baseline


@dataclass(frozen=True, slots=True)
class OperatingInput:
    """Something that a healthy level depends on."""

    name: str
    """The asset's key that names its signal."""
    width: float
    """One regime spans this ratio of it."""
    steepest: float
    """The greatest power of it that a level is believed to follow."""
    doubt: float
    """How far that power may be wrong outside the regimes that have been learnt."""


# Stored points are in this order, so a new input goes at the end.
OPERATING_INPUTS = (
    OperatingInput("speed", width=1.15, steepest=3.0, doubt=1.0),  # Unbalance goes as its cube.
    OperatingInput("torque", width=1.5, steepest=1.5, doubt=0.5),  # Level follows load weakly.
    OperatingInput("power", width=1.5, steepest=1.5, doubt=0.5),
)

OperatingPoint = tuple[float, ...]
"""The logarithm of each operating input; 0 for one that is not measured."""

ANYWHERE: OperatingPoint = (0.0,) * len(OPERATING_INPUTS)

RIDGE = 0.01  # Keeps the powers near zero until an input has moved by some percent.
MOST_REGIMES = 48
USUAL_SHARE = 0.9  # Of the readings: the regimes that hold the rest may take months to learn.
LEAST = 0.01  # Keeps the logarithm of an input of zero finite.
# A resonance that no reading has shown yet may lie at any speed. With 5 % damping, the level on its
# flank goes as this power of speed,
RESONANCE_POWER = 10.0
RESONANCE_GAIN = 3.0  # and it lifts an overall level by up to this factor.
_PAIRS = [(i, j) for i in range(len(ANYWHERE)) for j in range(i + 1)]


def point_of(measured: Collection[str], values: Mapping[str, float]) -> OperatingPoint | None:
    """The operating point of `values`. None if an input that is `measured` is not among them."""
    if any(name not in values for name in measured):
        return None
    return tuple(
        math.log(max(abs(values[each.name]), LEAST)) if each.name in measured else 0.0
        for each in OPERATING_INPUTS
    )


def resonance_margin(speed_span: float) -> float:
    """The factor by which a healthy level may differ over this span of the logarithm of speed."""
    return min(RESONANCE_GAIN, math.exp(RESONANCE_POWER * min(1.0, abs(speed_span))))


def _padded(values: tuple[float, ...], size: int) -> tuple[float, ...]:
    """Stored values, with zeros for the inputs that have been added since."""
    return values + (0.0,) * (size - len(values))


def _key(point: OperatingPoint) -> str:
    return ",".join(
        str(round(x / math.log(each.width)))
        for x, each in zip(point, OPERATING_INPUTS, strict=True)
    )


@dataclass(slots=True)
class Regime:
    """One band of speed and load. Its baseline is of readings brought to `anchor`."""

    anchor: OperatingPoint
    baseline: Baseline = field(default_factory=Baseline)
    speeds: tuple[float, float] = (0.0, 0.0)
    """The least and the greatest logarithm of speed that it has met, less the anchor's."""
    read_at_h: float | None = None
    """The part's age at its last reading."""

    def __post_init__(self) -> None:
        self.anchor = _padded(self.anchor, len(ANYWHERE))

    @property
    def margin(self) -> float:
        """How many times its level may still be healthy. It is 1 at one speed, and once learnt."""
        slowest, fastest = self.speeds
        doubt = self.baseline.provisional_h / PROVISIONAL_H
        return 1 + doubt * (resonance_margin(fastest - slowest) - 1)

    def visit(self, point: OperatingPoint, age_h: float | None) -> float:
        """Note a reading at `point`. Returns the running time since the last in this regime."""
        speed, last_h = point[0] - self.anchor[0], self.read_at_h
        self.speeds, self.read_at_h = (min(speed, *self.speeds), max(speed, *self.speeds)), age_h
        return 0.0 if last_h is None else max(0.0, (age_h or 0.0) - last_h)


@dataclass(slots=True)
class Powers:
    """The power of each input that the level follows: running least squares, in logarithms."""

    count: int = 0
    means: tuple[float, ...] = (0.0,)
    """Of each input, and then of the level."""
    sums: tuple[float, ...] = ()
    """Products about those means: of each pair of inputs, and then of each input with the level."""

    def __post_init__(self) -> None:
        *inputs, level = self.means
        pairs = len(self.sums) - len(inputs)
        self.means = (*_padded(tuple(inputs), len(ANYWHERE)), level)
        self.sums = _padded(self.sums[:pairs], len(_PAIRS)) + _padded(
            self.sums[pairs:], len(ANYWHERE)
        )

    @property
    def has_varied(self) -> bool:
        """Whether the inputs have moved enough for the powers to mean something."""
        squares = sum(self.sums[at] for at, (i, j) in enumerate(_PAIRS) if i == j)
        return squares > RIDGE * self.count / 10

    def learn(self, point: OperatingPoint, value: float) -> None:
        """Take a healthy reading, above zero."""
        self.count += 1
        errors = [x - mean for x, mean in zip((*point, math.log(value)), self.means, strict=True)]
        products = [errors[i] * errors[j] for i, j in _PAIRS] + [
            x * errors[-1] for x in errors[:-1]
        ]
        weight = 1 - 1 / self.count
        self.means = tuple(a + b / self.count for a, b in zip(self.means, errors, strict=True))
        self.sums = tuple(a + weight * b for a, b in zip(self.sums, products, strict=True))

    def factor(self, start: OperatingPoint, end: OperatingPoint) -> float:
        """How many times the level at `start` is the level at `end`."""
        if start == end:
            return 1.0
        products = RIDGE * np.eye(len(start))
        for (i, j), value in zip(_PAIRS, self.sums, strict=False):
            products[i, j] = products[j, i] = products[i, j] + value
        powers = np.linalg.solve(products, self.sums[len(_PAIRS) :]).tolist()
        return math.exp(
            sum(
                min(each.steepest, max(-each.steepest, power)) * (b - a)
                for power, each, a, b in zip(powers, OPERATING_INPUTS, start, end, strict=True)
            )
        )


@dataclass(slots=True)
class Regimes:
    """One indicator's baselines, by regime. The least visited makes room for a new one."""

    known: dict[str, Regime] = field(default_factory=dict)
    powers: Powers = field(default_factory=Powers)

    def __post_init__(self) -> None:
        self.known = {_key(each.anchor): each for each in self.known.values()}

    def at(self, point: OperatingPoint) -> Regime:
        """The regime that holds `point`, learnt or not."""
        key = _key(point)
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
            inputs = zip(OPERATING_INPUTS, regime.anchor, point, strict=True)
            return sum(each.doubt * abs(a - b) for each, a, b in inputs)

        nearest = min(learnt, key=doubt)
        # Before speed has been seen to vary, its power may be anything.
        allowance = math.exp(
            doubt(nearest) * (1 if self.powers.has_varied else OPERATING_INPUTS[0].steepest)
        )
        return nearest.baseline, self.powers.factor(nearest.anchor, point) * allowance

    def margin_at(self, point: OperatingPoint | None) -> float:
        """The margin of a stand-in at `point`: a speed not yet learnt may be a resonance."""
        learnt = [each for each in self.known.values() if each.baseline.learnt]
        if point is None or not learnt:
            return 1.0
        return min(each.margin * resonance_margin(point[0] - each.anchor[0]) for each in learnt)

    def progress(self) -> float:
        """How far along the baselines are, from 0 to 1. Rare regimes are not waited for."""
        baselines = [each.baseline for each in self.known.values()]
        readings = sum(each.count for each in baselines)
        learnt = sum(each.count * each.progress for each in baselines)
        done = sum(each.count for each in baselines if each.progress == 1)
        return 0.0 if not readings else 1.0 if done >= USUAL_SHARE * readings else learnt / readings

    def has_learnt(self) -> bool:
        """Whether any regime has its baseline."""
        return any(each.baseline.learnt for each in self.known.values())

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
