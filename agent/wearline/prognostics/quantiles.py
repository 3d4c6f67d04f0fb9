"""The three points by which a forecast is published."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
LEVELS = np.array([0.1, 0.5, 0.9])
LEVEL_HAZARDS = -np.log1p(-LEVELS)


@dataclass(frozen=True, slots=True)
class Quantiles:
    """There is a 10 % chance that the truth is below `p10`, and so on."""

    p10: float
    p50: float
    p90: float

    def at_most(self, other: "Quantiles") -> "Quantiles":
        """The lesser of each pair."""
        return Quantiles(
            min(self.p10, other.p10), min(self.p50, other.p50), min(self.p90, other.p90)
        )


NOW = Quantiles(0.0, 0.0, 0.0)


def pinball(errors: Floats) -> Floats:
    """The loss of each quantile, from the truth less it. The last axis is that of `LEVELS`."""
    losses: Floats = np.maximum(LEVELS * errors, (LEVELS - 1) * errors)
    return losses


def quantiles_of(times_h: Floats, survival: Floats) -> Quantiles:
    """Of a survival curve tabulated at rising times. Past the table's end, its end."""
    return Quantiles(*np.interp(LEVELS, np.maximum.accumulate(1 - survival), times_h).tolist())
