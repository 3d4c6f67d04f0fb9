"""How far a temperature runs above expected: its index, and the time left that its trend gives."""

from dataclasses import dataclass, field

import numpy as np

from wearline.health.levels import ALARM_HI, WARNING_HI
from wearline.prognostics import Quantiles

PERIOD_H = 12.0  # Of running. The excess is averaged over this, which evens out fans and valves.
# A sound bearing runs 10 K hot for a day or two after greasing. So the excess that counts is the
# one that all but one of the last six periods have reached.
LASTING_PERIODS = 6
LEAST_WARNING_K = 4.0  # A model of a sound part errs by up to half of this through the seasons.
WARNING_SPREADS = 3.0
ALARM_BEYOND_K = 10.0  # Each 10 to 15 K halves a lubricant's life.
TREND_PERIODS = 16
CLEAR_TREND = 5.0  # Standard errors of the slope: many, since the periods are not independent.
TREND_DOUBT = 2.0  # The heat may go on building this many times faster or slower.


@dataclass(slots=True)
class Excess:
    """The last periods' mean excess over expected, in kelvin, and the index that they give."""

    hours: float = 0.0
    kelvin_hours: float = 0.0
    periods_k: list[float] = field(default_factory=list)
    period_h: float = PERIOD_H
    """The length of the last period, which is more for a slow recording."""
    warns_at_k: float = LEAST_WARNING_K
    step: float = 0.0
    """Where the alert rules hold it."""

    @property
    def recent_k(self) -> float:
        """The median of the last periods, which is what people are told."""
        return float(np.median(self.periods_k[-LASTING_PERIODS:]))

    def take(self, excess_k: float, hours: float) -> bool:
        """Take some hours' excess. True if they complete a period."""
        self.hours += hours
        self.kelvin_hours += hours * excess_k
        if self.hours < PERIOD_H:
            return False
        mean_k, self.period_h = self.kelvin_hours / self.hours, self.hours
        self.periods_k = [*self.periods_k[1 - TREND_PERIODS :], mean_k]
        self.hours = self.kelvin_hours = 0.0
        return True

    def index(self, spread_k: float) -> float:
        """The index after a period, given the spread of healthy ones.

        It takes lasting heat to reach a step, but one period back at that step renews it.
        """
        self.warns_at_k = warning_k = max(LEAST_WARNING_K, WARNING_SPREADS * spread_k)
        last = self.periods_k[-LASTING_PERIODS:]
        lasting_k = sorted(last)[1] if len(last) == LASTING_PERIODS else 0.0
        # Up to the warning, the index is the excess as a share of the one that warns, less 0.25.
        at_k = ((1 - WARNING_HI) * warning_k, warning_k, self._alarm_k)
        hi, last_hi = np.interp((lasting_k, last[-1]), at_k, (0, WARNING_HI, ALARM_HI)).tolist()
        return float(max(hi, self.step) if last_hi >= self.step else hi)

    def time_left_h(self, headroom_k: float) -> Quantiles | None:
        """The running time until it alarms, or rises by `headroom_k`, at its present rate.

        None unless it warns, and has climbed through both halves of the last periods. A sudden
        rise, or heat that comes and goes, gives no date.
        """
        if self.step < WARNING_HI or len(self.periods_k) < TREND_PERIODS:
            return None
        periods = np.arange(TREND_PERIODS)
        slope, start_k = np.polyfit(periods, self.periods_k, 1)
        scatter_k = np.std(self.periods_k - start_k - slope * periods, ddof=2)
        error = scatter_k / np.sqrt(TREND_PERIODS * periods.var())
        halves = np.reshape(self.periods_k, (2, -1))
        slowest = np.polyfit(periods[: TREND_PERIODS // 2], halves.T, 1)[0].min()
        if slope <= CLEAR_TREND * error or slowest < slope / (2 * TREND_DOUBT):
            return None
        left_k = min(headroom_k, self._alarm_k - start_k - slope * periods[-1])
        left_h = self.period_h * max(1.0, float(left_k / slope))
        return Quantiles(left_h / TREND_DOUBT, left_h, left_h * TREND_DOUBT)

    @property
    def _alarm_k(self) -> float:
        return self.warns_at_k + ALARM_BEYOND_K
