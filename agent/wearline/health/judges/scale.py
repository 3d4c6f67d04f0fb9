"""Where the index is 0, 0.5, 0.75 and 1 for one source."""

import math
from dataclasses import dataclass

from wearline.health.levels import ALARM_HI, CALM_HI, SIGN_HI, WARNING_HI


@dataclass(frozen=True, slots=True)
class Scale:
    """The values at each step of the index, measured from the source's zero in its direction."""

    normal: float
    critical: float
    warning: float
    limit: float | None
    """None for a source that only ever warns."""
    unit: float
    """The size of the normal level, by which a rise becomes a ratio."""

    def hi(self, value: float) -> float:
        """The index of a value: in straight lines between the steps, and on beyond the limit.

        With no limit it goes on rising with each doubling, and never reaches 1.
        """
        if value <= self.critical:
            return max(0.0, SIGN_HI * (value - self.normal) / (self.critical - self.normal))
        if value <= self.warning:
            return SIGN_HI + CALM_HI * (value - self.critical) / (self.warning - self.critical)
        if self.limit is None:
            return ALARM_HI - CALM_HI / (1 + math.log10(value / self.warning))
        return WARNING_HI + CALM_HI * (value - self.warning) / (self.limit - self.warning)

    def ratio(self, value: float) -> float:
        """How many times normal a value is. Far below normal, it stays above zero."""
        return max(0.05, 1 + (value - self.normal) / self.unit)
