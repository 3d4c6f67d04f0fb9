"""The health index from age alone (Bechhoefer, Schlanbusch and Waag).

e(t) is the age which a part of age t reaches with probability `reliability`, divided by `margin`.
HI is t / e(t) and the paper's RUL is e(t) - t. As e grows with t, that understates the time to
HI 1, so the true time, `due_h`, is given beside it.
"""

import math
from dataclasses import dataclass

import numpy as np

from wearline.prognostics.quantiles import LEVELS, Floats, Quantiles
from wearline.prognostics.weibull import Weibull, WeibullFit

BOUNDS_CONFIDENCE = 0.9


@dataclass(frozen=True, slots=True)
class Actuarial:
    """The figures at one age. No time is below zero."""

    hi: float
    rul_h: float
    rul_low_h: float
    rul_high_h: float
    due_h: float


class AgeModel:
    """What a life distribution says of a part, given only its age."""

    def __init__(self, fit: WeibullFit, reliability: float = 0.9, margin: float = 1.2) -> None:
        self.life = fit.best
        self._corners = fit.corners(BOUNDS_CONFIDENCE)
        self._reliability, self._margin = reliability, margin
        shape = self.life.shape
        self.replace_at_h = float(
            self.life.scale_h * (-math.log(reliability) / (margin**shape - 1)) ** (1 / shape)
        )

    def hi(self, age_h: float) -> float:
        """0 when new, 1 at `replace_at_h`."""
        return age_h / self._safe_age_h(self.life, age_h)

    def actuarial(self, age_h: float) -> Actuarial:
        """HI, RUL and its bounds."""
        left = [
            max(0.0, self._safe_age_h(life, age_h) - age_h) for life in (self.life, *self._corners)
        ]
        return Actuarial(
            self.hi(age_h), left[0], min(left), max(left), max(0.0, self.replace_at_h - age_h)
        )

    def failure_h(self, age_h: float) -> Quantiles:
        """The time left until the part fails."""
        return Quantiles(*(self.life.life_left_h(age_h, 1 - level) for level in LEVELS.tolist()))

    def cumulative_hazard(self, ages_h: Floats) -> Floats:
        """Minus the logarithm of the chance of reaching each age."""
        log_ages = np.log(np.maximum(ages_h, 1e-300) / self.life.scale_h)
        hazard: Floats = np.exp(np.minimum(self.life.shape * log_ages, 700))
        return hazard

    def _safe_age_h(self, life: Weibull, age_h: float) -> float:
        return (age_h + life.life_left_h(age_h, self._reliability)) / self._margin
