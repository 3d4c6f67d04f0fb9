"""An indicator's healthy level at each speed and load, and the table of such operating inputs.

Each regime has a baseline of its own, which copes with resonances. Within and between regimes the
level is taken to follow a power of each input, learnt from all healthy readings.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from wearline.health.condition.baseline import Baseline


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
)

OperatingPoint = tuple[float, ...]
"""The logarithm of each operating input; 0 for one that is not measured."""

ANYWHERE: OperatingPoint = (0.0,) * len(OPERATING_INPUTS)

RIDGE = 0.01  # Keeps the powers near zero until an input has moved by some percent.
MOST_REGIMES = 48
LEAST = 0.01  # Keeps the logarithm of an input of zero finite.
_PAIRS = [(i, j) for i in range(len(ANYWHERE)) for j in range(i + 1)]


def point_of(measured: Collection[str], values: Mapping[str, float]) -> OperatingPoint | None:
    """The operating point of `values`. None if an input that is `measured` is not among them."""
    if any(name not in values for name in measured):
        return None
    return tuple(
        math.log(max(abs(values[each.name]), LEAST)) if each.name in measured else 0.0
        for each in OPERATING_INPUTS
    )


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

    def __post_init__(self) -> None:
        self.anchor = _padded(self.anchor, len(ANYWHERE))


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
