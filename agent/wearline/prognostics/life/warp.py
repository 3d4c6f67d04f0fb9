"""Intervals by time warping (Dersin and Rocchetta).

In warped time the mean residual life falls on a straight line, of slope `slope`, and the quantiles
of the life left have a closed form. Mapped back, they are the conditional quantiles.
"""

import math

import numpy as np

from wearline.prognostics.life.distributions import Distribution, Weibull

INFLECTION_GRID = np.geomspace(1e-6, 10, 4000)  # Of the mean life.


class TimeWarp:
    """The change of time scale under which a life's mean residual life falls on a straight line.

    Args:
        life: A Weibull or Gamma life. With a shape of 1 or less nothing ages, and there is no warp.
    """

    def __init__(self, life: Distribution) -> None:
        self.life, self.mean_h = life, life.mean_life_left_h()
        self.slope = max(0.0, (1 - life.variation**2) / (1 + life.variation**2))
        """From 0 to 1: the steeper, the faster the ageing and the narrower the intervals."""
        self._power = self.slope / (1 - self.slope)
        self.inflection_h = self._inflection_h() if life.shape > 1 else None
        """The age at which warped time runs fastest."""

    def warped_h(self, age_h: float) -> float:
        """An age in warped time, the paper's g(t).

        Args:
            age_h: The age in running hours.
        """
        hazard = float(self.life.cumulative_hazard(age_h))
        return self.mean_h * (
            -math.expm1(-self._power * hazard) / self.slope if self.slope else hazard
        )

    def bounds_h(self, age_h: float, confidence: float = 0.8) -> tuple[float, float]:
        """The lower and upper bounds of the life left.

        The paper's round trip through warped time gives just these, but loses every digit on an
        old part, where g(t) has all but reached its end.

        Args:
            age_h: The age that the part has survived to.
            confidence: The chance that the life left lies between them.
        """
        tail = (1 - confidence) / 2
        return self.life.life_left_h(age_h, 1 - tail), self.life.life_left_h(age_h, tail)

    def _inflection_h(self) -> float:
        life = self.life
        if isinstance(life, Weibull):
            return float(life.scale_h * ((1 - 1 / life.shape) / self._power) ** (1 / life.shape))
        ages_h = self.mean_h * INFLECTION_GRID
        for _ in range(2):
            log_speed = life.log_density(ages_h) + (1 - self._power) * life.cumulative_hazard(
                ages_h
            )
            peak_h = float(ages_h[log_speed.argmax()])
            ages_h = peak_h * np.linspace(0.99, 1.01, 2001)
        return peak_h
