"""How coarsely a signal is rounded, from the values that it has shown."""

import itertools
from dataclasses import dataclass, field
from decimal import Decimal

DISTINCT_VALUES = 10  # A signal that has shown so many is measured, and not a constant or a state.


@dataclass(slots=True)
class Resolution:
    """The first few distinct values of a signal, and the least step between them."""

    values: list[float] = field(default_factory=list)
    step: float = 0.0
    has_returned: bool = False
    """Whether it has come back to an earlier value, as one does that flickers between two."""

    @property
    def has_moved(self) -> bool:
        """Whether it has shown all the values that it takes to tell."""
        return len(self.values) >= DISTINCT_VALUES

    def take(self, value: float) -> None:
        """Take a reading."""
        if self.has_moved or self.values[-1:] == [value]:
            return
        self.has_returned |= value in self.values
        self.values = [*(each for each in self.values if each != value), value]
        if len(self.values) == 1:
            return
        ordered = sorted(
            {0.0, *self.values}
        )  # Steps are counted from zero: 1 and 5 are four apart.
        self.step = min(b - a for a, b in itertools.pairwise(ordered))
        if not self.has_returned:  # It may have leapt many steps at once: go by its digits.
            places = min(int(Decimal(f"{each:.7g}").as_tuple().exponent) for each in self.values)
            self.step = min(self.step, 10.0 ** min(0, places))
