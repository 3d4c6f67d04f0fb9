"""What age and load say of the time left, in running hours."""

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from wearline.health.results import ActuarialHealth, Level, Warp
from wearline.prognostics import AgeModel, Quantiles
from wearline.prognostics.life.duty import Duty
from wearline.prognostics.quantiles import PROBABILITIES, Floats, quantiles_of

_Z = ndtri(PROBABILITIES)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_WEIGHTS /= _WEIGHTS.sum()
_SPAN = np.linspace(0, 1, 96)


class AgeForecast:
    """The forecast for a part of some equivalent age, at its duty or else at the reference load."""

    def __init__(self, life: AgeModel, equivalent_age_h: float, duty: Duty | None) -> None:
        self._life, self._age_h, self._duty = life, equivalent_age_h, duty
        self._rate = duty.mean_rate if duty else 1.0
        self._at_reference = life.failure_h(equivalent_age_h)
        self._spread = duty.log_spread(self._at_reference.p50 / self._rate) if duty else 0.0

    def survival(self, ahead_h: Floats) -> Floats:
        """The chance of lasting each time."""
        rates = self._rate * np.exp(self._spread * _NODES)[:, None] if self._spread else self._rate
        hazard = self._life.predictive.cumulative_hazard
        chances = np.exp(self._met_hazard - hazard(self._age_h + rates * ahead_h))
        return _WEIGHTS @ chances if self._spread else chances

    @cached_property
    def _met_hazard(self) -> Floats:
        return self._life.predictive.cumulative_hazard(self._age_h)

    @property
    def share_failed(self) -> float:
        """The share of such parts that fail before this age."""
        return -math.expm1(-float(self._met_hazard))

    def failure_h(self) -> Quantiles:
        """The time until the part fails."""
        left = self._at_reference
        if not (self._spread and left.p10):
            return left
        reach = math.exp(2 * self._spread + 0.1)
        ahead_h = left.p10 / self._rate / reach * (reach**2 * left.p90 / left.p10) ** _SPAN
        return quantiles_of(ahead_h, self.survival(ahead_h))

    def due_h(self) -> Quantiles:
        """The time until HI is 1, which is uncertain only by the duty."""
        due_h = max(0.0, self._life.replace_at_h - self._age_h) / self._rate
        spread = self._duty.log_spread(due_h) if self._duty else 0.0
        return Quantiles(*(due_h * np.exp(spread * _Z)).tolist())

    def figures(self, level: Level, confidence: float) -> ActuarialHealth:
        """The figures that are published as `actuarial`. Times left are at the mean duty."""
        age_h, rate, warp = self._age_h, self._rate, None
        if time_warp := self._life.warp:
            low_h, high_h = time_warp.bounds_h(age_h, confidence)
            mean_h = time_warp.life.mean_life_left_h(age_h)
            warp = Warp(
                time_warp.slope,
                time_warp.inflection_h,
                mean_h / rate,
                low_h / rate,
                high_h / rate,
                confidence,
            )
        by_age = self._life.actuarial(age_h)
        return ActuarialHealth(
            hi=by_age.hi,
            level=level,
            equivalent_age_h=age_h,
            rul_h=by_age.rul_h / rate,
            rul_low_h=by_age.rul_low_h / rate,
            rul_high_h=by_age.rul_high_h / rate,
            due_h=by_age.due_h / rate,
            warp=warp,
            load_rate=rate if self._duty else None,
        )
