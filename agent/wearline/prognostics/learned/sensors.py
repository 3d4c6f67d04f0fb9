"""Turns raw sensor columns into a few indicators that move with damage and not with the duty."""

from dataclasses import dataclass

import numpy as np

from wearline.prognostics.quantiles import Floats

LEAST_SHARE = 0.5  # Of the columns: from fewer, the missing ones cannot be inferred.


@dataclass(frozen=True, eq=False)
class RegimeScaling:
    """What each column reads at each operating point. With no settings there is one regime."""

    spans: Floats
    """The unit in which each setting's distances are measured."""
    centres: Floats
    """Each regime's centre, by regime and setting, in spans."""
    reach: float
    """The distance from every centre beyond which no training run has been."""
    levels: Floats
    """The expected readings, by regime, term and column.

    The terms are a constant and then a slope for each setting.
    """
    gains: Floats
    """One over the spread, by regime and column; zero if the column never moves there."""

    def standardised(self, settings: Floats, values: Floats) -> Floats:
        """Rows of values with the regime's effect removed. NaN where the regime is not known."""
        offsets = (settings / self.spans)[:, None] - self.centres
        distances = np.sqrt((offsets**2).sum(-1))
        regime, rows = distances.argmin(1), np.arange(len(values))
        expected = self.levels[regime, 0]
        for term, offset in enumerate(offsets[rows, regime].T, 1):
            expected = expected + offset[:, None] * self.levels[regime, term]
        known = distances[rows, regime] <= self.reach
        return np.where(known[:, None], (values - expected) * self.gains[regime], np.nan)


@dataclass(frozen=True, eq=False)
class SensorFusion:
    """Mixes standardised columns into indicators whose noise is independent and of one size."""

    weights: Floats
    """The mixing weights, by column and indicator."""
    covariance: Floats
    """The columns' covariance, by which a missing one is inferred from the others."""
    bounds: Floats
    """The least and the greatest believable value of each column."""
    jumps: Floats
    """The greatest believable change of each column from one row to the next."""

    def believed(self, standardised: Floats) -> Floats:
        """The same rows, with NaN for what only a broken sensor would read."""
        within = (self.bounds[0] <= standardised) & (standardised <= self.bounds[1])
        return np.where(within, standardised, np.nan)

    def fused(self, standardised: Floats) -> tuple[Floats, Floats]:
        """Each row's indicators, and its weight: the share of its columns that were there."""
        there = np.isfinite(standardised)
        filled, share = np.where(there, standardised, 0.0), there.mean(1)
        for row in np.flatnonzero((share >= LEAST_SHARE) & (share < 1)):
            has = there[row]
            filled[row, ~has] = self.covariance[~has][:, has] @ np.linalg.solve(
                self.covariance[has][:, has], filled[row, has]
            )
        return filled @ self.weights, np.where(share >= LEAST_SHARE, share, 0.0)
