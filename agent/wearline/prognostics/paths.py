"""A degradation path with one unknown rate, updated recursively (Liu, Hu, Li and Zhang).

The signal is S = start + rate * t + noise. An exponential path is the same in ln S.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from wearline.prognostics.quantiles import Floats


@dataclass(frozen=True, slots=True)
class Normal:
    """A normal distribution."""

    mean: float
    variance: float


@dataclass(frozen=True, slots=True)
class Bernstein:
    """The distribution of the time at which a straight path with a normal rate meets a level."""

    c: float
    a: float

    def rate_prior(self, rise: float) -> Normal:
        """The rate of a path that climbs by `rise` in such a time."""
        return Normal(rise / self.c, self.a * (rise / self.c) ** 2)


def bernstein(times_h: Sequence[float] | Floats) -> Bernstein:
    """The maximum-likelihood fit to failure times."""
    times = np.asarray(times_h, dtype=float)
    c = float(1 / np.mean(1 / times))
    return Bernstein(c, float(np.mean((1 - c / times) ** 2)))


@dataclass(frozen=True, slots=True)
class RatePosterior:
    """All that the readings so far say of the rate, in four sums."""

    start: float
    count: int = 0
    sum_tt: float = 0.0
    sum_st: float = 0.0
    sum_ss: float = 0.0

    def after(self, time_h: float, signal: float) -> "RatePosterior":
        """With one more reading."""
        rise = signal - self.start
        return RatePosterior(
            self.start,
            self.count + 1,
            self.sum_tt + time_h**2,
            self.sum_st + rise * time_h,
            self.sum_ss + rise**2,
        )

    def scatter(self) -> float:
        """The RMS distance of the readings from the best straight path."""
        explained = self.sum_st**2 / self.sum_tt if self.sum_tt else 0.0
        return math.sqrt(max(0.0, self.sum_ss - explained) / max(1, self.count - 1))

    def rate(self, prior: Normal, noise: float) -> Normal:
        """The posterior, where `noise` is a reading's standard deviation."""
        divisor = prior.variance * self.sum_tt + noise**2
        return Normal(
            (prior.variance * self.sum_st + noise**2 * prior.mean) / divisor,
            noise**2 * prior.variance / divisor,
        )

    def survival(
        self, prior: Normal, noise: float, level: float, now_h: float, ahead_h: Floats
    ) -> Floats:
        """The chance that the signal is still below `level`, at each time ahead, if it is now."""
        rate = self.rate(prior, noise)
        times = now_h + np.append(0.0, ahead_h)
        below = log_ndtr(
            (level - self.start - rate.mean * times) / np.sqrt(rate.variance * times**2 + noise**2)
        )
        chances: Floats = np.exp(np.minimum(0, below[1:] - below[0]))
        return chances
