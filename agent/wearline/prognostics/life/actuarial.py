"""The health index from age alone (Bechhoefer, Schlanbusch and Waag).

e(t) is the age which a part of age t reaches with probability `reliability`, divided by `margin`.
HI is t / e(t) and the paper's RUL is e(t) - t. As e grows with t, that understates the time to
HI 1, so the true time, `due_h`, is given beside it.
"""

import math
from dataclasses import dataclass

from wearline.prognostics.life.distributions import Distribution
from wearline.prognostics.life.fitting import LifeFit
from wearline.prognostics.life.predictive import CERTAIN_FAILURES, Predictive
from wearline.prognostics.life.warp import TimeWarp
from wearline.prognostics.quantiles import QUANTILE_HAZARDS, Quantiles

RELIABILITY, MARGIN = 0.9, 1.2  # The paper's.
BOUNDS_CONFIDENCE = 0.9
LEAST_CORNER_SHAPE = 0.1  # A Wald limit from one or two failures can be absurdly low.


@dataclass(frozen=True, slots=True)
class Actuarial:
    """The health index and times left of a part at one age. No time is below zero.

    Args:
        hi: The health index: 0 when new, and 1 when replacement is due.
        rul_h: The paper's remaining useful life, e(t) - t.
        rul_low_h: The least `rul_h` over the 90 % limits of shape and scale.
        rul_high_h: The greatest `rul_h` over those limits.
        due_h: The true time until `hi` is 1.
    """

    hi: float
    rul_h: float
    rul_low_h: float
    rul_high_h: float
    due_h: float


def corners_of(fit: LifeFit, confidence: float) -> list[Distribution]:
    """The lives at each pairing of the limits of shape and scale."""
    shapes, scales_h = fit.bounds(confidence)
    return [
        type(fit.best)(max(shape, LEAST_CORNER_SHAPE), scale_h)
        for shape in shapes
        for scale_h in scales_h
    ]


class AgeModel:
    """The health index and time to failure of a part, from a life distribution and its age.

    Args:
        life: A fit, whose uncertainty is allowed for, or a distribution that is taken as known.
        reliability: HI is 1 when the part has this chance of reaching `margin` times its age.
        margin: That multiple of the age; above 1.

    Raises:
        ValueError: If `reliability` is not between 0 and 1, or `margin` is not above 1.
    """

    def __init__(
        self, life: LifeFit | Distribution, reliability: float = RELIABILITY, margin: float = MARGIN
    ) -> None:
        if not (0 < reliability < 1 < margin):
            raise ValueError("reliability must lie between 0 and 1, and margin above 1")
        self.fit = fit = life if isinstance(life, LifeFit) else LifeFit(life)
        self.reliability, self.margin = reliability, margin
        self._corners = list(set(corners_of(fit, BOUNDS_CONFIDENCE)) - {fit.best})
        self.predictive: Predictive | Distribution = fit.best
        """The life of the next part, with the fit's uncertainty in it."""
        if fit.lives and 0 < fit.lives.failures < CERTAIN_FAILURES:
            self.predictive = Predictive(fit, fit.lives)
        self.warp = None if fit.best.family == "normal" else TimeWarp(fit.best)
        self.replace_at_h = self.age_at_h(1.0)

    @property
    def failed_before_replacement(self) -> float:
        """The share of parts that fail before HI is 1, if the fit is exact."""
        return -math.expm1(-float(self.fit.best.cumulative_hazard(self.replace_at_h)))

    def hi(self, age_h: float) -> float:
        """The health index, which is 0 when new and 1 at `replace_at_h`.

        Args:
            age_h: The part's age in running hours.
        """
        return age_h / self._safe_age_h(self.fit.best, age_h) if age_h > 0 else 0.0

    def age_at_h(self, hi: float) -> float:
        """The age at which the health index reaches a value.

        Args:
            hi: That value, which must be below `margin`.
        """
        low_h, high_h = self.fit.best.scale_h * 1e-60, self.fit.best.scale_h * 1e60
        for _ in range(52):
            middle_h = math.sqrt(low_h * high_h)
            low_h, high_h = (middle_h, high_h) if self.hi(middle_h) < hi else (low_h, middle_h)
        return high_h

    def actuarial(self, age_h: float) -> Actuarial:
        """HI, RUL, and the least and greatest RUL over the 90 % limits of shape and scale.

        Args:
            age_h: The part's age in running hours.
        """
        safe_h = [self._safe_age_h(life, age_h) for life in (self.fit.best, *self._corners)]
        left_h = [max(0.0, each - age_h) for each in safe_h]
        return Actuarial(
            age_h / safe_h[0],
            left_h[0],
            min(left_h),
            max(left_h),
            max(0.0, self.replace_at_h - age_h),
        )

    def failure_h(self, age_h: float) -> Quantiles:
        """The time left until the part fails, with the fit's uncertainty in it.

        Args:
            age_h: The age in running hours that the part has survived to.
        """
        return Quantiles(*self.predictive.time_to_hazard_h(age_h, QUANTILE_HAZARDS).tolist())

    def _safe_age_h(self, life: Distribution, age_h: float) -> float:
        return (age_h + life.life_left_h(age_h, self.reliability)) / self.margin
