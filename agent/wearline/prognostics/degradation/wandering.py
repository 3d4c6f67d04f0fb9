"""The time left to damage that keeps to no shape: it comes in steps, heals, and takes off.

It is log-normal, and a multiple of the damage's own clock (see history.py). Where a site knows how
long damage lasted in earlier parts, that is the prior.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr

from wearline.prognostics.degradation.history import DegradationHistory
from wearline.prognostics.quantiles import Floats

LEAST_HEIGHT = 0.1  # The least critical rise.
# How the logarithm of the time from onset to failure may scatter among like parts, and how likely
# each scatter is before any has been seen. On the public rigs it is about 1.
SPAN_SPREADS = np.array([0.25, 0.5, 1.0, 2.0])
SPAN_SPREAD_ODDS = np.log([0.1, 0.3, 0.4, 0.2])
MOST_SPANS = 200  # More would say little more, and cost time.
_SPREADS_OFF = np.linspace(-6, 6, 97)  # The grid on which a forecast is weighed by recorded spans.
_CENTRES_OFF = np.linspace(-12, 12, 241)  # Where their centre may lie, in ln about their mean.


@dataclass(frozen=True, slots=True)
class DamageSpan:
    """The running hours from one part's onset until it came out."""

    hours: float
    failed: bool
    """False if it was taken out before it failed, so that `hours` is a lower bound."""


@dataclass(frozen=True, eq=False)
class TimesLeft:
    """Log-normal times until each of several thresholds."""

    medians_h: Floats
    log_spread: float

    def survival(self, ahead_h: Floats) -> Floats:
        """The chance of being still below each threshold (rows) at each time ahead (columns)."""
        log_medians = np.log(self.medians_h)[:, None]
        chances: Floats = ndtr((log_medians - np.log(ahead_h + 1e-300)) / self.log_spread)
        return chances

    @property
    def failure_h(self) -> float:
        """The median time until failure, if the first threshold is the limit."""
        return float(median(self.medians_h[1:].tolist()))

    def given(self, spans: Sequence[DamageSpan], since_onset_h: float) -> "TimesLeft":
        """These times, weighed by how long damage has lasted in other parts.

        The clock alone takes every length of damage for equally likely, in its logarithm. The
        recorded spans put their own distribution in the place of that.
        """
        if not spans:
            return self
        sample = tuple(spans[:: 1 + len(spans) // MOST_SPANS])
        offs = self.log_spread * _SPREADS_OFF
        log_spans = np.log(since_onset_h + self.failure_h * np.exp(offs))
        log_weights = np.interp(log_spans, *_span_prior(sample)) - _SPREADS_OFF**2 / 2
        weights = np.exp(log_weights - logsumexp(log_weights))
        shift = float(weights @ offs)
        spread = math.sqrt(float(weights @ (offs - shift) ** 2))
        return TimesLeft(self.medians_h * math.exp(shift), max(spread, float(SPAN_SPREADS[0])))


@functools.lru_cache(maxsize=64)
def _span_prior(spans: tuple[DamageSpan, ...]) -> tuple[Floats, Floats]:
    """A grid of ln span, and ln of the posterior predictive density there, up to a constant."""
    logs = np.log([max(each.hours, 1e-9) for each in spans])
    failed = np.array([each.failed for each in spans])
    grid, spreads = logs.mean() + _CENTRES_OFF, SPAN_SPREADS[:, None, None]

    def log_density(values: Floats) -> Floats:
        """By spread, centre and value."""
        found: Floats = -(((values - grid[:, None]) / spreads) ** 2) / 2 - np.log(spreads)
        return found

    posterior = (
        SPAN_SPREAD_ODDS[:, None]
        + log_density(logs[failed]).sum(-1)
        + log_ndtr((grid[:, None] - logs[~failed]) / spreads).sum(-1)
    )
    return grid, logsumexp(posterior[..., None] + log_density(grid), axis=(0, 1))


@dataclass(frozen=True, slots=True)
class Wandering:
    """The rule that turns the damage's clock into the time left.

    docs/accuracy.md has the choice of the first two with each test rig left out.
    """

    clocks: float = 1.0
    """The median time until failure, in clocks, at a height of 1. It falls as the height grows."""
    log_spread: float = 1.47
    pace: float = 2.0
    """The clocks that it takes to climb as far again, which is about what a steady rise takes."""

    def to_failure_h(self, history: DegradationHistory, day_h: float) -> float:
        """The median time until failure, where nobody has said at what height that comes."""
        by_clock_h = self.clocks * history.clock_h / max(history.level, LEAST_HEIGHT)
        return by_clock_h + _while_brief_h(history, day_h)

    def to_heights_h(self, history: DegradationHistory, heights: Floats, day_h: float) -> Floats:
        """The median time until each height. None of them can be seen before the next reading."""
        climbs = np.maximum(heights - history.level, 0) / max(history.peak, LEAST_HEIGHT)
        by_clock_h = self.pace * history.clock_h * climbs + history.step_h
        return by_clock_h + _while_brief_h(history, day_h)


def _while_brief_h(history: DegradationHistory, day_h: float) -> float:
    """A brief rise says little of the clock, so it is given half a day, which fades as it lasts."""
    return day_h / 2 * math.exp(-history.time_h / day_h)
